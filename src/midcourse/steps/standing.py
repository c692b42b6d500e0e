"""`status`: where the trial stands, from the open record alone."""

from pathlib import Path
from typing import Any

from midcourse.plan import load_plan, parse_plan
from midcourse.record.chain import Chain
from midcourse.record.open_side import locked_plan, status_of


def open_status(study: Path) -> dict[str, Any]:
    entries = Chain(study, "open").entries()
    plan = parse_plan(locked) if (locked := locked_plan(entries)) else load_plan(study)
    return status_of(entries, plan.design.sample_size or 0)


def open_lines(status: dict[str, Any]) -> list[str]:
    held, state, upcoming = status["looks_held"], status["state"], status["next_look"]
    lines = ["No run has checked the data yet."]
    if status["cut"] is not None:
        fraction = status["blinded_information_fraction"]
        shown = "not yet estimable" if fraction is None else f"{fraction:.3f}"
        lines = [
            f"Cut {status['cut']}: {status['enrolled']} enrolled of {status['sample_size']}; "
            f"blinded information fraction {shown}."
        ]
    standing = {
        "stopped": "The trial has been stopped.",
        "finished": "That includes the final look.",
        "awaiting-decision": f"The next waits for `midcourse decide` on look {held}.",
        "look-due": f"Look {held + 1} is due.",
        "monitoring": "No look is due." if status["next_look"] else "",
    }
    lines.append(f"Looks held: {held}. {standing[state]}".rstrip())
    if upcoming and upcoming["expected"] is not None and state != "look-due":
        trigger = upcoming["trigger_fraction"]
        lines.append(
            f"{'The final look' if upcoming['final'] else f'Look {held + 1}'} is expected at "
            f"{upcoming['expected']}" + (f", at a fraction of {trigger:.3g}." if trigger else ".")
        )
    return lines
