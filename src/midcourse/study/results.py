"""The results that a record calls for, and those that it does not bear out."""

from collections.abc import Mapping
from pathlib import Path

from midcourse.files import file_sha256
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import RESULT, SAFETY
from midcourse.record.masking import CODE
from midcourse.record.open_side import REPORTED_KINDS, label_of
from midcourse.study.folders import ARM_KEY, CLOSED, LATEST, OPEN, STATUS
from midcourse.study.request import RunRequest

_REPORT = ("report.html", "report.pdf")


def result_files(study: Path, request: RunRequest) -> list[Path]:
    """Everything that a finished run leaves under results/, and that a rule names."""
    files = [] if request.meeting else [STATUS]
    files += [] if request.meeting or request.replay else [LATEST / name for name in _REPORT]
    for entry in of_kind(Chain(study, "open").entries(), *REPORTED_KINDS):
        if entry.kind != "update":
            files += [OPEN / label_of(entry) / name for name in _REPORT]
        if not request.blinded:
            names = _REPORT if entry.kind == "meeting" else (*_REPORT, RESULT)
            files += [CLOSED / label_of(entry) / name for name in names]
    return files


def outdated_reports(study: Path) -> list[Path]:
    """The closed reports whose safety.json is not the record's, or whose arms' key is gone."""
    found = []
    for entry in of_kind(Chain(study, "closed").entries(), *REPORTED_KINDS):
        folder = CLOSED / label_of(entry)
        keyless = CODE in entry.facts and not (study / ARM_KEY).exists()
        if keyless or (SAFETY in entry.files and not _is_copy(study / folder / SAFETY, entry)):
            found.append(folder / _REPORT[0])
    return found


def strays(study: Path, entries: Mapping[str, list[Entry]]) -> list[str]:
    """Results that these chains, by side, do not bear out."""
    found = []
    for side, chain in entries.items():
        held = {label_of(entry): entry for entry in of_kind(chain, *REPORTED_KINDS)}
        for kind in ("look", "meeting"):
            for report in sorted((study / "results" / side).glob(f"{kind}-*/{_REPORT[0]}")):
                name = report.parent.relative_to(study)
                if (entry := held.get(report.parent.name)) is None:
                    found.append(f"{name} reports a {kind} that is not on record. Restore record/.")
                    continue
                found += [
                    f"{name}/{copy.name} was edited. The next run restores it."
                    for copy in map(report.with_name, (RESULT, SAFETY))
                    if copy.name in entry.files and copy.exists() and not _is_copy(copy, entry)
                ]
    return found


def _is_copy(path: Path, entry: Entry) -> bool:
    return path.is_file() and file_sha256(path) == entry.files[path.name]
