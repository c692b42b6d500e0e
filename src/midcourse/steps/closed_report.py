"""The closed report of a look."""

from pathlib import Path

from midcourse.monitoring.blinded.check import BlindedCheck
from midcourse.record.chain import Chain, of_kind
from midcourse.record.closed_side import LOOK, RESULT
from midcourse.record.documents import read_document
from midcourse.record.open_side import CHECK, entry_labelled
from midcourse.record.stored_looks import read_look, read_result
from midcourse.report import closed as report
from midcourse.report.closed.facts import ClosedFacts
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.closed_facts import trial_facts, write_closed


def closed_report(work: WorkFolder, label: str) -> None:
    """Copy a look's results out of the record, and write its report."""
    entry = entry_labelled(Chain(work.study, "closed").entries(), label)
    facts = closed_facts(work.study, label)
    write_closed(work.study, entry, facts, report.closed_report(facts))


def closed_facts(study: Path, label: str) -> ClosedFacts:
    closed = Chain(study, "closed").entries()
    entry = entry_labelled(closed, label)
    earlier = of_kind(closed, "look")[: entry.facts["look"] - 1]
    return ClosedFacts(
        **vars(trial_facts(study, entry)),
        look=read_look(entry.read(LOOK)),
        earlier_looks=[read_look(each.read(LOOK)) for each in earlier],
        result=read_result(entry.read(RESULT)),
        blinded_fraction=read_document(
            BlindedCheck, entry.read(CHECK)
        ).blinded_information_fraction,
    )
