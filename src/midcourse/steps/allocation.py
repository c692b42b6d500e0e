"""The closed ingestion step: who is in which arm, checked against the record."""

import numpy as np

from midcourse.data.sources import allocation_sources
from midcourse.errors import InputError, some_of
from midcourse.files import json_bytes
from midcourse.record.arms import allocation_bytes, merged_allocation, reallocated
from midcourse.record.chain import Chain, last_with
from midcourse.record.closed_side import ALLOCATION, ARMS_SO_FAR, append_closed
from midcourse.record.snapshot import read_table
from midcourse.steps.guards import AMEND
from midcourse.steps.ingestion import (
    ingested_cut,
    ingested_facts,
    ingested_plan,
    require_unchanged,
    source_hashes,
)
from midcourse.steps.recording import SOURCES, follow_recommendation
from midcourse.steps.work import Work


def ingest_allocation(work: Work) -> None:
    """Read the arms of those enrolled, and put any newcomers' on record."""
    ingested = ingested_facts(work)
    if stored := ingested.request.stored:
        work.write(work.closed(SOURCES), json_bytes({"sources": {}}))
        work.write(work.closed(ALLOCATION), (work.study / stored / ALLOCATION).read_bytes())
        return
    from midcourse.data.allocation import match_allocation

    plan, cut = ingested_plan(work), ingested_cut(work)
    ids = cut.patients.ids
    sources = source_hashes(work.study, allocation_sources(plan)) | ingested.sources
    everyone = np.concatenate([ids, np.array(ingested.later_ids, dtype=np.str_)])
    arms, unmatched = match_allocation(work.study, plan, everyone)
    arms = arms[: len(ids)]
    require_unchanged(work.study, sources)
    entry = last_with(Chain(work.study, "closed").entries(), ARMS_SO_FAR)
    so_far = entry.read(ARMS_SO_FAR) if entry else None
    if so_far and len(moved := reallocated(so_far, ids, arms)):
        raise InputError(
            f"{allocation_sources(plan)[0]}: {len(moved)} patient(s) are in another arm than in an "
            f"earlier export (ids {some_of(moved)}). Correct the file, or record why with {AMEND}."
        )
    if so_far is None or not np.isin(ids, read_table(so_far)["id"]).all():
        files = {ARMS_SO_FAR: merged_allocation(so_far, ids, arms)}
        append_closed(work.study, "allocation", {"sources": sources}, files)
    if ingested.request.replay:
        follow_recommendation(work.study, cut.time)
    work.write(work.closed(SOURCES), json_bytes({"sources": sources, "unmatched_ids": unmatched}))
    work.write(work.closed(ALLOCATION), allocation_bytes(ids, arms))
