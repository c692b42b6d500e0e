"""`midcourse decide`."""

from typing import Annotated

import typer

from midcourse.cli.options import Reason, Study
from midcourse.cli.printing import show
from midcourse.monitoring.progress import Action


def decide(
    study: Study,
    look: Annotated[int, typer.Option(metavar="K", help="The look that was discussed.")],
    action: Annotated[Action, typer.Option(help="What the committee decided.")],
    reason: Reason,
    sample_size: Annotated[
        int | None,
        typer.Option(metavar="N", help="With change-sample-size. Default: the recommended size."),
    ] = None,
    events: Annotated[
        int | None,
        typer.Option(metavar="D", help="Likewise the final events, in a trial that they drive."),
    ] = None,
    arms: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="With drop-arms; may be repeated. Default: the recommended ones."
        ),
    ] = None,
    enrolled: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="With drop-arms: all arms' patients by the day it closed. Default: the look's.",
        ),
    ] = None,
) -> None:
    """Record the committee's decision on a look. It cannot be changed afterwards.

    For the independent statistician. The open side learns only whether the trial goes on and at
    what sample size; the reason, any flag and a dropped arm's name stay closed.
    """
    from midcourse.commands import decide as command

    entry = command.decide(study, look, action, reason, sample_size, events, arms or (), enrolled)
    size = "" if action.startswith("stop") else f", with {entry.facts['sample_size']} patients"
    if size and "events" in entry.facts:
        size += f" and {entry.facts['events']} events"
    named = f" {', '.join(entry.facts['arms'])}" if "arms" in entry.facts else ""
    typer.echo(f"Recorded for look {look}: {action}{named}{size}.")
    show(entry.facts["flags"], "FLAGGED: ")
