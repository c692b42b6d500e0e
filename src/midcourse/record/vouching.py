"""Doubts about an export for which an amendment has put a reason on record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from midcourse.data.doubt import Doubt
from midcourse.record.chain import Entry, of_kind


@dataclass(frozen=True)
class SortedDoubts:
    """An export's doubts, sorted by what the record says of them."""

    unsettled: list[Doubt]
    vouched: list[Doubt]

    @property
    def unusable(self) -> set[str]:
        """The measurements that an analysis must do without, if it goes ahead."""
        return {name for doubt in (*self.unsettled, *self.vouched) for name in doubt.unusable}

    @property
    def vouched_warnings(self) -> list[str]:
        return [f"{warning_of(doubt)} An amendment gives the reason." for doubt in self.vouched]


def sort_doubts(doubts: Iterable[Doubt], entries: list[Entry]) -> SortedDoubts:
    # An amendment's own tally has settled what had shrunk.
    reasons = [each for each in _in_force(entries) if each["kind"] != "shrunk"]
    found = SortedDoubts([], [])
    for doubt in dict.fromkeys(doubts):
        cases = {
            case
            for each in reasons
            if each["subject"] == doubt.subject and (doubt.cut is None or doubt.cut <= each["cut"])
            for case in each["cases"]
        }
        settled = doubt.can_be_vouched_for and cases >= set(doubt.cases)
        (found.vouched if settled else found.unsettled).append(doubt)
    return found


def warning_of(doubt: Doubt) -> str:
    left_out = f" The analysis does without {', '.join(doubt.unusable)}."
    return doubt.finding + left_out * bool(doubt.unusable)


def shrinkage_warnings(entries: list[Entry]) -> list[str]:
    """What has been accepted as rightly gone since the last look."""
    found = [each["finding"] for each in _in_force(entries) if each["kind"] == "shrunk"]
    if lost := accepted_since_last_look(entries, "lost_patients"):
        found.append(f"{len(lost)} patient(s) of an earlier export are gone.")
    return [f"{finding} An amendment gives the reason." for finding in found]


def accepted_since_last_look(entries: list[Entry], fact: str) -> list[str]:
    """The ids that amendments list under `fact`."""
    looks = of_kind(entries, "look")
    recent = of_kind(entries[looks[-1].number if looks else 0 :], "amendment")
    return [id for each in recent for id in each.facts[fact]]


def vouching_facts(doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """The value of an amendment's `vouched`."""
    kept = ("kind", "subject", "cases", "finding", "cut")
    return [{key: getattr(doubt, key) for key in kept} for doubt in doubts]


def rightly_gone(entries: list[Entry]) -> list[str]:
    """The patients whose removal from the export an open amendment has explained."""
    return [id for each in of_kind(entries, "amendment") for id in each.facts["lost_patients"]]


def _in_force(entries: list[Entry]) -> Iterator[dict[str, Any]]:
    looks = of_kind(entries, "look")
    for entry in of_kind(entries, "amendment"):
        lapsed = bool(looks) and entry.number < looks[-1].number
        for each in entry.facts.get("vouched", ()):
            if not (lapsed and each["kind"] in ("stale", "shrunk")):
                yield each
