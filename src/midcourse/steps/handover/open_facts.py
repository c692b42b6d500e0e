"""What an open report is made from."""

import json

from midcourse.data.changes import DataNotes
from midcourse.data.committee.report_data import ReportData
from midcourse.monitoring.blinded.check import BlindedCheck
from midcourse.plan import parse_plan
from midcourse.record.chain import Entry, of_kind
from midcourse.record.documents import read_document
from midcourse.record.open_side import (
    CHANGES,
    CHECK,
    CONDUCT,
    PATIENTS,
    PLAN,
    REVIEW,
    as_of,
    progress_of,
)
from midcourse.record.report_data import read_report_data
from midcourse.record.snapshot import read_cut
from midcourse.report.open_report import OpenFacts

OPEN_FILES = PLAN, PATIENTS, CHECK, CHANGES, CONDUCT


def open_facts(
    files: dict[str, bytes], entries: list[Entry], occasion: str, look_due: bool
) -> OpenFacts:
    """From `OPEN_FILES`, and the entries on record before them."""
    plan, cut = parse_plan(files[PLAN]), read_cut(files[PATIENTS])
    so_far = as_of(entries, cut.time)
    reviews, progress = of_kind(so_far, "review"), progress_of(so_far, plan)
    return OpenFacts(
        plan,
        cut,
        read_document(BlindedCheck, files[CHECK]),
        read_document(DataNotes, files[CHANGES]),
        read_report_data(files[CONDUCT]) if CONDUCT in files else ReportData(),
        occasion,
        look_due,
        progress.stopped,
        progress.drops,
        [held.facts["due"]["cut"] for held in of_kind(so_far, "look")],
        json.loads(reviews[0].read(REVIEW)) if reviews else None,
        [amendment.facts for amendment in of_kind(entries, "amendment")],
    )
