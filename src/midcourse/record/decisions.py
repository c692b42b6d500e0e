"""Putting the decision that follows a look on record."""

import json
from pathlib import Path

from midcourse.monitoring.progress import Action
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import RESULT, append_closed


def record_decision(
    study: Path,
    look: int,
    action: Action,
    sample_size: int,
    events: int | None,
    reason: str,
    flags: list[str],
) -> Entry:
    """The open side learns whether the trial goes on, and at what size, but never why."""
    facts = {"look": look, "action": action, "sample_size": sample_size}
    facts |= {"events": events} if events else {}
    released = facts | {"action": "stop" if action.startswith("stop") else action}
    closed = facts | {"reason": reason, "flags": flags}
    return append_closed(study, "decision", closed, open_facts=released)


def follow_recommendation(study: Path, end: float) -> None:
    """In a replay that goes on beyond its last replayed look, do as that look recommends."""
    events = of_kind(Chain(study, "closed").entries(), "look", "decision")
    if not events or not events[-1].facts.get("replayed"):
        return
    due, result = events[-1].facts["due"], json.loads(events[-1].read(RESULT))
    if due["kind"] == "interim" and due["cut"] < end:
        action = result["recommendation"].replace("not-estimable", "continue")
        reason = "A replay follows the recommendation."
        record_decision(
            study,
            result["look"],
            action,
            result["sample_size"],
            result.get("target_events"),
            reason,
            [],
        )
