"""`status`: where the trial stands, from the open record alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from midcourse.monitoring.blinded.expected import EventForecast
from midcourse.monitoring.blinded.pace import Pace
from midcourse.plan import Plan, load_plan, parse_plan
from midcourse.record.chain import Chain, of_kind
from midcourse.record.open_side import locked_plan, status_of
from midcourse.trial import moment_in_words, moment_text


def open_status(study: Path) -> tuple[dict[str, Any], list[str]]:
    """The fields of status.json, and the same in words."""
    entries = Chain(study, "open").entries()
    plan = parse_plan(locked) if (locked := locked_plan(entries)) else load_plan(study)
    status = status_of(entries, plan)
    lines = _in_words(status, plan)
    meetings = len(of_kind(entries, "meeting"))
    return status, lines + [f"Meetings held without a look: {meetings}."] * bool(meetings)


def _expected(status: dict[str, Any]) -> Iterator[str]:
    upcoming, forecasts = (
        status["next_look"],
        [EventForecast(**f) for f in status["event_forecasts"]],
    )
    if upcoming["expected"] is not None and upcoming["number"] not in (f.look for f in forecasts):
        name = "The final look" if upcoming["final"] else f"Look {upcoming['number']}"
        trigger = upcoming["trigger_fraction"]
        yield f"{name} is expected for {moment_in_words(upcoming['expected'])}" + (
            f", at a fraction of {trigger:.3g}." if trigger else "."
        )
    yield from (forecast.in_words() for forecast in forecasts)
    if pace := status["recruitment_pace"]:
        yield Pace(**pace).in_words()


def _in_words(status: dict[str, Any], plan: Plan) -> list[str]:
    other_arms, several = plan.data.compared_share < 1, len(plan.arms) > 2
    held, state, upcoming = status["looks_held"], status["state"], status["next_look"]
    lines = ["No run has checked the data yet."]
    if status["cut"] is not None:
        fraction = status["blinded_information_fraction"]
        shown = "not yet estimable" if fraction is None else f"{fraction:.3f}"
        size = status["sample_size"]
        planned = f"of {size}"
        if other_arms:
            planned = f"in all arms, {size} planned in {'those' if several else 'the two'} compared"
        if (events := status["observed_events"]) is not None:
            target = status["target_events"]
            of = f" of {target}"
            if other_arms or several:
                of = f" in all arms, {target} planned in {'two' if several else 'the two'}"
            planned += f"; {events} events" + of * bool(target)
        lines = [
            f"Cut {moment_text(status['cut'])}: {status['enrolled']} enrolled {planned}; "
            f"blinded information fraction {shown}."
        ]
    standing = {
        "stopped": "The trial has been stopped.",
        "finished": "That includes the final look.",
        "awaiting-decision": (
            "The next is held only after `midcourse decide` has recorded the decision on "
            f"look {held}."
        ),
        "look-due": f"Look {held + 1} is due.",
        "monitoring": "No look is due." if status["next_look"] else "",
    }
    lines.append(f"Looks held: {held}. {standing[state]}".rstrip())
    if upcoming and state != "look-due":
        lines += _expected(status)
    if lag := status["status_lag"]:
        lines.append(f"These are the times of the data used, {lag:g} before the export's own cut.")
    return lines + [f"Warning: {warning}" for warning in status["warnings"]]
