"""`midcourse amend`."""

from typing import Annotated

import typer

from midcourse.cli.options import Reason, Study
from midcourse.cli.printing import show


def amend(
    study: Study,
    reason: Reason,
    cut: Annotated[
        str | None, typer.Option(metavar="T", help="The cut of the run that was refused.")
    ] = None,
    adopt_rules: Annotated[
        bool,
        typer.Option("--adopt-rules", help="Hold the looks to come under this version's rules."),
    ] = False,
) -> None:
    """Record why the plan, the patients or an allocation changed, or why a queried export is right.

    Unless it concerns the allocation, the reason is open: keep results out of it.
    """
    from midcourse.commands import amend as command

    changes = command.amend(study, reason, cut, adopt_rules)
    typer.echo("Recorded:")
    show(changes, "  ")
