"""Arguments that several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from midcourse.steps.engine.launch import Execution


def _study_folder(path: Path) -> Path:
    if not (path / "config" / "plan.yaml").exists() and not (path / "record").is_dir():
        raise typer.BadParameter(
            f"{path} has no config/plan.yaml. Start a study with `midcourse init DIR`."
        )
    return path


Study = Annotated[
    Path, typer.Argument(metavar="DIR", help="The study folder.", callback=_study_folder)
]
Cores = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Cores to use. Default: all of them.")
]
Profile = Annotated[
    str | None, typer.Option(metavar="P", help="A Snakemake profile: a folder, or `slurm`.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own output.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
Head = Annotated[
    str | None,
    typer.Option(metavar="HASH", help="A head kept elsewhere, which must be in the chain."),
]


@contextmanager
def execution(
    cores: int | None, profile: str | None = None, verbose: bool = False
) -> Iterator["Execution"]:
    """How to run Snakemake, with the step under way shown on a terminal."""
    from midcourse.steps.engine.launch import Execution

    watch: Callable[[str], None] | None = None
    if verbose or not sys.stderr.isatty():
        yield Execution(
            cores, profile, (lambda line: typer.echo(line, err=True)) if verbose else None
        )
        return
    from rich.console import Console

    with Console(stderr=True).status("starting") as status:

        def watch(line: str) -> None:
            kind, _, rule = line.removeprefix("local").partition(" ")
            if kind in ("rule", "checkpoint"):
                status.update(rule.rstrip(":").replace("_", " "))

        yield Execution(cores, profile, watch)
