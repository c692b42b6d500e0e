"""`midcourse init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from midcourse.errors import InputError


def init(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.")],
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="udca (the default), adam, log-rank, safety, oncology, two-doses, colon, "
            "ordinal, binary, continuous, mmrm or rates.",
        ),
    ] = None,
    sources: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Draft a plan from these data files."),
    ] = None,
) -> None:
    """Make a study folder: an example, or a draft for your own data."""
    from midcourse.commands import init as command

    folder = shlex.quote(str(study))
    if sources and example:
        raise InputError("Give --example or --from, not both.")
    if sources:
        command.from_files(study, [*sources, *map(Path, context.args)])
        typer.echo(f"Drafted {study}/config/plan.yaml. Settle what it marks, then:")
        typer.echo(f"  midcourse check {folder}")
    elif context.args:
        raise InputError(f"{context.args[0]} is one argument too many; data files follow --from.")
    else:
        command.from_example(study, example or "udca")
        typer.echo(f"Made {study}, with its plan in config/plan.yaml. Next:")
        typer.echo(f"  midcourse check {folder}\n  midcourse run {folder} --replay")
