"""The closed report of a meeting without a look."""

from midcourse.record.chain import Chain
from midcourse.record.open_side import entry_labelled
from midcourse.report import closed as report
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.closed_facts import trial_facts, write_closed


def meeting_report(work: WorkFolder, label: str) -> None:
    """Copy a meeting's safety counts out of the record, and write its report."""
    entry = entry_labelled(Chain(work.study, "closed").entries(), label)
    facts = trial_facts(work.study, entry)
    write_closed(work.study, entry, facts, report.meeting_report(facts, entry.facts["meeting"]))
