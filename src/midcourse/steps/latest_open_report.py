"""The open report between looks."""

from midcourse.record.chain import Chain, of_kind
from midcourse.report.open_report import open_report
from midcourse.report.render import render
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.open_facts import OPEN_FILES, open_facts
from midcourse.study.folders import LATEST, write_report


def latest_open_report(work: WorkFolder) -> None:
    """Report this run's blinded check at the export's own cut."""
    entries = Chain(work.study, "open").entries()
    files = {name: work.read(work.open(name)) for name in OPEN_FILES}
    facts = open_facts(
        files, entries, "a blinded check", of_kind(entries, "check")[-1].facts["look_due"]
    )
    write_report(work.study, LATEST, render(open_report(facts)))
