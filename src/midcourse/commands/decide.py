"""`decide`: what the committee made of a look."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from midcourse.errors import InputError
from midcourse.files import json_bytes
from midcourse.monitoring.progress import Action, Drop, Progress, drop_of_arms
from midcourse.plan import Plan, parse_plan
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import LOOK, RESULT, release
from midcourse.record.decisions import record_decision
from midcourse.record.open_side import PLAN, progress_of, status_of
from midcourse.record.stored_looks import hypothesis_fields, past_harm_boundary
from midcourse.study.folders import STATUS, write_result
from midcourse.study.lock import holding


def decide(
    study: Path,
    look: int,
    action: Action,
    reason: str,
    sample_size: int | None,
    events: int | None = None,
    arms: Sequence[str] = (),
    enrolled: int | None = None,
) -> Entry:
    """Record a decision, with a flag for each way in which it departs from the plan."""
    if not reason.strip():
        raise InputError("--reason is empty; say why the committee decided so.")
    with holding(study):
        entry = _awaiting(release(study), look)
        result, plan = json.loads(entry.read(RESULT)), parse_plan(entry.read(PLAN))
        final = entry.facts["due"]["kind"] == "final"
        if final and not action.startswith("stop") and result["recommendation"] != "not-estimable":
            raise InputError(f"Look {look} was the final one; the only action left is stop.")
        progress = progress_of(Chain(study, "open").entries(), plan)
        arms, drop = _decided_arms(plan, progress, result, action, arms, enrolled)
        stored = json.loads(entry.read(LOOK))
        in_force, advised = stored["planned_sample_size"], result["sample_size"]
        if stored.get("arms"):  # the totals follow from the arms that go on
            progress = progress.dropping(drop)
            in_force, advised = (
                progress.sample_size,
                progress.total_for(stored["arms"]["full_size"]),
            )
        result["sample_size"] = advised
        size, target = _decided_size(plan, result, action, in_force, sample_size, events)
        flags = _flags(plan, result, action) + _arm_flags(plan, result, action, arms)
        flags += _harm_flags(result, action, arms)
        if target:
            sizes = target, result["planned_events"], result["target_events"]
            flags += _size_flags(plan, action, "number of events", *sizes)
        else:
            flags += _size_flags(plan, action, "sample size", size, in_force, advised)
        decision = record_decision(study, look, action, size, target, reason, flags, arms, drop)
        status = status_of(Chain(study, "open").entries(), plan)
        write_result(study, STATUS, json_bytes(status))
    return decision


def _decided_arms(
    plan: Plan,
    progress: Progress,
    result: dict[str, Any],
    action: Action,
    given: Sequence[str],
    enrolled: int | None,
) -> tuple[list[str], Drop | None]:
    """The arms to drop, in the plan's order."""
    if action != "drop-arms":
        if given or enrolled is not None:
            raise InputError(f"{'--arms' if given else '--enrolled'} goes with --action drop-arms.")
        return [], None
    going = [arm for arm in plan.arms[1:] if arm not in result.get("dropped_arms", ())]
    labels = plan.data.allocation.labels_by_arm if plan.data.allocation else {}
    known = {label: arm for arm in going for label in labels.get(arm, ())} | {a: a for a in going}
    parts = (
        name.strip() for each in given for name in ([each] if each in known else each.split(","))
    )
    named = [known.get(name, name) for name in parts] or result.get("drop_arms", ())
    if unknown := [name for name in named if name not in going]:
        raise InputError(
            f"--arms {unknown[0]} is no arm that goes on. Use the plan's name for it: one of "
            f"{', '.join(going)}."
        )
    if len(going) == 1 or set(named) == set(going):
        raise InputError("That would leave no treatment. To end the trial, use --action stop.")
    if not named:
        raise InputError(
            f"The look recommends dropping no arm; name one of {', '.join(going)} in --arms."
        )
    least = max([1, *(drop.enrolled for drop in progress.drops)])
    most = max(result["planned_sample_size"], result["enrolled"])
    if enrolled is not None and not least <= enrolled <= most:
        raise InputError(
            f"--enrolled is {enrolled}. Give the patients in all arms by the day on which the arm "
            f"closed, from {least} to {most}. The look had {result['enrolled']}."
        )
    arms = [arm for arm in going if arm in named]
    return arms, drop_of_arms(
        plan, [*result["dropped_arms"], *arms], enrolled or result["enrolled"]
    )


def _awaiting(entries: list[Entry], look: int) -> Entry:
    looks, decisions = of_kind(entries, "look"), of_kind(entries, "decision")
    if not 1 <= look <= len(looks):
        raise InputError(f"--look is {look}, but {len(looks)} look(s) have been held.")
    for decision in decisions:
        if decision.facts["look"] == look:
            raise InputError(
                f"The decision on look {look} was recorded at {decision.when}, and cannot be "
                "changed. Note any correction in the committee's minutes and the next --reason."
            )
    return looks[look - 1]


def _decided_size(
    plan: Plan,
    result: dict[str, Any],
    action: Action,
    in_force: int,
    given: int | None,
    events: int | None,
) -> tuple[int, int | None]:
    """The patients, and the events if the trial ends at a number of them."""
    planned = result.get("planned_events")
    if events is not None and not planned:
        raise InputError("--events is for a plan with design.events; use --sample-size.")
    if action not in ("change-sample-size", "drop-arms"):
        if given is not None or events is not None:
            option = "--events" if given is None else "--sample-size"
            raise InputError(f"{option} goes with --action change-sample-size.")
        return in_force, planned
    size = result["sample_size"] if given is None else given
    target = result.get("target_events") if events is None else events
    if (size, target) == (in_force, planned) and action == "drop-arms":
        return size, target
    if (size, target) == (in_force, planned):
        also = (f" and {planned} events", " or --events") if planned else ("", "")
        raise InputError(
            f"The sample size is {in_force}{also[0]} already. Give another with "
            f"--sample-size{also[1]}, or use --action continue."
        )
    if size < result["enrolled"] and size != in_force:
        raise InputError(f"--sample-size is {size}, but {result['enrolled']} are enrolled already.")
    if target is not None:
        seen, patients = _events_so_far(plan, result), max(size, result["enrolled"])
        if not seen < target <= patients:
            raise InputError(
                f"{target} events cannot be the target: it must lie above the {seen} so far, and "
                f"not above the {patients} patients. Correct --events or --sample-size."
            )
    return size, target


def _events_so_far(plan: Plan, result: dict[str, Any]) -> int:
    return sum(hypothesis_fields(result)[plan.lead.name]["events"].values())


def _arm_flags(plan: Plan, result: dict[str, Any], action: Action, arms: list[str]) -> list[str]:
    """While the other arms keep their sizes, one may be dropped for any reason."""
    advised = result.get("drop_arms", [])
    if not plan.design.reestimation or action.startswith("stop") or arms == advised:
        return []
    return [
        f"The arms dropped ({', '.join(arms) or 'none'}) are not those that the plan's rules give "
        f"({', '.join(advised) or 'none'}). With re-estimation, the familywise error is controlled "
        "only if they were chosen by z, and not by early measurements of pending patients."
    ]


def _harm_flags(result: dict[str, Any], action: Action, arms: list[str]) -> list[str]:
    """A harm boundary that stops only an arm."""
    if result["recommendation"] == "stop-for-harm" or action.startswith("stop"):
        return []
    harmful = {
        own["arm"]: None
        for own in result.get("hypotheses", {}).values()
        if past_harm_boundary(own) and own["arm"] not in arms
    }
    return [f"The arm {arm} goes on past its harm boundary." for arm in harmful]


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
        later = "Later looks give repeated intervals, but no stagewise estimate or p-value."
        later = "What is rejected stays so." if plan.has_graph else later
        flags.append(f"The trial goes on past a crossed boundary. {later}")
    if action == "stop-for-efficacy" and recommended not in ("stop-for-efficacy", "final-reject"):
        flags.append(
            "The plan's rule for stopping was not met, and this stop rejects nothing further."
            if plan.has_graph
            else "No efficacy boundary was crossed, so this stop rejects no hypothesis."
        )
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
            "A sample size chosen after seeing the effect can inflate the type I error."
        ]
    return []
