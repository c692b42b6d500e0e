"""What the open chain says: the trial's progress, its locked plan and its patients so far."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.progress import Drop, DueLook, Progress
from midcourse.record.chain import Entry, of_kind

if TYPE_CHECKING:
    from midcourse.plan import Plan

PLAN, PATIENTS, ROSTER = "plan.yaml", "patients.parquet", "roster.parquet"
CHECK, CHANGES, REVIEW, SOFTWARE = "check.json", "changes.json", "review.json", "software.json"
CONDUCT = "conduct.zip"
REPORTED_KINDS = ("look", "update", "meeting")
STATUS_FORMAT = 1


@dataclass(frozen=True)
class WhatIsDue:
    """The trial's progress when a run asked what is due, and the answer."""

    progress: Progress
    due: DueLook | None


def progress_of(entries: list[Entry], plan: "Plan") -> Progress:
    progress = Progress.at_the_start(plan)
    for entry in entries:
        facts = entry.facts
        if entry.kind in ("look", "update"):
            progress = progress.after_look(DueLook(**facts["due"]))
        elif entry.kind == "review":
            keeps = facts["keeps_final_date"]
            progress = progress.after_reestimation(facts["sample_size"], keeps_final_date=keeps)
        elif entry.kind == "decision":
            progress = progress.after_decision(
                facts["action"], facts["sample_size"], facts.get("events"), drop_of(facts)
            )
    return progress


def drop_of(decision: dict[str, Any]) -> Drop | None:
    """From a decision's facts, on either side."""
    if "compared_share" not in decision:
        return None
    return Drop(decision["enrolled"], decision["compared_share"])


def as_of(entries: list[Entry], time: float) -> list[Entry]:
    """Those before the first analysis of later data. A meeting may go back to an earlier cut."""
    later = (
        e for e in of_kind(entries, "look", "update", "review") if e.facts["due"]["cut"] > time
    )
    first = next(later, None)
    return entries[: entries.index(first)] if first else entries


def locked_plan(entries: list[Entry]) -> bytes | None:
    """The plan in force, once the first look has locked it."""
    if not of_kind(entries, "look"):
        return None
    return of_kind(entries, "look", "amendment")[-1].read(PLAN)


def edition_of(entry: Entry) -> int:
    """The edition of the statistical rules under which an entry was computed."""
    return entry.facts.get("edition", 1)


def edition_in_force(entries: list[Entry]) -> int:
    """That of the first look, unless an amendment has adopted another since."""
    if not (looks := of_kind(entries, "look")):
        return CURRENT
    return max(map(edition_of, [looks[0], *of_kind(entries[looks[0].number :], "amendment")]))


def label_of(entry: Entry) -> str:
    """The folder under results/ of a look, a meeting or the overrunning analysis."""
    return "update" if entry.kind == "update" else f"{entry.kind}-{entry.facts[entry.kind]}"


def entry_labelled(entries: list[Entry], label: str) -> Entry:
    return next(entry for entry in of_kind(entries, *REPORTED_KINDS) if label_of(entry) == label)


def status_of(entries: list[Entry], plan: "Plan") -> dict[str, Any]:
    """status.json: the latest blinded check, and what has been released since."""
    progress = progress_of(entries, plan)
    checks = of_kind(entries, "check")
    check = checks[-1].facts if checks else {}
    current = check.get("looks_held") == progress.looks_held and not progress.stopped
    look_due = bool(current and check["look_due"])
    if progress.stopped:
        state = "stopped"
    elif progress.finished:
        state = "finished"
    elif progress.awaiting_decision:
        state = "awaiting-decision"
    else:
        state = "look-due" if look_due else "monitoring"
    return {
        "format": STATUS_FORMAT,
        "cut": check.get("cut"),
        "enrolled": check.get("enrolled"),
        "blinded_information_fraction": check.get("blinded_information_fraction"),
        "looks_held": progress.looks_held,
        "sample_size": progress.sample_size,
        "observed_events": check.get("observed_events"),
        "target_events": progress.events,
        "state": state,
        "look_due": look_due,
        "next_look": check["next_look"] if current else None,
        "event_forecasts": check.get("event_forecasts", []) if current else [],
        "recruitment_pace": check.get("recruitment_pace") if current else None,
        "status_lag": check.get("status_lag"),
        "warnings": check.get("warnings", []),
    }
