"""How far each patient has come with an endpoint. Both reports count losses by these rules."""

import math

import numpy as np

from midcourse.data.committee.report_data import ReportData
from midcourse.data.missing import left_the_trial, survival_status
from midcourse.monitoring.blinded.check import counted_by_entry
from midcourse.plan import Plan
from midcourse.report.effects import EffectScale
from midcourse.trial import ROUNDING, BlindedCut, Bools

COMPLETE, PENDING, OVERDUE, LOST = "Complete", "Pending", "Overdue", "Lost"


def pooled_status(plan: Plan, cut: BlindedCut, section: str) -> dict[str, Bools]:
    """Such that no count gives away an event rate which the plan hides from the sponsor."""
    endpoint = plan.endpoints[section]
    if endpoint.over_time:
        known, waiting, lost = survival_status(cut, section, endpoint)
        return {COMPLETE: known, PENDING: waiting, OVERDUE: np.zeros_like(lost), LOST: lost}
    outcomes = cut.patients.outcomes[section]
    known, due = (
        ~np.isnan(outcomes.value),
        cut.time - cut.patients.entry >= endpoint.follow_up - ROUNDING,
    )
    lost = outcomes.lost & ~known
    complete = known & due if counted_by_entry(plan, endpoint) else known
    overdue = due & ~known & ~lost
    return {COMPLETE: complete, PENDING: ~(complete | overdue | lost), OVERDUE: overdue, LOST: lost}


def have_ended(conduct: ReportData, enrolled: int) -> Bools:
    """Who has completed or left the study, by its disposition."""
    if (table := conduct.tables.get("disposition")) is None:
        return np.zeros(enrolled, dtype=bool)
    return ~(np.isnan(table["end"]) & np.isnan(table["reason"]))


def closed_status(
    plan: Plan, cut: BlindedCut, scale: EffectScale, conduct: ReportData
) -> dict[str, Bools]:
    """Those whom the endpoint still awaits are shown apart if they have ended the study."""
    status, ended = _status(plan, cut, scale), have_ended(conduct, len(cut.patients.ids))
    awaited = "still in follow-up" if scale.endpoint.over_time else "still pending"
    how = {"time-to-event": " event-free", "count": ""}.get(scale.endpoint.kind, ", not yet due")
    if (gone := status[awaited] & ended).any():
        status[awaited] = status[awaited] & ~ended
        status[f"ended the study{how}"] = gone
    return status


def _status(plan: Plan, cut: BlindedCut, scale: EffectScale) -> dict[str, Bools]:
    endpoint, outcomes = scale.endpoint, cut.patients.outcomes[scale.section]
    known = ~np.isnan(outcomes.value)
    if endpoint.kind == "count":
        complete, waiting, lost = survival_status(cut, scale.section, endpoint)
        done = {f"followed for {scale.horizon}": complete} if endpoint.follow_up < math.inf else {}
        return done | {"still in follow-up": waiting, "lost to follow-up": lost}
    if endpoint.kind != "time-to-event":
        pooled = pooled_status(plan, cut, scale.section)
        return {
            "outcome known": known,
            "still pending": pooled[PENDING] & ~known,
            "overdue": pooled[OVERDUE],
            "lost to follow-up": pooled[LOST],
        }
    horizon, early = scale.horizon, outcomes.time < endpoint.follow_up
    event = known & (outcomes.time <= endpoint.follow_up)
    ended = {f"event within {horizon}": event, f"event-free at {horizon}": ~event & ~early}
    lost = left_the_trial(endpoint, outcomes)
    return ({"event": event} if endpoint.follow_up == math.inf else ended) | {
        "still in follow-up": ~event & early & ~lost,
        "lost to follow-up": ~event & early & lost,
    }


def losses_can_differ(plan: Plan) -> bool:
    """Whether the open report must hold back losses that the closed one counts."""
    return any(e.estimand == "rmst-difference" and not e.dropout for e in plan.endpoints.values())
