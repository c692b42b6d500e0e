"""An export as series of dated records, and how likely a patient is to have one in a period."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from midcourse.data.checks.recency import evenly_spread
from midcourse.data.sources import short_term_sources
from midcourse.keys.units import DAYS_IN, unit_stated
from midcourse.plan import Plan
from midcourse.trial import Bools, Events, Floats, Ints, Patients

# Records are held to be missing once their absence would have this chance in a sound export.
LOG_CHANCE = math.log(1e-6)
_LONG_WEEKEND = 4.0
_MOST_PATIENTS, _MOST_WITNESSES = 200, 2000


@dataclass(frozen=True)
class Series:
    """The records of one outcome or measurement, each with its patient's row and time."""

    file: str
    name: str
    patient: Ints
    time: Floats
    until: Floats  # by patient, the time since entry after which no record is to be expected
    due: float | None  # when the plan expects the one record; None for visits
    horizon: float  # later records play no part in a look
    is_outcome: bool = False

    @property
    def unusable(self) -> tuple[str, ...]:
        """What a look must do without, if this series is incomplete."""
        return () if self.is_outcome else (self.name,)

    def chance_of_none(
        self, patients: Ints, after: Floats, by: Floats, witnessed: Floats, witness: Bools
    ) -> float:
        """The log chance that none of `patients` has a record in its own period, (after, by].

        Each one's chance is the share with such a record among the witnesses, who are known to be
        on file up to the time `witnessed`. Without any, a record that is due is a toss-up.
        """
        by = np.minimum(np.minimum(by, self.until[patients]), self.horizon)
        awaited = np.flatnonzero(by > after)
        periods = evenly_spread(awaited, _MOST_PATIENTS)
        others = evenly_spread(np.flatnonzero(witness), _MOST_WITNESSES)
        kept = np.isin(self.patient, others)
        owner, time = others.searchsorted(self.patient[kept]), self.time[kept]
        known, until = witnessed[others], self.until[others]
        # A period that outlasts nearly every witness is also tried up to where they end.
        reach = np.sort(known)[-10:][0] if len(known) else -math.inf
        due = self.due if len(self.time) else self.due or self.horizon
        total = 0.0
        for start, end in zip(after[periods].tolist(), by[periods].tolist(), strict=True):
            chance = 0.0
            for stop in {end, min(end, reach)}:
                has = np.zeros(len(others), dtype=bool)
                has[owner[(time > start) & (time <= stop)]] = True
                able = (known >= stop) & (has | (until >= stop))
                prior = 0.5 * (due is not None and start < due <= stop)
                chance = max(chance, ((has & able).sum() + prior) / (able.sum() + 1))
            total += math.log1p(-chance)
        return total * len(awaited) / max(len(periods), 1)


def series_of(plan: Plan, export: Patients) -> Iterator[Series]:
    """Every outcome, short-term endpoint and time-varying covariate but the times of events."""
    seen = set()
    for section, endpoint in plan.endpoints.items():
        if endpoint.over_time:
            continue
        outcomes = export.outcomes[section]
        file, known = endpoint.file or plan.data.subjects.file, ~np.isnan(outcomes.value)
        left = np.where(outcomes.lost, np.nan_to_num(outcomes.time, nan=-math.inf), math.inf)
        outcome = _once(file, endpoint.outcome_name, known, outcomes.time, left, endpoint.follow_up)
        found = [replace(outcome, is_outcome=True)]
        until = np.where(known, outcomes.time, left)  # an early outcome, a death say, ends visits
        sources = short_term_sources(endpoint)
        for early in outcomes.short_term:
            home, has = sources[early.name].file or file, ~np.isnan(early.values)
            found.append(_once(home, early.name, has, early.time, until, early.due))
        if (visits := outcomes.visits) and plan.data.visits:
            for name, values in zip(visits.names, visits.values.T, strict=True):
                has = ~np.isnan(values)
                records = visits.patient[has], visits.time[has]
                found.append(
                    Series(plan.data.visits.file, name, *records, until, None, endpoint.follow_up)
                )
        for each in found:
            if (each.file, each.name, each.due) not in seen:
                seen.add((each.file, each.name, each.due))
                yield each


def event_series(plan: Plan, export: Patients) -> Iterator[Series]:
    """The events that have a column apart from the last contacts, and so can be older than they."""
    for section, endpoint in plan.endpoints.items():
        outcomes = export.outcomes[section]
        events, until = outcomes.events, np.nan_to_num(outcomes.time, nan=math.inf)
        if endpoint.kind == "time-to-event" and endpoint.last_contact:
            events = Events(np.arange(len(until)), until).kept(~np.isnan(outcomes.value))
        if events and len(events.time):
            file, records = endpoint.file or plan.data.subjects.file, (events.patient, events.time)
            yield Series(
                file, endpoint.outcome_name, *records, until, None, endpoint.follow_up, True
            )


def allowance(plan: Plan, dated: bool) -> float:
    """How long a table may be silent whatever was to be expected: `max_gap`, or a long weekend."""
    if plan.data.max_gap is not None:
        return plan.data.max_gap
    unit = "days" if dated else unit_stated(plan.data.time_unit or "")
    return _LONG_WEEKEND / DAYS_IN[unit] if unit else 1e-6


def _once(file: str, name: str, has: Bools, time: Floats, until: Floats, due: float) -> Series:
    horizon = max(due, float(np.quantile(time[has], 0.95))) if has.any() else due
    return Series(file, name, np.flatnonzero(has), time[has], until, due, horizon)
