"""What the closed report of a look or a meeting is made from, and where it goes."""

import json
from pathlib import Path
from typing import Any

from midcourse.data.changes import DataNotes
from midcourse.data.checks.arms import absent_finding
from midcourse.data.cut_date import status_complete_at
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import parse_plan
from midcourse.record.arms import arms_of
from midcourse.record.chain import Chain, Entry, last_with, of_kind
from midcourse.record.closed_side import ALLOCATION, COMMITTEE, RESULT, SAFETY
from midcourse.record.documents import read_document
from midcourse.record.masking import CODE
from midcourse.record.open_side import (
    CHANGES,
    CONDUCT,
    PATIENTS,
    PLAN,
    REVIEW,
    SOFTWARE,
    as_of,
    edition_of,
    label_of,
    progress_of,
)
from midcourse.record.report_data import report_data_of
from midcourse.record.snapshot import read_cut
from midcourse.record.stored_looks import read_result
from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Document
from midcourse.report.render import render
from midcourse.study.folders import ARM_KEY, CLOSED, write_report, write_result


def trial_facts(study: Path, entry: Entry) -> TrialFacts:
    """From the entry and what was on record before it, so that later entries change nothing."""
    closed, opened = Chain(study, "closed").entries(), Chain(study, "open").entries()
    closed = closed[: entry.number - 1]
    opened = opened[: [None, *(each.digest for each in opened)].index(entry.facts["open_head"])]
    protocol = protocol_of(parse_plan(entry.read(PLAN)), edition_of(entry))
    enrolled = read_cut(entry.read(PATIENTS))
    so_far = as_of(opened, enrolled.time) if entry.kind == "meeting" else opened
    looks = of_kind(closed, "look")[: len(of_kind(so_far, "look"))]
    reviews, last = of_kind(so_far, "review"), last_with(closed, SAFETY)
    amendments = sorted(of_kind(opened + closed, "amendment"), key=lambda each: each.when)
    return TrialFacts(
        protocol=protocol,
        progress=progress_of(so_far, protocol.plan),
        whole=enrolled,
        outcomes_at=status_complete_at(protocol.plan, enrolled)
        if entry.kind == "meeting"
        else enrolled.time,
        allocation=arms_of(entry.read(ALLOCATION), enrolled.patients.ids),
        arm_labels=entry.facts.get("arm_labels", {}),
        arm_a=entry.facts.get(CODE),
        conduct=report_data_of(entry, CONDUCT),
        committee=report_data_of(entry, COMMITTEE),
        last_reported=(report_data_of(last, COMMITTEE), read_cut(last.read(PATIENTS)))
        if last
        else None,
        earlier_results=[read_result(each.read(RESULT)) for each in looks],
        earlier_meetings=[each.facts["due"]["cut"] for each in of_kind(closed, "meeting")],
        allocation_warnings=_allocation_warnings(entry.facts),
        data_notes=read_document(DataNotes, entry.read(CHANGES)),
        review=json.loads(reviews[0].read(REVIEW)) if reviews else None,
        decisions=[e.facts for e in of_kind(closed, "decision") if e.facts["look"] <= len(looks)],
        amendments=[each.facts | {"when": each.when} for each in amendments],
        provenance={
            "head": entry.digest,
            "when": entry.when,
            "who": entry.who,
            "plan_sha256": entry.files[PLAN],
            "sources": entry.facts["sources"],
            "software": json.loads(entry.read(SOFTWARE)),
        },
    )


def write_closed(study: Path, entry: Entry, facts: TrialFacts, document: Document) -> None:
    """The report, the entry's results beside it, and any key to the arms apart from it."""
    if facts.arms.key:
        write_result(study, ARM_KEY, facts.arms.key.encode())
    copies = {name: entry.read(name) for name in (RESULT, SAFETY) if name in entry.files}
    write_report(study, CLOSED / label_of(entry), copies | render(document))


def _allocation_warnings(facts: dict[str, Any]) -> list[str]:
    """Older entries only count the allocated ids that had no patient."""
    count = facts.get("unmatched_ids")
    return [absent_finding(count)] if count else facts.get("warnings", [])
