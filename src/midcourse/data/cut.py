"""The data cut: what was known of an export at a calendar time."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import compress, repeat

import numpy as np

from midcourse.data import cut_kernels
from midcourse.data.missing import (
    censoring_notes,
    censoring_times,
    left_the_trial,
    no_rule,
    survival_doubts,
    time_scale,
)
from midcourse.data.populations import in_population
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import (
    ROUNDING,
    BlindedCut,
    Bools,
    Covariate,
    Cut,
    Events,
    Floats,
    FollowUp,
    Ints,
    Outcomes,
    Patients,
    ShortTerm,
    Visits,
)

_TIED = 1e-8  # of the follow-up


def cut_at(patients: Patients, time: float) -> BlindedCut:
    """Leave out those who entered after `time`, and roll everything later back.

    A cut of a cut is the same as that cut of the export.
    """
    enrolled = patients.entry.searchsorted(time + ROUNDING, "right")
    entry = patients.entry[:enrolled]
    outcomes = {}
    for section, each in patients.outcomes.items():
        outcomes[section] = _roll_back(each, entry, time)
    return BlindedCut(time, Patients(patients.ids[:enrolled], entry, patients.dated, outcomes))


def with_outcomes_as_of(cut: BlindedCut, time: float) -> BlindedCut:
    """All its patients, even those who entered later, with what was known of them at `time`."""
    entry = cut.patients.entry
    outcomes = {name: _roll_back(each, entry, time) for name, each in cut.patients.outcomes.items()}
    return BlindedCut(time, replace(cut.patients, outcomes=outcomes))


def select(patients: Patients, keep: Bools) -> Patients:
    """The patients marked in `keep`."""
    outcomes = {section: _select(each, keep) for section, each in patients.outcomes.items()}
    return Patients(patients.ids[keep], patients.entry[keep], patients.dated, outcomes)


def without(cut: BlindedCut, names: Collection[str]) -> BlindedCut:
    """The cut as if these short-term endpoints and time-varying covariates were never measured."""
    if not names:
        return cut
    outcomes = {section: _without(each, names) for section, each in cut.patients.outcomes.items()}
    return BlindedCut(cut.time, replace(cut.patients, outcomes=outcomes))


def follow_up(cut: BlindedCut, section: str, endpoint: Endpoint, *, tied: bool = True) -> FollowUp:
    """An endpoint at a cut, its rule for missing outcomes applied.

    With `tied`, times that differ by rounding alone are made equal.
    """
    outcomes = cut.patients.outcomes[section]
    entry, now, n = cut.patients.entry, float(cut.time), len(outcomes.value)
    on_study, known = np.empty(n), np.empty(n, np.bool_)
    warnings: tuple[str, ...] = ()
    late = None
    if endpoint.kind == "time-to-event":
        time, value = outcomes.time, np.empty(n)
        cut_kernels.events_so_far(entry, now, outcomes.value, on_study, known, value)
        lost = left_the_trial(endpoint, outcomes)
        warnings = survival_doubts(section, endpoint, outcomes, on_study, lost)
    elif outcomes.events is not None:
        cut_kernels.time_on_study(entry, now, on_study)
        time = np.minimum(np.fmin(outcomes.time, on_study), endpoint.follow_up)
        value, known = outcomes.events.up_to(time).counts(len(time)), time > 0
        lost, tied = outcomes.lost & (time < endpoint.follow_up), False
        warnings = survival_doubts(section, endpoint, outcomes, on_study, outcomes.lost)
    else:
        value, time, lost = outcomes.value, np.empty(n), np.empty(n, np.bool_)
        if gone := cut_kernels.ascertained(
            entry,
            now,
            value,
            outcomes.time,
            outcomes.lost,
            endpoint.follow_up,
            on_study,
            known,
            time,
            lost,
        ):
            count = f"{gone} patient(s) lost or overdue"
            if endpoint.missing_outcome is None:
                raise InputError(no_rule(cut, section, endpoint, lost))
            if endpoint.missing_outcome == "censor":
                censored_at, late = censoring_times(endpoint, outcomes)
                time, late = np.where(lost, censored_at, time), late & lost
                warnings = censoring_notes(count, section, endpoint, outcomes, lost)
            else:
                left = np.where(outcomes.lost, outcomes.time, endpoint.follow_up)
                time = np.where(lost, np.minimum(left, endpoint.follow_up), time)
                value = np.where(lost, endpoint.stated_outcome or 0.0, value)
                known, lost = known | lost, np.zeros_like(lost)
                warnings = (f"{count} are given the outcome {endpoint.missing_outcome.value}.",)
    order = None
    if tied:
        time, order = _with_ties(time, _TIED * time_scale(endpoint, on_study))
    if late is not None:
        time, order = np.where(late, np.nextafter(time, 0.0), time), None
    data = FollowUp(
        on_study,
        time,
        known,
        value,
        lost,
        outcomes.baseline,
        outcomes.short_term,
        outcomes.visits,
        warnings,
        outcomes.strata,
    )
    return data.in_order(order)


def pending(cut: BlindedCut, section: str, endpoint: Endpoint) -> Bools:
    """Who may still add to the endpoint: no outcome, not lost, and short of `follow_up`."""
    outcomes = cut.patients.outcomes[section]
    on_study = cut.time - cut.patients.entry
    return np.isnan(outcomes.value) & ~outcomes.lost & (on_study < endpoint.follow_up - ROUNDING)


def followed_up(cut: BlindedCut, endpoints: Mapping[str, Endpoint]) -> bool:
    """Whether no later export can add to any endpoint of those enrolled."""
    on_study = cut.time - cut.patients.entry
    for section, endpoint in endpoints.items():
        outcomes = cut.patients.outcomes[section]
        early = on_study < endpoint.follow_up - ROUNDING
        if (early & np.isnan(outcomes.value) & ~gone_for_good(outcomes, endpoint)).any():
            return False
    return True


def gone_for_good(outcomes: Outcomes, endpoint: Endpoint) -> Bools:
    """Without a `dropout` column, someone who counts as lost may only be between two visits."""
    return outcomes.lost & (endpoint.dropout is not None)


def _with_ties(time: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """Each run of times within `tolerance` of the next becomes its last. And their order."""
    order = np.empty(len(time), np.int64)
    if cut_kernels.put_in_order(time, tolerance, order):
        return time, order
    order = time.argsort()
    ends = time[order][np.append(np.diff(time[order]) > tolerance, True)[: len(time)]]
    return ends[ends.searchsorted(time)], order


def _without(outcomes: Outcomes, names: Collection[str]) -> Outcomes:
    nothing, visits = np.full(len(outcomes.value), np.nan), outcomes.visits
    short_term = tuple(
        replace(each, values=nothing, time=nothing) if each.name in names else each
        for each in outcomes.short_term
    )
    if visits is not None and set(visits.names) & set(names):
        kept = [column for column, name in enumerate(visits.names) if name not in names]
        left = tuple(visits.names[column] for column in kept)
        visits = replace(visits, names=left, values=visits.values.take(kept, 1)) if kept else None
    return replace(outcomes, short_term=short_term, visits=visits)


def _roll_back(outcomes: Outcomes, entry: Floats, cut: float) -> Outcomes:
    cut, n = float(cut), len(entry)
    value, time, lost = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    cut_kernels.outcomes_within(
        entry,
        cut,
        outcomes.value,
        outcomes.time,
        outcomes.lost,
        value,
        time,
        lost,
    )
    short_term, events = outcomes.short_term, outcomes.events
    if short_term or events:
        cut_kernels.time_on_study(entry, cut, on_study := np.empty(n))
        short_term = tuple([_seen_by(measurement, on_study) for measurement in short_term])
        events = events and events.up_to(on_study)
    return Outcomes(
        value,
        time,
        lost,
        outcomes.baseline and _first(outcomes.baseline, n),
        short_term,
        outcomes.visits and _made_by(outcomes.visits, entry, cut),
        outcomes.strata and _first(outcomes.strata, n),
        events,
    )


def _made_by(visits: Visits, entry: Floats, cut: float) -> Visits:
    shape = visits.values.shape
    patient, time, values = np.empty(shape[0], np.int64), np.empty(shape[0]), np.empty(shape)
    count = cut_kernels.visits_within(
        entry,
        cut,
        visits.patient,
        visits.time,
        visits.values,
        patient,
        time,
        values,
    )
    return Visits(visits.names, patient[:count], time[:count], values[:count])


def _first(covariates: tuple[Covariate, ...], enrolled: int) -> tuple[Covariate, ...]:
    return tuple(map(covariate_of, covariates, repeat(slice(enrolled))))


def _seen_by(measurement: ShortTerm, on_study: Floats) -> ShortTerm:
    time, values = measurement.time[: len(on_study)], measurement.values[: len(on_study)]
    seen = time <= on_study + ROUNDING
    return ShortTerm(
        measurement.name,
        measurement.due,
        np.where(seen, values, np.nan),
        np.where(seen, time, np.nan),
    )


def covariate_of(covariate: Covariate, rows: slice | Bools | Ints) -> Covariate:
    """Some patients' values, without levels that only the others have."""
    values = covariate.values[rows]
    if covariate.levels is None:
        return Covariate(covariate.name, values)
    used = np.zeros(len(covariate.levels), np.bool_)
    if cut_kernels.mark_levels(values, used) == len(used):
        return Covariate(covariate.name, values, covariate.levels)
    present, values = values == values, values.copy()
    values[present] = (used.cumsum() - 1)[values[present].astype(np.int64)]
    return Covariate(covariate.name, values, tuple(compress(covariate.levels, used)))


def _select(outcomes: Outcomes, keep: Bools) -> Outcomes:
    visits, events, new_row = outcomes.visits, outcomes.events, np.cumsum(keep) - 1
    if events is not None:
        events = Events(new_row[events.patient], events.time).kept(keep[events.patient])
    if visits is not None:
        kept = keep[visits.patient]
        visits = Visits(
            visits.names, new_row[visits.patient[kept]], visits.time[kept], visits.values[kept]
        )
    return Outcomes(
        outcomes.value[keep],
        outcomes.time[keep],
        outcomes.lost[keep],
        tuple(covariate_of(covariate, keep) for covariate in outcomes.baseline),
        tuple(ShortTerm(s.name, s.due, s.values[keep], s.time[keep]) for s in outcomes.short_term),
        visits,
        tuple(covariate_of(factor, keep) for factor in outcomes.strata),
        events,
    )


def compared_arms(cut: BlindedCut, arms: Ints) -> Cut:
    """Join a cut to its allocation: 0 control, treatments from 1, and -1 an excluded arm."""
    if len(arms) and arms[arms.argmin()] < 0:
        compared = arms >= 0
        cut, arms = BlindedCut(cut.time, select(cut.patients, compared)), arms[compared]
    return Cut(cut, arms > 0, arms)


def against_control(arms: Ints, entry: Floats, arm: int, dropped_at: float | None = None) -> Ints:
    """The allocation with 1 for this arm, and -1 for all patients outside its comparison.

    A dropped arm is compared only with the controls who entered while it was open.
    """
    two = np.where(arms == arm, 1, np.where(arms == 0, 0, -1))
    if dropped_at is not None:
        two[entry > entry[two == 1].max(initial=dropped_at)] = -1
    return two


def rows_for(cut: Cut, hypothesis: Hypothesis, dropped_at: float | None = None) -> Bools:
    """Who is in a hypothesis's two arms and its population."""
    patients = cut.blinded.patients
    arms = cut.treated.astype(np.int64) if cut.arms is None else cut.arms
    compared = against_control(arms, patients.entry, hypothesis.arm, dropped_at) >= 0
    return compared & in_population(patients, hypothesis)


def cut_for(cut: Cut, hypothesis: Hypothesis, dropped_at: float | None = None) -> Cut:
    """The cut of `rows_for`."""
    if hypothesis.share == 1:
        return cut
    patients, own = cut.blinded.patients, rows_for(cut, hypothesis, dropped_at)
    # Without the other endpoints, whose selection would make a look's cost grow as a square.
    alone = replace(patients, outcomes={hypothesis.section: patients.outcomes[hypothesis.section]})
    return Cut(BlindedCut(cut.blinded.time, select(alone, own)), cut.treated[own])
