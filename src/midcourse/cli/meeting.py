"""`midcourse meeting`."""

from typing import Annotated

import typer

from midcourse.cli.options import Cores, Profile, Study, Verbose
from midcourse.cli.printing import show
from midcourse.cli.progress import execution


def meeting(
    study: Study,
    cut: Annotated[
        str | None,
        typer.Option(metavar="T", help="The date or time of the data. Default: the export's cut."),
    ] = None,
    cores: Cores = None,
    profile: Profile = None,
    verbose: Verbose = False,
) -> None:
    """Write the open and the closed report for a meeting without a look.

    It goes on record, spends no alpha and moves no boundary.
    """
    from midcourse.commands import meeting as command
    from midcourse.record.open_side import label_of
    from midcourse.study.folders import CLOSED, OPEN

    with execution(cores, profile, verbose) as how:
        entry, new = command.meeting(study.resolve(), cut, how)
    number = entry.facts["meeting"]
    typer.echo(
        f"Meeting {number} is on record. No alpha was spent."
        if new
        else f"The plan and the data are those of meeting {number}, so no other was recorded."
    )
    typer.echo("Reports, each with a PDF beside it:")
    show([f"  {study / side / label_of(entry) / 'report.html'}" for side in (OPEN, CLOSED)])
