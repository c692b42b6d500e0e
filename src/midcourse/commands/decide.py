"""`decide`: what the committee made of a look."""

import json
from pathlib import Path
from typing import Any

from midcourse.errors import InputError
from midcourse.files import json_bytes
from midcourse.monitoring.progress import Action
from midcourse.plan import Plan, parse_plan
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import LOOK, RESULT, release
from midcourse.record.decisions import record_decision
from midcourse.record.open_side import PLAN, status_of
from midcourse.record.stored_looks import lead_fields
from midcourse.study.folders import STATUS, write_result
from midcourse.study.lock import holding


def decide(
    study: Path,
    look: int,
    action: Action,
    reason: str,
    sample_size: int | None,
    events: int | None = None,
) -> Entry:
    """Record a decision, with a flag for each way in which it departs from the plan."""
    if not reason.strip():
        raise InputError("--reason is empty; say why the committee decided so.")
    with holding(study):
        entry = _awaiting(release(study), look)
        result, plan = json.loads(entry.read(RESULT)), parse_plan(entry.read(PLAN))
        in_force = json.loads(entry.read(LOOK))["planned_sample_size"]
        final = entry.facts["due"]["kind"] == "final"
        if final and not action.startswith("stop") and result["recommendation"] != "not-estimable":
            raise InputError(f"Look {look} was the final one; the only action left is stop.")
        size, target = _decided_size(result, action, in_force, sample_size, events)
        flags = _flags(plan, result, action)
        if target:
            sizes = target, result["planned_events"], result["target_events"]
            flags += _size_flags(plan, action, "number of events", *sizes)
        else:
            flags += _size_flags(plan, action, "size", size, in_force, result["sample_size"])
        decision = record_decision(study, look, action, size, target, reason, flags)
        status = status_of(Chain(study, "open").entries(), plan)
        write_result(study, STATUS, json_bytes(status))
    return decision


def _awaiting(entries: list[Entry], look: int) -> Entry:
    looks, decisions = of_kind(entries, "look"), of_kind(entries, "decision")
    if not 1 <= look <= len(looks):
        raise InputError(f"--look is {look}, but {len(looks)} look(s) have been held.")
    for decision in decisions:
        if decision.facts["look"] == look:
            raise InputError(
                f"The decision on look {look} was recorded at {decision.when}, and stands."
            )
    return looks[look - 1]


def _decided_size(
    result: dict[str, Any], action: Action, in_force: int, given: int | None, events: int | None
) -> tuple[int, int | None]:
    """The patients, and the events if the trial ends at a number of them."""
    planned = result.get("planned_events")
    if events is not None and not planned:
        raise InputError("--events is for a plan with design.events; use --sample-size.")
    if action != "change-sample-size":
        if given is not None or events is not None:
            option = "--events" if given is None else "--sample-size"
            raise InputError(f"{option} goes with --action change-sample-size.")
        return in_force, planned
    size = result["sample_size"] if given is None else given
    target = result.get("target_events") if events is None else events
    if (size, target) == (in_force, planned):
        also = (f" and {planned} events", " or --events") if planned else ("", "")
        raise InputError(
            f"The size is {in_force}{also[0]} already. Give another with --sample-size{also[1]}, "
            "or use --action continue."
        )
    if size < result["enrolled"] and size != in_force:
        raise InputError(f"--sample-size is {size}, but {result['enrolled']} are enrolled already.")
    if target is not None:
        seen, patients = sum(lead_fields(result)["events"].values()), max(size, result["enrolled"])
        if not seen < target <= patients:
            raise InputError(
                f"{target} events cannot be the target: it must lie above the {seen} so far, and "
                f"not above the {patients} patients. Correct --events or --sample-size."
            )
    return size, target


def _flags(plan: Plan, result: dict[str, Any], action: Action) -> list[str]:
    recommended, design = result["recommendation"], plan.design
    goes_on, flags = not action.startswith("stop"), []
    if (
        goes_on
        and recommended == "stop-for-futility"
        and design.futility
        and design.futility.binding
    ):
        flags.append(
            "This overrides a binding futility boundary. The later efficacy boundaries count on "
            "that stop, so the type I error is no longer controlled."
        )
    elif goes_on and recommended in ("stop-for-efficacy", "stop-for-harm"):
        flags.append(
            "The trial goes on past a crossed boundary. Later looks give repeated intervals, but "
            "no stagewise estimate or p-value."
        )
    if action == "stop-for-efficacy" and recommended not in ("stop-for-efficacy", "final-reject"):
        flags.append("No efficacy boundary was crossed, so this stop rejects no hypothesis.")
    return flags


def _size_flags(
    plan: Plan, action: Action, what: str, size: int, in_force: int, recommended: int
) -> list[str]:
    if plan.design.reestimation and size != recommended and not action.startswith("stop"):
        return [
            f"The {what} {size} is not the {recommended} that the plan's rule gives. The type I "
            "error is controlled only if it was chosen from z and the information alone."
        ]
    if size != in_force and not plan.design.reestimation:
        return [
            f"The {what} {size} is not the planned {in_force}, and the plan has no re-estimation. "
            "A size chosen after seeing the effect can inflate the type I error."
        ]
    return []
