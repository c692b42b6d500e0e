"""Virtual patients who are lost to follow-up: when they leave, and what is then on file."""

import math
from dataclasses import replace

import numpy as np

from midcourse.keys.endpoint import Endpoint
from midcourse.plan.scenarios import Dropout
from midcourse.trial import Bools, Floats, Outcomes, ShortTerm, Visits


def leaving_times(
    rng: np.random.Generator, rule: Dropout, treated: Bools, lead: Endpoint, outcomes: Outcomes
) -> Floats:
    """When each patient would leave. `outcomes` are those of the `lead` endpoint."""
    if rule.risk is None:
        return rng.random(len(treated)) * (rule.over or 0.0)
    treated_risk = rule.risk if rule.treated_risk is None else rule.treated_risk
    hazard = np.where(treated, -math.log1p(-treated_risk), -math.log1p(-rule.risk))
    time = rng.standard_exponential(len(treated)) / np.maximum(hazard, 1e-100)
    time *= rule.by or lead.follow_up
    if rule.per_sd:  # from each visit on, the patient's clock runs at another pace
        pace = np.ones(len(time))
        for visit in outcomes.short_term:
            score = (visit.values - np.nanmean(visit.values)) / (np.nanstd(visit.values) or 1.0)
            before, pace = pace, np.where(np.isnan(score), pace, rule.per_sd**score)
            time = np.where(time > visit.due, visit.due + (time - visit.due) * before / pace, time)
    return time


def lost_at(leaves: Floats, outcomes: Outcomes, endpoint: Endpoint) -> Outcomes:
    """What is on file if patients leave at these times: only what the plan has columns for."""
    gone = leaves < np.where(np.isnan(outcomes.time), endpoint.follow_up, outcomes.time)
    timed = endpoint.over_time or bool(endpoint.known_at)
    marked = bool(timed or endpoint.dropout)
    if said := endpoint.censored_before_cut:
        marked = said == "lost" and bool(timed or endpoint.last_contact)
    visits = outcomes.visits
    if visits is not None:
        seen = visits.time <= leaves[visits.patient]
        visits = Visits(visits.names, visits.patient[seen], visits.time[seen], visits.values[seen])
    return replace(
        outcomes,
        value=np.where(gone, np.nan, outcomes.value),
        time=np.where(gone, leaves if timed or endpoint.last_contact else np.nan, outcomes.time),
        lost=outcomes.lost | (gone & marked),
        short_term=tuple(_missed_after(leaves, each) for each in outcomes.short_term),
        visits=visits,
        events=outcomes.events and outcomes.events.up_to(leaves),
    )


def _missed_after(leaves: Floats, measurement: ShortTerm) -> ShortTerm:
    missed = measurement.time > leaves
    values, time = (
        np.where(missed, np.nan, each) for each in (measurement.values, measurement.time)
    )
    return ShortTerm(measurement.name, measurement.due, values, time)
