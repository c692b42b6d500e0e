"""The results that a record calls for, and those that it does not bear out."""

from collections.abc import Mapping
from pathlib import Path

from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import RESULT
from midcourse.record.open_side import label_of
from midcourse.study.folders import CLOSED, LATEST, OPEN, STATUS
from midcourse.study.request import RunRequest

_REPORT = ("report.html", "report.pdf")


def result_files(study: Path, request: RunRequest) -> list[Path]:
    """Everything that a finished run leaves under results/."""
    files = [STATUS] if request.replay else [STATUS, *(LATEST / name for name in _REPORT)]
    for entry in of_kind(Chain(study, "open").entries(), "look", "update"):
        if entry.kind == "look":
            files += [OPEN / label_of(entry) / name for name in _REPORT]
        if not request.blinded:
            files += [CLOSED / label_of(entry) / name for name in (*_REPORT, "result.json")]
    return files


def strays(study: Path, entries: Mapping[str, list[Entry]]) -> list[str]:
    """Results that these chains, by side, do not bear out."""
    found = []
    for side, chain in entries.items():
        held = {label_of(entry): entry for entry in of_kind(chain, "look", "update")}
        for report in sorted((study / "results" / side).glob(f"look-*/{_REPORT[0]}")):
            entry, result = held.get(report.parent.name), report.with_name(RESULT)
            name = report.parent.relative_to(study)
            if entry is None:
                found.append(f"{name} reports a look that is not on record. Restore record/.")
            elif (
                RESULT in entry.files
                and result.exists()
                and result.read_bytes() != entry.read(RESULT)
            ):
                found.append(f"{name}/{RESULT} was edited. The next run restores it.")
    return found
