"""Finding whether anything is due, with all arms pooled."""

from midcourse.data.cut import cut_at, select, without
from midcourse.monitoring.blinded.check import blinded_check
from midcourse.monitoring.blinded.doubts import look_doubts
from midcourse.record.documents import document_bytes
from midcourse.record.open_side import CHANGES, CHECK, PATIENTS, ROSTER, WhatIsDue
from midcourse.record.snapshot import cut_bytes
from midcourse.record.vouching import sort_doubts
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.blinded import BlindedTrial
from midcourse.study.guards import refuse_doubts
from midcourse.trial import BlindedCut


def blinded_information(work: WorkFolder, round: int) -> None:
    """Find what is due. If anything is, cut its data and make its blinded check."""
    now = BlindedTrial.of(work)
    due = now.ingested.stored_due or now.due()
    if due:
        cut = cut_at(now.export.patients, due.cut)
        if due.entered_by is not None:
            cut = BlindedCut(cut.time, select(cut.patients, cut.patients.entry <= due.entered_by))
        # A look that has been held is computed again as it was, whatever would now be doubted.
        found = [] if now.ingested.stored_due else look_doubts(now.protocol, now.progress, cut, due)
        doubts = sort_doubts(found, now.entries)
        refuse_doubts(doubts.unsettled, now.ingested.request.cut)
        cut = without(cut, doubts.unusable)
        work.write(work.open(PATIENTS, round), cut_bytes(cut))
    if due and due.kind != "review":
        check = blinded_check(now.protocol, now.progress.after_look(due), cut)
        work.write(work.open(CHECK, round), document_bytes(check))
        notes = now.data_notes(doubts.vouched_warnings)
        work.write(work.open(CHANGES, round), document_bytes(notes))
        work.write(work.open(ROSTER, round), now.roster_with(cut))
    work.write(work.open(ROUND, round), document_bytes(WhatIsDue(now.progress, due)))
