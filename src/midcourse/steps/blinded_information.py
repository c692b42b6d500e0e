"""Finding whether anything is due, with all arms pooled."""

from midcourse.data.committee.report_data import known_at
from midcourse.data.cut import cut_at, select, without
from midcourse.data.cut_date import status_complete_at
from midcourse.monitoring.blinded.check import blinded_check
from midcourse.monitoring.blinded.doubts import look_doubts
from midcourse.record.documents import document_bytes
from midcourse.record.open_side import CHANGES, CHECK, CONDUCT, PATIENTS, ROSTER, WhatIsDue
from midcourse.record.report_data import report_data_bytes
from midcourse.record.snapshot import cut_bytes
from midcourse.record.vouching import sort_doubts
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.blinded import BlindedTrial
from midcourse.steps.handover.ingested import ingested_conduct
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
        # A held look is computed again as it was, and a meeting has no information to overstate.
        undoubted = now.ingested.stored_due or due.kind == "meeting"
        found = [] if undoubted else look_doubts(now.protocol, now.progress, cut, due)
        doubts = sort_doubts(found, now.entries)
        refuse_doubts(doubts.unsettled, now.ingested.request.cut)
        cut = without(cut, doubts.unusable)
        work.write(work.open(PATIENTS, round), cut_bytes(cut))
    if due and due.kind != "review":
        complete = status_complete_at(now.protocol.plan, cut) if due.kind == "meeting" else None
        checked = cut if complete is None else cut_at(cut.patients, complete)
        check = blinded_check(now.protocol, now.progress.after_look(due), checked)
        work.write(work.open(CHECK, round), document_bytes(check))
        notes = now.data_notes(doubts.vouched_warnings)
        work.write(work.open(CHANGES, round), document_bytes(notes))
        work.write(work.open(ROSTER, round), now.roster_with(cut))
        conduct = known_at(ingested_conduct(work), cut)
        work.write(work.open(CONDUCT, round), report_data_bytes(conduct))
    work.write(work.open(ROUND, round), document_bytes(WhatIsDue(now.progress, due)))
