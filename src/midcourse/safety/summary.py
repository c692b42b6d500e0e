"""The counts of safety.json. Lists have control first, and then each treatment."""

from typing import Any

import numpy as np

from midcourse.plan import Plan
from midcourse.plan.safety import OVERVIEW
from midcourse.safety.events import EventCounts, EventRow
from midcourse.safety.laboratory import LIVER, LabCounts
from midcourse.safety.population import SafetySet
from midcourse.trial import Bools, to_moment

FORMAT = 1
_LIVER_NAMES = {"alt": "ALT", "ast": "AST", "bilirubin": "BILI"}


def safety_summary(plan: Plan, among: SafetySet) -> dict[str, Any]:
    events, allocation, exposure = EventCounts(among), plan.data.allocation, among.exposure
    assert allocation
    ungraded = bool(np.isnan(events.records["grade"][events.emergent]).any())

    def records(marked: Bools) -> list[int]:
        return np.bincount(events.group[marked], minlength=among.groups).tolist()

    def by_treatment(values: list[Any]) -> Any:
        return values if among.groups > 2 else values[0]

    def fields(row: EventRow) -> dict[str, Any]:
        return {
            "patients": row.patients,
            "records": row.records,
            "episodes": row.episodes,
            "worst": [counts if ungraded else counts[:-1] for counts in row.worst],
            "risk_difference": by_treatment([*map(row.risk_difference, range(1, among.groups))]),
            "days_at_risk": [*map(_days, row.days_at_risk)],
            "incidence_rate": row.incidence_rate,
            "event_rate": row.event_rate,
        }

    left_out = {
        reason: records(marked)
        for reason, marked in events.left_out.items()
        if marked.any() or reason in ("before_first_dose", "no_onset_date")
    }
    later = among.total(among.dosing["later_events"]).astype(np.int64).tolist()
    own = among.keys.events.special_interest
    overview = events.kinds | {
        name if own else _query_name(name): marked
        for name, marked in events.special_interest.items()
    }
    groups = (exposure[among.group == group] for group in range(among.groups))
    control, *treatments = map(" + ".join, allocation.labels_by_arm.values())
    return {
        "format": FORMAT,
        "cut": to_moment(among.cut.time, among.cut.patients.dated),
        "control": control,
        "treatment": by_treatment(treatments),
        "treated": among.treated.tolist(),
        "exposure_days": [*map(_days, among.total(exposure).tolist())],
        "median_exposure_days": [float(np.median(days)) if len(days) else None for days in groups],
        "disposition": _disposition(among),
        "deaths": _deaths(among),
        "left_out_records": {"after_cut": later} | left_out,
        "records_ending_after_cut": records(events.emergent & (events.records["ends_later"] == 1)),
        "grades": [*among.data.grading.grades, *[None] * ungraded],
        "overview": {name: fields(events.row(marked)) for name, marked in overview.items()},
        "liver": _liver(LabCounts(among)) if "labs" in among.data.tables else None,
        "body_systems": {name: fields(row) for (name,), row in events.by("body_system").items()},
        "terms": {name: fields(row) for (name,), row in events.by("term").items()},
    }


def _days(days: float) -> float:
    return int(days) if days == int(days) else days


def _query_name(name: str) -> str:
    short = name.lower().removesuffix(" events")
    return f"{short} events" if short in OVERVIEW else short


def _disposition(among: SafetySet) -> dict[str, list[int]] | None:
    if (table := among.data.tables.get("disposition")) is None:
        return None
    unsaid = np.where(np.isnan(table["end"]), "ONGOING", "NO REASON GIVEN")
    reasons = np.array(
        [text or other for text, other in zip(table.texts("reason"), unsaid, strict=True)]
    )
    return {
        reason: among.count(reasons == reason).tolist()
        for reason in np.unique(reasons[among.group >= 0]).tolist()
    }


def _deaths(among: SafetySet) -> dict[str, list[int]] | None:
    if (dead := among.dead) is None:
        return None
    randomized = np.bincount(
        among.randomized[dead & (among.randomized >= 0)], minlength=among.groups
    )
    return {"as_randomized": randomized.tolist(), "as_treated": among.count(dead).tolist()}


def _liver(labs: LabCounts) -> dict[str, Any]:
    found: dict[str, Any] = {
        _LIVER_NAMES[role]: {
            "measured": labs.at_least(role, times).measured,
            "above_uln": labs.above_normal(labs.of(role)).patients,
            "times_uln": times,
            "at_or_above": labs.at_least(role, times).patients,
        }
        for role, times in LIVER.items()
        if labs.has(role)
    }
    cases = labs.hys_law_counts()
    return found | {"possible_hys_law": cases and cases.patients}
