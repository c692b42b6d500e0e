"""`midcourse status`."""

import json
from typing import Annotated

import typer

from midcourse.cli.options import Json, Study
from midcourse.cli.printing import show


def status(
    study: Study,
    closed: Annotated[
        bool, typer.Option("--closed", help="Also each look's result and decision. This unblinds.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Say where the trial stands."""
    from midcourse.commands.status import open_status

    found, lines = open_status(study)
    if closed:
        from midcourse.commands import status_closed

        found["looks"] = status_closed.looks(study)
        lines += status_closed.closed_lines(found["looks"])
    show([json.dumps(found, indent=2)] if as_json else lines)
