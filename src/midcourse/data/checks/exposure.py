"""Recurrent events that do not fit their exposure at a cut."""

import math
from collections.abc import Iterator

import numpy as np

from midcourse.data.cut import cut_at, follow_up, gone_for_good
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.missing import time_scale
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.trial import ROUNDING, Patients

_TELLING = 20  # patients with full follow-up


def exposure_doubts(plan: Plan, export: Patients, time: float) -> Iterator[Doubt]:
    for section, endpoint in plan.endpoints.items():
        if not export.outcomes[section].events:
            continue
        cut = cut_at(export, time)
        outcomes, data = cut.patients.outcomes[section], follow_up(cut, section, endpoint)
        assert outcomes.events
        exposed = data.time.sum() / (time_scale(endpoint, data.on_study) or math.inf)
        if not len(outcomes.events.time) and exposed >= _TELLING:
            yield Doubt(
                "stale",
                f"no {endpoint.outcome_name}",
                f"{endpoint.file}: the table has nothing up to the cut, so it may be empty or old.",
                "Export it again.",
                cut=time,
            )
        # Reading lets them pass within `status_lag` of the latest record, not knowing the cut.
        unexposed = outcomes.events.time > outcomes.time[outcomes.events.patient] + ROUNDING
        if unexposed.any():
            ids = np.unique(cut.patients.ids[outcomes.events.patient[unexposed]])
            yield Doubt(
                "odd",
                f"{endpoint.outcome_name} after the last contact",
                f"{endpoint.file}: id {some_of(ids)} has an event before the cut but after the "
                f"last contact in {endpoint.last_contact}, and it would not be counted.",
                "Correct the wrong one, or export both tables at the same time.",
                cut=time,
            )
        last = np.full(len(data.time), np.nan)
        last[outcomes.events.patient] = outcomes.events.time
        behind = data.time < np.minimum(data.on_study, endpoint.follow_up) - ROUNDING
        behind &= data.known & ~gone_for_good(outcomes, endpoint)
        # An event on the last day, were each patient's events evenly spread over whole days.
        by_chance = float(np.minimum(data.value / np.maximum(data.time, 1.0), 1.0)[behind].sum())
        ended_by_event = np.count_nonzero(behind & (np.abs(last - data.time) <= ROUNDING))
        if ended_by_event > 2 * SLIPS + 2 * by_chance + 4 * math.sqrt(by_chance):
            yield Doubt(
                "odd",
                f"{section}.last_contact",
                f"{plan.data.subjects.file}: {endpoint.last_contact} is often the day of the "
                "patient's latest event. If events move it on, and time without them does not, the "
                "rates are overstated.",
                f"Set `data.status_lag` to the time between visits or, if those patients have "
                f"left, mark them in `{section}.dropout`.",
            )
