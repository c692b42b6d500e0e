"""`verify`: the record against its hashes, and the results against the record."""

from pathlib import Path

from midcourse.errors import MidcourseError
from midcourse.record import verification
from midcourse.study.privacy import keep_closed
from midcourse.study.results import strays


def verify(study: Path, open_only: bool, head: str | None) -> verification.Verification:
    keep_closed(study)
    found = verification.verify(study, ("open",) if open_only else verification.SIDES, head)
    if problems := found.problems or strays(study, found.entries):
        raise MidcourseError(*problems, "The record does not verify.")
    return found
