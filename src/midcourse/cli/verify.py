"""`midcourse verify`."""

from typing import Annotated

import typer

from midcourse.cli.options import Head, Study
from midcourse.cli.printing import show


def verify(
    study: Study,
    head: Head = None,
    open_only: Annotated[
        bool, typer.Option("--open", help="Only the open chain, for a blinded account.")
    ] = False,
) -> None:
    """Check the record against its hashes, and print its heads."""
    from midcourse.commands import verify as command

    found = command.verify(study, open_only, head)
    for side, entries in found.entries.items():
        ending = f"head {entries[-1].digest} of {entries[-1].when}" if entries else "no head yet"
        typer.echo(f"record/{side}: {len(entries)} entries, {ending}")
    show(found.remarks, "Note: ")
    typer.echo("The record is intact." + (" It holds the head given." if head else ""))
