"""`midcourse bundle`."""

from pathlib import Path
from typing import Annotated

import typer

from midcourse.cli.options import Study
from midcourse.cli.printing import show


def bundle(
    study: Study,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The zip to write.")
    ],
) -> None:
    """Pack the record for an auditor. The bundle is closed."""
    from midcourse.commands import bundle as command

    found = command.bundle(study, output)
    show(found.remarks, "Note: ")
    typer.echo(f"Wrote {output}. It holds the allocation and the results: keep it closed.")
    for side, digest in found.heads.items():
        typer.echo(f"{side} head {digest or 'none'}")
