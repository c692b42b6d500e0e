"""`midcourse reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from midcourse.cli.options import Cores, Head, Verbose
from midcourse.cli.progress import execution
from midcourse.errors import MidcourseError

_SHOWN = 12


def reproduce(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A bundle.", exists=True, dir_okay=False)
    ],
    head: Head = None,
    cores: Cores = None,
    verbose: Verbose = False,
) -> None:
    """Check a bundle, and compute its looks again from its data."""
    from midcourse.commands import reproduce as command

    with execution(cores, None, verbose) as how:
        found = list(command.reproduce(file, how, head))
    typer.echo("The bundle verifies." + ("" if found else " It holds no look yet."))
    for comparison in found:
        other = "" if comparison.same_software else " (recorded with other software versions)"
        typer.echo(f"{comparison.label}: {comparison.verdict}{other}")
        for difference in comparison.differences[:_SHOWN]:
            typer.echo(f"  {difference}")
        if (more := len(comparison.differences) - _SHOWN) > 0:
            typer.echo(f"  and {more} more")
    if any(comparison.verdict != "identical" for comparison in found):
        typer.echo(
            f"The tolerance is {command.RELATIVE:g} relative, or {command.ABSOLUTE:g} absolute."
        )
    if any(comparison.verdict == "different" for comparison in found):
        raise MidcourseError("Not every look was reproduced.")
