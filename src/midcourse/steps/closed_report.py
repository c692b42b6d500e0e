"""The closed report of a look."""

import json
from pathlib import Path
from typing import Any

from midcourse.data.changes import DataNotes
from midcourse.data.checks.arms import absent_finding
from midcourse.data.cut import compared_arms
from midcourse.monitoring.blinded.check import BlindedCheck
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import parse_plan
from midcourse.record.arms import arms_of
from midcourse.record.chain import Chain, of_kind
from midcourse.record.closed_side import ALLOCATION, LOOK, RESULT
from midcourse.record.documents import read_document
from midcourse.record.open_side import (
    CHANGES,
    CHECK,
    PATIENTS,
    PLAN,
    REVIEW,
    SOFTWARE,
    edition_of,
    entry_labelled,
    progress_of,
)
from midcourse.record.snapshot import read_cut
from midcourse.record.stored_looks import read_look, read_result
from midcourse.report import closed as report
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.render import render
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.study.folders import CLOSED, write_report


def closed_report(work: WorkFolder, label: str) -> None:
    """Copy a look's result out of the record, and write its report."""
    result = entry_labelled(Chain(work.study, "closed").entries(), label).read(RESULT)
    files = render(report.closed_report(closed_facts(work.study, label)))
    write_report(work.study, CLOSED / label, {RESULT: result} | files)


def _allocation_warnings(facts: dict[str, Any]) -> list[str]:
    """Older entries only count the allocated ids that had no patient."""
    count = facts.get("unmatched_ids")
    return [absent_finding(count)] if count else facts.get("warnings", [])


def closed_facts(study: Path, label: str) -> ClosedFacts:
    """From the look's entry and what was on record before it, so later entries change nothing."""
    closed, opened = Chain(study, "closed").entries(), Chain(study, "open").entries()
    entry = entry_labelled(closed, label)
    closed = closed[: entry.number - 1]
    opened = opened[: [None, *(each.digest for each in opened)].index(entry.facts["open_head"])]
    protocol = protocol_of(parse_plan(entry.read(PLAN)), edition_of(entry))
    blinded = read_cut(entry.read(PATIENTS))
    arms = arms_of(entry.read(ALLOCATION), blinded.patients.ids)
    looks, reviews = of_kind(closed, "look"), of_kind(opened, "review")
    amendments = sorted(of_kind(opened + closed, "amendment"), key=lambda each: each.when)
    return ClosedFacts(
        protocol=protocol,
        progress=progress_of(opened, protocol.plan),
        look=read_look(entry.read(LOOK)),
        earlier_looks=[read_look(each.read(LOOK)) for each in looks[: entry.facts["look"] - 1]],
        result=read_result(entry.read(RESULT)),
        earlier_results=[read_result(each.read(RESULT)) for each in looks],
        cut=compared_arms(blinded, arms),
        excluded=int((arms < 0).sum()),
        allocation_warnings=_allocation_warnings(entry.facts),
        blinded_fraction=read_document(
            BlindedCheck, entry.read(CHECK)
        ).blinded_information_fraction,
        data_notes=read_document(DataNotes, entry.read(CHANGES)),
        review=json.loads(reviews[0].read(REVIEW)) if reviews else None,
        decisions=[each.facts for each in of_kind(closed, "decision")],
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
