"""Appending to the closed chain, and releasing to the open chain what the sponsor may know.

The closed entry is the commitment. It carries the text of its open counterpart, so a run that is
killed between the two leaves nothing that the next cannot finish.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from midcourse.errors import MidcourseError
from midcourse.record.chain import Chain, Entry, of_kind

RESULT, ALLOCATION, INFLUENCE = "result.json", "allocation.parquet", "influence.parquet"
LOOK, ARMS_SO_FAR = "look.json", "arms-so-far.parquet"
COMMITTEE, SAFETY = "committee.zip", "safety.json"
RELEASED_KINDS = ("look", "update", "decision", "meeting")


def append_closed(
    study: Path,
    kind: str,
    facts: Mapping[str, Any],
    files: Mapping[str, bytes] | None = None,
    *,
    open_facts: Mapping[str, Any] | None = None,
    open_files: Mapping[str, bytes] | None = None,
) -> Entry:
    """Commit a closed entry, tied to the open chain's head, and release its open part."""
    chain = Chain(study, "closed")
    with chain.locked():
        release(study)
        opened = Chain(study, "open").entries()
        facts = {**facts, "open_head": opened[-1].digest if opened else None}
        if open_facts is not None:
            facts["released"] = {"facts": open_facts, "files": sorted(open_files or {})}
        entry = chain.append(kind, facts, {**(open_files or {}), **(files or {})})
        release(study)
    return entry


def release(study: Path) -> list[Entry]:
    """Copy to the open chain whatever it still lacks, and return the closed entries."""
    closed, opened = Chain(study, "closed"), Chain(study, "open")
    with closed.locked():
        entries, open_entries = closed.tidy(), opened.tidy()
        if damage := disagreements(entries, open_entries):
            raise MidcourseError(*damage, "The record is damaged; restore it from a backup.")
        for entry in unreleased(entries, open_entries):
            released = entry.facts["released"]
            files = {name: entry.read(name) for name in released["files"]}
            opened.append(entry.kind, released["facts"], files, signed_as=entry)
    return entries


def unreleased(closed: list[Entry], opened: list[Entry]) -> list[Entry]:
    return of_kind(closed, *RELEASED_KINDS)[len(of_kind(opened, *RELEASED_KINDS)) :]


def disagreements(closed: list[Entry], opened: list[Entry]) -> list[str]:
    """Where two chains, each sound in itself, do not tell the same story."""
    digests = {None, *(entry.digest for entry in opened)}
    found = [
        f"record/closed/{entry.folder.name} refers to an open entry that was removed or rewritten"
        for entry in closed
        if entry.facts.get("open_head") not in digests
    ]
    originals = of_kind(closed, *RELEASED_KINDS)
    for index, copy in enumerate(of_kind(opened, *RELEASED_KINDS)):
        name = f"record/open/{copy.folder.name}"
        if index >= len(originals):
            found.append(f"{name} has no counterpart in record/closed, which was shortened")
            continue
        original = originals[index]
        released = original.facts["released"]
        files = {file: original.files[file] for file in released["files"]}
        if (copy.kind, copy.facts, copy.files) != (original.kind, released["facts"], files):
            found.append(f"{name} differs from record/closed/{original.folder.name}")
    return found
