"""Taking and joining virtual patients' records."""

from dataclasses import replace

import numpy as np

from midcourse.trial import Bools, Covariate, Events, Ints, Outcomes, ShortTerm, Visits


def rows_of(outcomes: Outcomes, rows: Ints) -> Outcomes:
    visits, events = outcomes.visits, outcomes.events
    if events is not None:
        patient, taken = _records_of(events.patient, rows)
        events = Events(patient, events.time[taken])
    if visits is not None:
        patient, taken = _records_of(visits.patient, rows)
        visits = Visits(visits.names, patient, visits.time[taken], visits.values[taken])
    return Outcomes(
        outcomes.value[rows],
        outcomes.time[rows],
        outcomes.lost[rows],
        tuple(Covariate(each.name, each.values[rows], each.levels) for each in outcomes.baseline),
        tuple(ShortTerm(s.name, s.due, s.values[rows], s.time[rows]) for s in outcomes.short_term),
        visits,
        tuple(Covariate(each.name, each.values[rows], each.levels) for each in outcomes.strata),
        events,
    )


def _records_of(owner: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The new row of each record that these patients have, and its old place."""
    first, after = (owner.searchsorted(rows, side) for side in ("left", "right"))
    counts = after - first
    patient = np.arange(len(rows)).repeat(counts)
    return patient, np.arange(len(patient)) + (after - counts.cumsum())[patient]


def either(chosen: Bools, these: Outcomes, others: Outcomes) -> Outcomes:
    """Of two draws of the same patients: `these` where chosen. Their strata are the same."""
    visits, events = others.visits, others.events
    if events and these.events:
        own, rest = (
            these.events.kept(chosen[these.events.patient]),
            events.kept(~chosen[events.patient]),
        )
        patient, time = np.append(own.patient, rest.patient), np.append(own.time, rest.time)
        order = patient.argsort(kind="stable")
        events = Events(patient[order], time[order])
    if visits and these.visits:
        parts = (these.visits, chosen[these.visits.patient]), (visits, ~chosen[visits.patient])
        patient, time, values = (
            np.concatenate([getattr(each, key)[rows] for each, rows in parts])
            for key in ("patient", "time", "values")
        )
        order = patient.argsort(kind="stable")
        visits = Visits(visits.names, patient[order], time[order], values[order])
    return replace(
        others,
        value=np.where(chosen, these.value, others.value),
        time=np.where(chosen, these.time, others.time),
        lost=np.where(chosen, these.lost, others.lost),
        baseline=tuple(
            replace(b, values=np.where(chosen, a.values, b.values))
            for a, b in zip(these.baseline, others.baseline, strict=True)
        ),
        short_term=tuple(
            replace(
                b,
                values=np.where(chosen, a.values, b.values),
                time=np.where(chosen, a.time, b.time),
            )
            for a, b in zip(these.short_term, others.short_term, strict=True)
        ),
        visits=visits,
        events=events,
    )
