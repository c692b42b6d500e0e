"""`amend`: a reason on record for a changed plan, lost patients or a changed allocation."""

import math
import os
from pathlib import Path

import numpy as np

from midcourse.data.sources import allocation_sources
from midcourse.errors import InputError, some_of
from midcourse.monitoring.protocol import Protocol, protocol_of
from midcourse.plan import PLAN_FILE, Plan, parse_plan, read_plan_file
from midcourse.plan.amendment import differences, may_respell, refusals
from midcourse.record.arms import merged_allocation, reallocated
from midcourse.record.chain import Chain, Entry, last_with
from midcourse.record.closed_side import ARMS_SO_FAR, append_closed, release
from midcourse.record.open_side import PLAN, ROSTER, locked_plan, progress_of
from midcourse.record.snapshot import read_table, table_bytes
from midcourse.steps.guards import roster
from midcourse.steps.sequence import holding
from midcourse.trial import Ids


def amend(study: Path, reason: str) -> list[str]:
    """Record whatever differs from the record, and return it in words."""
    from midcourse.data.export import read_export

    if not reason.strip():
        raise InputError("--reason is empty; say why the change was made.")
    plan_file = read_plan_file(study)
    plan = parse_plan(plan_file)
    with holding(study):
        closed = release(study) if os.access(Chain(study, "closed").folder, os.W_OK) else []
        chain = Chain(study, "open")
        entries = chain.tidy()
        edits = _allowed_edits(study, entries, plan)
        protocol_of(plan)
        ids, known = read_export(study, plan).patients.ids, roster(entries)
        lost = np.setdiff1d(known, ids)
        moved, arms_so_far = _moved(study, plan, closed, ids)
        told = [f"plan: {edit}" for edit in edits]
        if len(lost):
            told.append(f"{len(lost)} patient(s) are gone from the export: {some_of(lost)}")
        if not (told or len(moved) or last_with(entries, PLAN)):
            told = edits = ["the plan's first version; it is free to change until the first look"]
        if told:
            # A reason that also covers an allocation may name an arm.
            said = "The reason is in the closed record." if len(moved) else reason
            facts = {"reason": said, "edits": edits, "lost_patients": lost.tolist()}
            files = {PLAN: plan_file, ROSTER: table_bytes({"id": np.intersect1d(known, ids)})}
            chain.append("amendment", facts, files)
        if len(moved):
            facts = {"reason": reason, "reallocated_patients": moved.tolist()}
            append_closed(study, "amendment", facts, {ARMS_SO_FAR: arms_so_far})
            told.append(f"{len(moved)} patient(s) are in another arm: {some_of(moved)}")
    if not told:
        raise InputError(
            "There is nothing to amend: the plan means what it did, and no patient is gone or in "
            "another arm."
        )
    return told


def _allowed_edits(study: Path, entries: list[Entry], plan: Plan) -> list[str]:
    if (locked := locked_plan(entries)) is None:
        earlier = last_with(entries, PLAN)
        if earlier is None:
            return []
        return [str(edit) for edit in differences(parse_plan(earlier.read(PLAN)), plan)]
    old = parse_plan(locked)
    in_force = protocol_of(old)
    last = progress_of(entries, in_force.sample_size).last_look
    respelt = False
    if any(map(may_respell, differences(old, plan))):
        from midcourse.steps.respelling import only_respelt

        respelt = only_respelt(study, entries, old, plan)
    _refuse_edits(refusals(old, plan, last.planned_look if last else 0, respelt))
    amended = protocol_of(plan)
    _refuse_edits(_moved_maximum(in_force, amended))
    times = amended.look_times[last.planned_look :] if last else ()
    if last and last.kind == "interim" and min((*times, amended.final_time)) <= last.cut:
        raise InputError(
            f"{PLAN_FILE}: design.looks: a look to come must follow the last one held."
        )
    return [str(edit) for edit in differences(old, plan)]


def _refuse_edits(refused: list[str]) -> None:
    if refused:
        raise InputError(
            f"{PLAN_FILE}: these edits would break error control, so nothing was recorded:",
            *(f"  {edit}" for edit in refused),
            "Undo them. The plan in force is the latest plan.yaml under record/open.",
        )


def _moved_maximum(old: Protocol, new: Protocol) -> list[str]:
    """Other looks or another futility rule change the inflation, and so when the trial ends."""
    design, before, after = new.plan.design, old.max_information, new.max_information
    in_use = design.monitoring == "information" or design.blinded_reestimation
    kept = math.isclose(before or 0, after or 0, rel_tol=1e-5)
    if kept or not (in_use or design.max_information):
        return []
    if before is None:
        return ["design.max_information: it cannot be chosen after an unblinded look"]
    return [
        f"the maximum information would move from {before:.7g} to {after:.7g}, which is a change "
        f"of size; to keep it, set design.max_information to {before:.7g}"
    ]


def _moved(study: Path, plan: Plan, closed: list[Entry], ids: Ids) -> tuple[Ids, bytes]:
    """Who changed arms, as far as this account may know, and the allocation with that accepted."""
    from midcourse.data.allocation import read_allocation

    entry = last_with(closed, ARMS_SO_FAR)
    files = allocation_sources(plan)
    if entry is None or not files or not all(os.access(study / name, os.R_OK) for name in files):
        return ids[:0], b""
    so_far = entry.read(ARMS_SO_FAR)
    ids = ids[np.isin(ids, read_table(so_far)["id"])]
    arms = read_allocation(study, plan, ids)
    return reallocated(so_far, ids, arms), merged_allocation(so_far, ids, arms)
