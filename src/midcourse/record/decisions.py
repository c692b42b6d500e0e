"""Putting the decision that follows a look on record."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from midcourse.monitoring.progress import Action, Drop, drop_of_arms
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import RESULT, append_closed
from midcourse.record.open_side import PLAN


def record_decision(
    study: Path,
    look: int,
    action: Action,
    sample_size: int,
    events: int | None,
    reason: str,
    flags: list[str],
    arms: Sequence[str] = (),
    drop: Drop | None = None,
) -> Entry:
    """The open side learns whether the trial goes on, and at what size, but never why.

    Of dropped `arms` it learns only the `drop`.
    """
    facts = {"look": look, "action": action, "sample_size": sample_size}
    facts |= ({"events": events} if events else {}) | (asdict(drop) if drop else {})
    released = facts | {"action": "stop" if action.startswith("stop") else action}
    closed = facts | {"reason": reason, "flags": flags} | ({"arms": [*arms]} if arms else {})
    return append_closed(study, "decision", closed, open_facts=released)


def dropped_arms(closed: list[Entry], looks: float = math.inf) -> dict[str, float]:
    """Those dropped after the first so many looks, each with its look's cut."""
    cuts = [each.facts["due"]["cut"] for each in of_kind(closed, "look")]
    return {
        arm: cuts[each.facts["look"] - 1]
        for each in of_kind(closed, "decision")
        if each.facts["look"] <= looks
        for arm in each.facts.get("arms", ())
    }


def enrolled_at_closing(closed: list[Entry]) -> dict[str, int]:
    """For each dropped arm, the patients in all arms by the day on which it closed."""
    decisions = (each.facts for each in of_kind(closed, "decision"))
    return {arm: facts["enrolled"] for facts in decisions for arm in facts.get("arms", ())}


def follow_recommendation(study: Path, end: float) -> None:
    """In a replay that goes on beyond its last replayed look, do as that look recommends."""
    events = of_kind(Chain(study, "closed").entries(), "look", "decision")
    if not events or not events[-1].facts.get("replayed"):
        return
    due, result = events[-1].facts["due"], json.loads(events[-1].read(RESULT))
    if due["kind"] == "interim" and due["cut"] < end:
        action = result["recommendation"].replace("not-estimable", "continue")
        arms, drop = result.get("drop_arms", ()), None
        if arms:
            from midcourse.plan import parse_plan

            plan = parse_plan(events[-1].read(PLAN))
            drop = drop_of_arms(plan, [*result["dropped_arms"], *arms], result["enrolled"])
        sizes = result["sample_size"], result.get("target_events")
        reason = "A replay follows the recommendation."
        record_decision(study, result["look"], action, *sizes, reason, [], arms, drop)
