"""Putting a look on record."""

import json
from dataclasses import asdict

from midcourse.files import json_bytes
from midcourse.record.arms import allocation_bytes, arms_of
from midcourse.record.chain import Chain
from midcourse.record.closed_side import ALLOCATION, INFLUENCE, LOOK, RESULT, append_closed, release
from midcourse.record.decisions import follow_recommendation
from midcourse.record.documents import read_document
from midcourse.record.open_side import (
    CHANGES,
    CHECK,
    PATIENTS,
    PLAN,
    ROSTER,
    SOFTWARE,
    WhatIsDue,
    progress_of,
)
from midcourse.record.snapshot import read_cut
from midcourse.record.software import software
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.ingested import SOURCES, ingested_cut, ingested_facts, ingested_plan


def record(work: WorkFolder, round: int) -> None:
    """Commit the look, unless the record has moved on since it was found due."""
    asked = read_document(WhatIsDue, work.read(work.open(ROUND, round)))
    replay = ingested_facts(work).request.replay
    with Chain(work.study, "closed").locked():
        release(work.study)
        if progress_of(Chain(work.study, "open").entries(), ingested_plan(work)) == asked.progress:
            _commit(work, round, asked, replay)
        if replay:
            follow_recommendation(work.study, ingested_cut(work).time)
    work.write(work.closed("recorded", round), b"")


def _commit(work: WorkFolder, round: int, asked: WhatIsDue, replayed: bool) -> None:
    assert asked.due
    shared = {
        name: work.read(work.open(name, round)) for name in (PATIENTS, CHECK, CHANGES, ROSTER)
    }
    shared |= {PLAN: work.read(work.open(PLAN)), SOFTWARE: json_bytes(software())}
    ids = read_cut(shared[PATIENTS]).patients.ids
    files = {name: work.read(work.closed(name, round)) for name in (LOOK, RESULT, INFLUENCE)}
    files[ALLOCATION] = allocation_bytes(ids, arms_of(work.read(work.closed(ALLOCATION)), ids))
    facts = {
        "look": asked.progress.after_look(asked.due).looks_held,
        "due": asdict(asked.due),
        "replayed": replayed,
        "edition": ingested_facts(work).edition,
    }
    # The sources' hashes are closed, since a source may hold the allocation.
    closed = facts | json.loads(work.read(work.closed(SOURCES)))
    kind = "update" if asked.due.kind == "update" else "look"
    append_closed(work.study, kind, closed, files, open_facts=facts, open_files=shared)
