"""The closed ingestion step: who is in which arm, checked against the record."""

import numpy as np

from midcourse.data.sources import allocation_sources
from midcourse.errors import some_of
from midcourse.files import json_bytes
from midcourse.record.arms import allocation_bytes, merged_allocation, reallocated
from midcourse.record.chain import Chain, last_with
from midcourse.record.closed_side import ALLOCATION, ARMS_SO_FAR, append_closed
from midcourse.record.decisions import follow_recommendation
from midcourse.record.open_side import progress_of
from midcourse.record.snapshot import read_table
from midcourse.record.vouching import accepted_since_last_look, rightly_gone, sort_doubts
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.ingested import (
    SOURCES,
    ingested_conduct,
    ingested_cut,
    ingested_facts,
    ingested_plan,
)
from midcourse.study.export_at_cut import only_repeats, require_unchanged, source_hashes
from midcourse.study.guards import AMEND, refusal_of


def ingest_allocation(work: WorkFolder) -> None:
    """Read the arms of those enrolled, and put any newcomers' on record."""
    ingested = ingested_facts(work)
    if stored := ingested.request.stored:
        work.write(work.closed(SOURCES), json_bytes({"sources": {}}))
        work.write(work.closed(ALLOCATION), (work.study / stored / ALLOCATION).read_bytes())
        return
    from midcourse.data.checks.arms import TELLING_COLUMNS, arm_doubts, share_warnings
    from midcourse.data.export.allocation import AllocationError, match_allocation
    from midcourse.study.closed_details import details_closed

    plan, cut = ingested_plan(work), ingested_cut(work)
    ids = cut.patients.ids
    opened, closed = (Chain(work.study, side).entries() for side in ("open", "closed"))
    sources = source_hashes(work.study, allocation_sources(plan)) | ingested.sources
    everyone = np.concatenate([ids, np.array(ingested.later_ids, dtype=np.str_)])
    with details_closed(work.study):
        others = [*ingested.left_out, *rightly_gone(opened)]
        allocated = match_allocation(work.study, plan, everyone, others)
        arms = allocated.arms[: len(ids)]
        require_unchanged(work.study, sources)
        entry = last_with(closed, ARMS_SO_FAR)
        so_far = entry.read(ARMS_SO_FAR) if entry else None
        if so_far and len(moved := reallocated(so_far, ids, arms)):
            file = allocation_sources(plan)[0]
            raise AllocationError(
                [
                    f"{file}: {len(moved)} patient(s) are in another arm than in an earlier "
                    f"export. Correct the file, or record why with {AMEND}."
                ],
                [f"{file}: id {some_of(moved, 200)} changed arms."],
            )
        details = arm_doubts(plan, cut, allocated, ingested_conduct(work).known_at_entry)
        doubts = sort_doubts(details, closed)
        # After a stop only the overrunning analysis can follow, which spends nothing.
        stopped = progress_of(opened, plan).stopped
        refused = doubts.unsettled
        if ingested.request.meeting:
            refused = [doubt for doubt in refused if not doubt.of_completeness]
        elif refused and (stopped or only_repeats(plan, opened, cut, ingested.request)):
            refused = [doubt for doubt in refused if doubt.subject == TELLING_COLUMNS]
        if refused:
            raise AllocationError([*map(refusal_of, refused)], [details[d] for d in refused])
    warnings = [f"{doubt.finding} {detail}" for doubt, detail in details.items()]
    warnings += share_warnings(plan, arms, cut.patients.entry)
    if changed := accepted_since_last_look(closed, "reallocated_patients"):
        warnings.append(
            f"{len(changed)} patient(s) are in another arm than in an earlier export. An amendment "
            "gives the reason."
        )
    if so_far is None or not np.isin(ids, read_table(so_far)["id"]).all():
        files = {ARMS_SO_FAR: merged_allocation(so_far, ids, arms)}
        append_closed(work.study, "allocation", {"sources": sources}, files)
    if ingested.request.replay:
        follow_recommendation(work.study, cut.time)
    facts = {"sources": sources, "warnings": warnings, "arm_labels": allocated.value_labels}
    work.write(work.closed(SOURCES), json_bytes(facts))
    work.write(work.closed(ALLOCATION), allocation_bytes(ids, arms))
