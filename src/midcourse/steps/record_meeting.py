"""Putting a meeting without a look on record."""

from midcourse.files import sha256
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import ALLOCATION, COMMITTEE, RELEASED_KINDS, release
from midcourse.record.documents import read_document
from midcourse.record.open_side import CONDUCT, PATIENTS, PLAN, WhatIsDue
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.entry import NewEntry
from midcourse.steps.handover.ingested import ingested_facts


def record_meeting(work: WorkFolder, round: int) -> None:
    """Commit the meeting, unless the last thing on record is that very meeting."""
    due = read_document(WhatIsDue, work.read(work.open(ROUND, round))).due
    assert due
    with Chain(work.study, "closed").locked():
        held = of_kind(release(work.study), *RELEASED_KINDS)
        entry = NewEntry.of(work, round)
        events = of_kind(
            Chain(work.study, "open").entries(), *RELEASED_KINDS, "review", "amendment"
        )
        again = events and events[-1].kind == "meeting" and _repeats(held[-1], entry)
        if ingested_facts(work).request.stored or not again:
            number = len(of_kind(held, "meeting")) + 1
            entry.commit("meeting", due, meeting=number, outcomes_shown_by_arm=True)
    work.write(work.closed("met", round), b"")


def _repeats(last: Entry, new: NewEntry) -> bool:
    files = new.shared | new.closed
    data = files.keys() & {PLAN, PATIENTS, CONDUCT, ALLOCATION, COMMITTEE}
    return all(last.files.get(n) == sha256(files[n]) for n in data)
