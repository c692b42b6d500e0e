"""`midcourse run`."""

from pathlib import Path
from typing import Annotated

import typer

from midcourse.cli.options import Cores, Profile, Study, Verbose
from midcourse.cli.printing import show
from midcourse.cli.progress import execution


def run(
    study: Study,
    cut: Annotated[
        str | None,
        typer.Option(metavar="T", help="The date or time up to which the export is complete."),
    ] = None,
    blinded: Annotated[
        bool, typer.Option("--blinded", help="Only the blinded check; needs no allocation.")
    ] = False,
    replay: Annotated[
        bool, typer.Option("--replay", help="For a finished trial: hold each look in turn.")
    ] = False,
    cores: Cores = None,
    profile: Profile = None,
    verbose: Verbose = False,
) -> None:
    """Make the blinded check, and hold the next look if it is due.

    What it prints, and its exit status, are the same whatever a look recommends.
    """
    from midcourse.commands import run as command
    from midcourse.commands.status import open_status
    from midcourse.study.request import RunRequest
    from midcourse.study.results import result_files

    request = RunRequest(cut, replay, blinded)
    with execution(cores, profile, verbose) as how:
        news = command.run(study.resolve(), request, how)
    if not news:
        typer.echo("Nothing is new since the last run.")
    show(open_status(study)[1])
    reports = [path for path in result_files(study, request) if path.suffix == ".html"]
    if reports:
        typer.echo("Reports, each with a PDF beside it:")
        show([f"  {study / path}" for path in sorted(reports, key=_open_first)])


def _open_first(path: Path) -> tuple[bool, int, str]:
    return "closed" in path.parts, len(path.parent.name), path.parent.name
