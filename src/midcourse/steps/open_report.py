"""The open report of a look or a meeting."""

from midcourse.record.chain import Chain
from midcourse.record.open_side import entry_labelled
from midcourse.report import open_report as report
from midcourse.report.render import render
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.open_facts import OPEN_FILES, open_facts
from midcourse.study.folders import OPEN, write_report


def open_report(work: WorkFolder, label: str) -> None:
    """Report a look or a meeting from its entry and those before it."""
    entries = Chain(work.study, "open").entries()
    entry = entry_labelled(entries, label)
    files = {name: entry.read(name) for name in OPEN_FILES if name in entry.files}
    facts = open_facts(files, entries[: entry.number - 1], label.replace("-", " "), look_due=False)
    write_report(work.study, OPEN / label, render(report.open_report(facts)))
