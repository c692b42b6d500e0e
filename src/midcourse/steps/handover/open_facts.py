"""What an open report is made from."""

import json

from midcourse.data.changes import DataNotes
from midcourse.monitoring.blinded.check import BlindedCheck
from midcourse.plan import parse_plan
from midcourse.record.chain import Entry, of_kind
from midcourse.record.documents import read_document
from midcourse.record.open_side import CHANGES, CHECK, PATIENTS, PLAN, REVIEW
from midcourse.record.snapshot import read_cut
from midcourse.report.open_report import OpenFacts

OPEN_FILES = PLAN, PATIENTS, CHECK, CHANGES


def open_facts(
    files: dict[str, bytes], entries: list[Entry], look: int | None, look_due: bool
) -> OpenFacts:
    """From `OPEN_FILES`, and the entries on record before them."""
    reviews = of_kind(entries, "review")
    return OpenFacts(
        parse_plan(files[PLAN]),
        read_cut(files[PATIENTS]),
        read_document(BlindedCheck, files[CHECK]),
        read_document(DataNotes, files[CHANGES]),
        look,
        look_due,
        [held.facts["due"]["cut"] for held in of_kind(entries, "look")],
        json.loads(reviews[0].read(REVIEW)) if reviews else None,
        [amendment.facts for amendment in of_kind(entries, "amendment")],
    )
