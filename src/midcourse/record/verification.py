"""`verify`: is the record as it was written?"""

import re
from dataclasses import dataclass
from pathlib import Path

from midcourse.errors import InputError
from midcourse.record.chain import Chain, Entry
from midcourse.record.closed_side import disagreements, unreleased

SIDES = ("open", "closed")


@dataclass(frozen=True)
class Verification:
    entries: dict[str, list[Entry]]  # by side
    problems: list[str]

    @property
    def heads(self) -> dict[str, str | None]:
        return {side: chain[-1].digest if chain else None for side, chain in self.entries.items()}


def verify(study: Path, sides: tuple[str, ...] = SIDES, head: str | None = None) -> Verification:
    """Check each chain, the two against each other, and that a head kept elsewhere is in one."""
    if head is not None and not re.fullmatch(r"[0-9a-f]{12,64}", head := head.strip().lower()):
        raise InputError(f"--head is '{head}'; give at least 12 of its 64 hexadecimal digits.")
    found = {side: Chain(study, side).inspect() for side in sides}
    entries = {side: chain.entries for side, chain in found.items()}
    problems = [problem for chain in found.values() for problem in chain.damage]
    unfinished = [left for chain in found.values() for left in chain.unfinished]
    if sides == SIDES and not problems:
        problems += disagreements(entries["closed"], entries["open"])
        unfinished += [
            f"record/closed/{entry.folder.name} is missing from record/open"
            for entry in unreleased(entries["closed"], entries["open"])
        ]
    problems += [
        f"{left}; if a run was interrupted, the next one mends this" for left in unfinished
    ]
    if (study / "record").is_dir():
        others = sorted(path.name for path in (study / "record").iterdir())
        problems += [f"record/{name} was added" for name in others if name not in SIDES]
    digests = [entry.digest for chain in entries.values() for entry in chain]
    if head is not None and not any(digest.startswith(head) for digest in digests):
        problems.append(
            f"No entry of the {' or '.join(sides)} chain has the hash {head}: the history was "
            "rewritten or shortened, or that head is another record's"
        )
    return Verification(entries, problems)
