"""`midcourse qualify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midcourse.errors import MidcourseError

if TYPE_CHECKING:
    from midcourse.qualification.case import Outcome


def qualify(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: qualification-DATE."),
    ] = None,
) -> None:
    """Run the reference cases on this installation, and write a dated report."""
    from midcourse.caches import place_matplotlib_cache
    from midcourse.commands import qualify as command
    from midcourse.steps.engine.launch import Execution

    def tell(topic: str, outcomes: "list[Outcome]") -> None:
        typer.echo(f"{topic}: {sum(each.passed for each in outcomes)} of {len(outcomes)} passed")

    place_matplotlib_cache()
    folder, outcomes = command.qualify(output, Execution(), tell)
    if failed := [each for each in outcomes if not each.passed]:
        raise MidcourseError(f"{len(failed)} case(s) FAILED; see {folder / 'report.pdf'}.")
    typer.echo(f"All {len(outcomes)} cases passed. The report is {folder / 'report.pdf'}.")
