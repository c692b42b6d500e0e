"""The open report's step."""

import json

from midcourse.data.changes import DataNotes
from midcourse.monitoring.check import Check
from midcourse.plan import parse_plan
from midcourse.record.chain import Chain, of_kind
from midcourse.record.documents import read_document
from midcourse.record.open_side import CHANGES, CHECK, PATIENTS, PLAN, REVIEW, entry_labelled
from midcourse.record.snapshot import read_cut
from midcourse.report.open_report import OpenFacts, open_report
from midcourse.report.render import render
from midcourse.steps.work import LATEST, OPEN, Work, write_report


def write_open_report(work: Work, label: str) -> None:
    """Report a look from its entry and those before it, or the latest check from this run."""
    entries, names = Chain(work.study, "open").entries(), (PLAN, PATIENTS, CHECK, CHANGES)
    if label == LATEST.name:
        files = {name: work.read(work.open(name)) for name in names}
        look, due = None, of_kind(entries, "check")[-1].facts["look_due"]
    else:
        entry = entry_labelled(entries, label)
        files = {name: entry.read(name) for name in names}
        look, due, entries = entry.facts["look"], False, entries[: entry.number - 1]
    reviews = of_kind(entries, "review")
    facts = OpenFacts(
        parse_plan(files[PLAN]),
        read_cut(files[PATIENTS]),
        read_document(Check, files[CHECK]),
        read_document(DataNotes, files[CHANGES]),
        look,
        due,
        [held.facts["due"]["cut"] for held in of_kind(entries, "look")],
        json.loads(reviews[0].read(REVIEW)) if reviews else None,
        [amendment.facts for amendment in of_kind(entries, "amendment")],
    )
    write_report(work.study, OPEN / label, render(open_report(facts)))
