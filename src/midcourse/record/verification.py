"""Is the record as it was written?"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from midcourse.errors import InputError, some_of
from midcourse.record.chain import Chain, Entry, was_added
from midcourse.record.closed_side import disagreements, unreleased
from midcourse.record.litter import is_litter

SIDES = ("open", "closed")


@dataclass(frozen=True)
class Verification:
    entries: dict[str, list[Entry]]  # by side
    problems: list[str]
    remarks: list[str]  # worth an auditor's notice, though the record is whole

    @property
    def heads(self) -> dict[str, str | None]:
        return {side: chain[-1].digest if chain else None for side, chain in self.entries.items()}


def verify(study: Path, sides: tuple[str, ...] = SIDES, head: str | None = None) -> Verification:
    """Check each chain, the two against each other, and that a head kept elsewhere is in one."""
    if head is not None and not re.fullmatch(r"[0-9a-f]{12,64}", head := head.strip().lower()):
        raise InputError(f"--head is '{head}'; give at least 12 of its 64 hexadecimal digits.")
    found = {side: Chain(study, side).inspect() for side in sides}
    entries = {side: chain.entries for side, chain in found.items()}
    problems = list(dict.fromkeys(each for chain in found.values() for each in chain.problems))
    litter = [name for chain in found.values() for name in chain.litter]
    unfinished = [left for chain in found.values() for left in chain.unfinished]
    if sides == SIDES and not any(chain.damage for chain in found.values()):
        problems += disagreements(entries["closed"], entries["open"])
        unfinished += [
            f"record/closed/{entry.folder.name} is missing from record/open"
            for entry in unreleased(entries["closed"], entries["open"])
        ]
    problems += [
        f"{left}; if a run was interrupted, the next one mends this" for left in unfinished
    ]
    if (study / "record").is_dir():
        names = sorted(path.name for path in (study / "record").iterdir())
        others = [f"record/{name}" for name in names if name not in SIDES]
        litter += filter(is_litter, others)
        problems += [was_added(name) for name in others if not is_litter(name)]
    digests = [entry.digest for chain in entries.values() for entry in chain]
    if head is not None and not any(digest.startswith(head) for digest in digests):
        problems.append(
            f"No entry of the {' or '.join(sides)} chain has the hash {head}: the history was "
            "rewritten or shortened, or that head is another record's"
        )
    remarks = [remark for side, chain in entries.items() for remark in _out_of_time(side, chain)]
    if litter:
        remarks.append(f"Left by a file browser or the like, and passed over: {some_of(litter)}.")
    return Verification(entries, problems, remarks)


def _out_of_time(side: str, entries: list[Entry]) -> list[str]:
    return [
        f"record/{side}/{entry.folder.name} is dated {entry.when}, earlier than the entry before "
        f"it ({before.when}). Check the clock; the order of the entries does not rest on it."
        for before, entry in pairwise(entries)
        if str(entry.when) < str(before.when)
    ]
