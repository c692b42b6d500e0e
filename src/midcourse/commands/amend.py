"""`amend`: a reason on record for a changed plan or allocation, lost patients, or a doubt."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from midcourse.data.checks.arms import arm_doubts
from midcourse.data.checks.shrinkage import tally_of
from midcourse.data.committee.reading import read_conduct
from midcourse.data.committee.report_data import known_at
from midcourse.data.cut import cut_at
from midcourse.data.doubt import Doubt
from midcourse.data.export.allocation import AllocationError, match_allocation, read_allocation
from midcourse.data.export.contents import Export
from midcourse.data.reading import read_export
from midcourse.data.sources import allocation_sources
from midcourse.errors import InputError, some_of
from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.protocol import Protocol, protocol_of
from midcourse.plan import PLAN_FILE, Plan, parse_plan, read_plan_file
from midcourse.plan.amendment import differences, may_follow_export, refusals
from midcourse.record.arms import merged_allocation, reallocated
from midcourse.record.chain import Chain, Entry, last_with
from midcourse.record.closed_side import ARMS_SO_FAR, append_closed, release
from midcourse.record.open_side import PLAN, ROSTER, edition_in_force, locked_plan, progress_of
from midcourse.record.snapshot import read_table, table_bytes
from midcourse.record.tallies import TALLY, last_tally, roster, tally_bytes
from midcourse.record.vouching import rightly_gone, sort_doubts, vouching_facts, warning_of
from midcourse.study.closed_details import details_closed
from midcourse.study.export_at_cut import cut_time
from midcourse.study.export_doubts import analysed_cut, open_doubts
from midcourse.study.guards import refusal_of
from midcourse.study.lock import holding
from midcourse.study.plan_corrections import corrections
from midcourse.study.request import RunRequest
from midcourse.trial import Ids


def amend(study: Path, reason: str, cut: str | None = None, adopt_rules: bool = False) -> list[str]:
    """Put a reason on record for what a run would refuse first, and return that in words.

    A run refuses an edited plan, then the export, then the allocation. A reason given for one
    must not let damage to another through.
    """
    if not reason.strip():
        raise InputError("--reason is empty; say why the change was made.")
    plan_file = read_plan_file(study)
    plan = parse_plan(plan_file)
    with holding(study), details_closed(study):
        closed = release(study) if os.access(Chain(study, "closed").folder, os.W_OK) else []
        chain = Chain(study, "open")
        entries = chain.tidy()
        edition = edition_in_force(entries)
        edits = _allowed_edits(study, entries, plan, edition)
        if adopt_rules:
            edits.append(_adoption(entries, plan, edition))
            edition = CURRENT
        progress = progress_of(entries, protocol_of(plan, edition).plan)
        export = read_export(study, plan)
        time = analysed_cut(plan, export)
        if cut is not None:
            time = cut_time(plan, progress, export.patients, export.declared_cut, RunRequest(cut))
        lost, doubts = export.patients.ids[:0], []
        if not (edits and locked_plan(entries)):
            lost = np.setdiff1d(roster(entries), export.patients.ids)
            doubts = open_doubts(plan, entries, export, time).unsettled
        vouched = [doubt for doubt in doubts if doubt.can_be_vouched_for]
        told = [f"plan: {edit}" for edit in edits]
        if len(lost):
            told.append(f"{len(lost)} patient(s) are gone from the export: {some_of(lost)}")
        told += (f"vouched for: {warning_of(doubt)}" for doubt in vouched)
        if not told and (of_arms := _amend_closed(study, plan, closed, export, time, reason)):
            return of_arms
        if not (told or doubts or last_with(entries, PLAN)):
            told = edits = ["the plan's first version; it is free to change until the first look"]
        if not told:
            raise InputError(
                "There is nothing to amend: the plan means what it did, no patient is gone or in "
                "another arm, and there is no doubt about the export that a reason can settle.",
                *map(refusal_of, doubts),
            )
        facts = {
            "reason": reason,
            "edits": edits,
            "lost_patients": lost.tolist(),
            "edition": edition,
        }
        files = {PLAN: plan_file, ROSTER: table_bytes({"id": np.setdiff1d(roster(entries), lost)})}
        if any(doubt.kind == "shrunk" for doubt in vouched) and (was := last_tally(entries)):
            files[TALLY] = tally_bytes(tally_of(plan, cut_at(export.patients, was.cut)))
        chain.append("amendment", facts | {"vouched": vouching_facts(vouched)}, files)
    return told


def _amend_closed(
    study: Path, plan: Plan, closed: list[Entry], export: Export, time: float, reason: str
) -> list[str]:
    """Changed arms or else the allocation's doubts. The reason may name an arm, so it is closed."""
    moved, arms_so_far = _moved(study, plan, closed, export.patients.ids)
    gone = rightly_gone(Chain(study, "open").entries())
    doubts = [] if len(moved) else _closed_doubts(study, plan, closed, export, time, gone)
    if not (len(moved) or doubts):
        return []
    facts = {"reason": reason, "reallocated_patients": moved.tolist()}
    files = {ARMS_SO_FAR: arms_so_far} if len(moved) else {}
    append_closed(study, "amendment", facts | {"vouched": vouching_facts(doubts)}, files)
    return [f"vouched for: {doubt.finding}" for doubt in doubts] or [
        f"{len(moved)} patient(s) are in another arm"
    ]


def _closed_doubts(
    study: Path,
    plan: Plan,
    closed: list[Entry],
    export: Export,
    time: float,
    gone: list[str],
) -> list[Doubt]:
    """Those that the allocation raises, if this account is the closed side's."""
    folder = Chain(study, "closed").folder
    if _reads_arms(study, plan) and (os.access(folder, os.W_OK) or not folder.exists()):
        patients = export.patients
        cut = cut_at(patients, time)
        with suppress(AllocationError):  # no reason settles that, and a run reports it
            allocated = match_allocation(study, plan, patients.ids, [*export.left_out, *gone])
            reported = known_at(read_conduct(study, plan, export), cut).known_at_entry
            return sort_doubts(arm_doubts(plan, cut, allocated, reported), closed).unsettled
    return []


def _reads_arms(study: Path, plan: Plan) -> bool:
    files = allocation_sources(plan)
    return bool(files) and all(os.access(study / name, os.R_OK) for name in files)


def _allowed_edits(study: Path, entries: list[Entry], plan: Plan, edition: int) -> list[str]:
    if (locked := locked_plan(entries)) is None:
        earlier = last_with(entries, PLAN)
        if earlier is None:
            return []
        return [str(edit) for edit in differences(parse_plan(earlier.read(PLAN)), plan)]
    old = parse_plan(locked)
    in_force = protocol_of(old, edition)
    last = progress_of(entries, in_force.plan).last_look
    reshaped = False
    if any(may_follow_export(old, edit) for edit in differences(old, plan)):
        from midcourse.study.reshaped_export import reads_the_same_data

        reshaped = reads_the_same_data(study, entries, old, plan)
    held, corrected = last.planned_look if last else 0, corrections(study, entries, in_force, plan)
    _refuse_edits(refusals(old, plan, held, reshaped, corrected))
    amended = protocol_of(plan, edition)
    _refuse_edits(_moved_maximum(in_force, amended))
    times = amended.look_times[last.planned_look :] if last else ()
    if last and last.kind == "interim" and min((*times, amended.final_time)) <= last.cut:
        raise InputError(
            f"{PLAN_FILE}: design.looks: a look to come must follow the last one held."
        )
    return [str(edit) for edit in differences(old, plan)]


def _adoption(entries: list[Entry], plan: Plan, edition: int) -> str:
    """The change of edition in words, unless it would leave the type I error uncontrolled."""
    protocol, futility = protocol_of(plan, edition), plan.design.futility
    progress = progress_of(entries, protocol.plan)
    binds = futility and futility.binding and futility.assumes_design_effect
    binds = binds and not protocol.rules.stated_effect
    against = {
        "it has them already": edition == CURRENT,
        "its last test has been held": progress.stopped or progress.finished,
        "its later looks build on statistics that the earlier rules gave": bool(
            protocol.combination or any(each.orthogonalised for each in protocol.hypotheses)
        ),
        "its binding futility rule would change": bool(binds and plan.lead.endpoint.design_benefit),
    }
    if why := next((why for why, holds in against.items() if holds), None):
        raise InputError(
            f"The trial cannot adopt the present statistical rules: {why}. Nothing was recorded. "
            "Go on without --adopt-rules."
        )
    return f"edition of the statistical rules: {edition} -> {CURRENT}"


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
    entry = last_with(closed, ARMS_SO_FAR)
    if entry is None or not _reads_arms(study, plan):
        return ids[:0], b""
    so_far = entry.read(ARMS_SO_FAR)
    ids = ids[np.isin(ids, read_table(so_far)["id"])]
    arms = read_allocation(study, plan, ids)
    return reallocated(so_far, ids, arms), merged_allocation(so_far, ids, arms)
