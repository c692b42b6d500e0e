"""How an export differs from the data that an earlier look used."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from midcourse.data.cut import cut_at
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.trial import (
    BlindedCut,
    Bools,
    Covariate,
    Events,
    Ints,
    Outcomes,
    Patients,
    to_moment,
)


@dataclass(frozen=True, slots=True)
class Change:
    """One patient's value then and now. `outcome` marks values observed after entry."""

    id: str
    field: str
    before: str
    after: str
    outcome: bool = False


@dataclass(frozen=True, slots=True)
class DataNotes:
    """What ingestion left out or assumed, and what has changed since the last look."""

    notes: tuple[str, ...]
    changes: tuple[Change, ...]
    warnings: tuple[str, ...] = ()  # doubts about the export that did not stop the run


def changes_since(plan: Plan, used: BlindedCut, export: Patients) -> list[Change]:
    """Corrections and late reports dated up to the earlier cut. Longer follow-up is no change."""
    then, now = used.patients, cut_at(export, used.time).patients
    _, old, new = np.intersect1d(then.ids, now.ids, return_indices=True)
    ids = then.ids[old]
    changes = [
        Change(str(id), "patient", "enrolled", "removed, or entered later")
        for id in np.setdiff1d(then.ids, now.ids)
    ]
    changes += [
        Change(str(id), "patient", "absent", "enrolled") for id in np.setdiff1d(now.ids, then.ids)
    ]
    for row in np.flatnonzero(_differ(then.entry[old], now.entry[new])):
        before, after = then.entry[old[row]], now.entry[new[row]]
        shown = (str(to_moment(entry, then.dated)) for entry in (before, after))
        changes.append(Change(str(ids[row]), plan.data.subjects.entry, next(shown), next(shown)))
    for section, endpoint in plan.endpoints.items():
        fields = _changed_fields(endpoint, then.outcomes[section], now.outcomes[section], old, new)
        changes += [Change(str(ids[field[0]]), *field[1:]) for field in fields]
    return sorted(dict.fromkeys(changes), key=lambda change: (change.id, change.field))


def _changed_fields(
    endpoint: Endpoint, then: Outcomes, now: Outcomes, old: Ints, new: Ints
) -> Iterator[tuple[int, str, str, str, bool]]:
    times = then.time[old], now.time[new]
    settled = ~np.isnan(then.value[old])
    moved = np.where(settled, _differ(*times), times[1] < times[0] - 1e-9)
    if then.events:  # without a last contact, a patient was exposed up to the cut
        moved |= np.isnan(times[0]) & now.lost[new]
    for row in np.flatnonzero(_differ(then.value[old], now.value[new]) | moved).tolist():
        before, after = _outcome(endpoint, then, old[row]), _outcome(endpoint, now, new[row])
        yield row, endpoint.outcome_name, before, after, True
    if then.events and now.events:
        pairs = zip(_event_times(then.events, old), _event_times(now.events, new), strict=True)
        for row, (before, after) in enumerate(pairs):
            if before != after:
                yield row, endpoint.outcome_name, before, after, True
    earlier, later = ({c.name: c for c in (*each.strata, *each.baseline)} for each in (then, now))
    for was, covariate in ((earlier[name], c) for name, c in later.items() if name in earlier):
        labels = _labels(was)[old], _labels(covariate)[new]
        for row in np.flatnonzero(labels[0] != labels[1]).tolist():
            yield row, covariate.name, str(labels[0][row]), str(labels[1][row]), False
    for seen, measurement in zip(then.short_term, now.short_term, strict=True):
        values = seen.values[old], measurement.values[new]
        if any(np.isnan(each).all() for each in values):  # one of the looks did without it
            continue
        for row in np.flatnonzero(_differ(*values)).tolist():
            yield row, measurement.name, _number(values[0][row]), _number(values[1][row]), True
    if then.visits and now.visits and then.visits.names == now.visits.names:
        for row, (a, b) in enumerate(zip(_visits(then, old), _visits(now, new), strict=True)):
            if a.shape != b.shape or a.tobytes() != b.tobytes():
                yield row, "visits", f"{len(a)} visit(s)", f"{len(b)} visit(s), revised", True


def _differ(before: np.ndarray, after: np.ndarray) -> Bools:
    return ~np.isclose(before, after, rtol=1e-12, atol=1e-9, equal_nan=True)


def _outcome(endpoint: Endpoint, outcomes: Outcomes, row: int) -> str:
    value, time = outcomes.value[row], outcomes.time[row]
    if endpoint.kind == "count":
        return "still followed" if math.isnan(time) else f"last seen at {time:.10g}"
    if endpoint.kind == "time-to-event":
        return f"{'censored' if math.isnan(value) else 'event'} at {time:.10g}"
    if math.isnan(value):
        return "none" if math.isnan(time) else f"none, last seen at {time:.10g}"
    shown = endpoint.categories[int(value)] if endpoint.categories else _number(value)
    return f"{shown}, known at {time:.10g}"


def _number(value: float) -> str:
    return "missing" if math.isnan(value) else f"{value:.10g}"


def _labels(covariate: Covariate) -> np.ndarray:
    levels = covariate.levels
    return np.array(
        [
            levels[int(value)] if levels and not math.isnan(value) else _number(value)
            for value in covariate.values.tolist()
        ],
        dtype=np.str_,
    )


def _event_times(events: Events, rows: Ints) -> Iterator[str]:
    ends = (events.patient.searchsorted(rows, side).tolist() for side in ("left", "right"))
    for first, after in zip(*ends, strict=True):
        times = ", ".join(map(_number, events.time[first:after].tolist()))
        yield f"events at {times}" if times else "no event"


def _visits(outcomes: Outcomes, rows: Ints) -> Iterator[np.ndarray]:
    assert outcomes.visits is not None
    table = np.column_stack([outcomes.visits.time, outcomes.visits.values]).round(9) + 0.0
    table[np.isnan(table)] = np.inf  # one bit pattern for "not measured"
    starts = outcomes.visits.patient.searchsorted(np.arange(len(outcomes.value) + 1)).tolist()
    return (table[starts[row] : starts[row + 1]] for row in rows.tolist())
