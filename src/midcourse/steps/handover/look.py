"""The look that is due, as the closed steps find it."""

from midcourse.data.cut import compared_arms
from midcourse.monitoring.unblinded.look import LookContext
from midcourse.record.arms import arms_of
from midcourse.record.chain import Chain
from midcourse.record.closed_side import ALLOCATION
from midcourse.record.decisions import dropped_arms
from midcourse.record.documents import read_document
from midcourse.record.open_side import PATIENTS, WhatIsDue
from midcourse.record.snapshot import read_cut
from midcourse.record.stored_looks import held_looks
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.ingested import ingested_protocol
from midcourse.trial import Cut

ESTIMATES, TESTS = "estimates.json", "tests.json"


def look_context(work: WorkFolder, round: int) -> LookContext:
    asked = read_document(WhatIsDue, work.read(work.open(ROUND, round)))
    assert asked.due  # the workflow comes here only if a look is due
    closed, held = Chain(work.study, "closed").entries(), asked.progress.looks_held
    history, dropped = held_looks(closed, held), dropped_arms(closed, held)
    return LookContext(ingested_protocol(work), asked.progress, history, asked.due, dropped)


def unblinded_cut(work: WorkFolder, round: int) -> Cut:
    cut = read_cut(work.read(work.open(PATIENTS, round)))
    return compared_arms(cut, arms_of(work.read(work.closed(ALLOCATION)), cut.patients.ids))
