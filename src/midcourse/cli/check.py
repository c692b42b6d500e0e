"""`midcourse check`."""

from typing import Annotated

import typer

from midcourse.cli.options import Study
from midcourse.errors import InputError


def check(
    study: Study,
    blinded: Annotated[
        bool, typer.Option("--blinded", help="Leave the allocation unread.")
    ] = False,
) -> None:
    """Validate the plan and the data. Shows nothing by arm."""
    from midcourse.commands import check as command

    found = command.check(study, blinded=blinded)
    for problem in found.problems:
        typer.echo(f"Problem: {problem}", err=True)
    for warning in found.warnings:
        typer.echo(f"Warning: {warning}")
    for line in found.understood:
        typer.echo(line)
    if found.problems:
        raise InputError("The study cannot run until the problems at the top are mended.")
    if count := len(found.warnings):
        typer.echo(f"Nothing stops a run, but read the {count} warning(s) at the top first.")
    else:
        typer.echo("The plan and the data are in order.")
