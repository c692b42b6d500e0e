"""Putting a look on record."""

from midcourse.record.chain import Chain
from midcourse.record.closed_side import INFLUENCE, LOOK, RESULT, release
from midcourse.record.decisions import follow_recommendation
from midcourse.record.documents import read_document
from midcourse.record.open_side import WhatIsDue, progress_of
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.entry import NewEntry
from midcourse.steps.handover.ingested import ingested_cut, ingested_facts, ingested_plan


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
    kind = "update" if asked.due.kind == "update" else "look"
    number = asked.progress.after_look(asked.due).looks_held
    entry = NewEntry.of(work, round, LOOK, RESULT, INFLUENCE)
    entry.commit(kind, asked.due, look=number, replayed=replayed)
