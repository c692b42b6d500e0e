"""The effect that a hypothesis's last look estimates, where a scenario does not state it."""

import math
from collections.abc import Collection

from midcourse.data.cut import compared_arms, cut_at, cut_for, follow_up
from midcourse.data.cut_date import latest_record
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import comparator, estimator_for
from midcourse.monitoring.blinded.events import day_of, event_dates
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.trial import Ints, Patients

_NOISE = 4  # standard errors


def measured_effect(
    protocol: Protocol,
    large: tuple[Patients, Ints],
    hypothesis: MonitoredHypothesis,
    stated: Collection[float],
) -> float:
    """From a very large trial, cut as the planned one is. A `stated` value that agrees is exact.

    A hazard ratio need not be constant, and a population may mix effects or shift a marginal one.
    """
    (everyone, arms), plan = large, protocol.plan
    end = min(protocol.final_time, latest_record(everyone))
    last = len(hypothesis.design.fractions)
    if last <= len(protocol.look_times):
        end = protocol.look_times[last - 1]
    if plan.events:
        events = (*plan.design.looks.events[last - 1 :], plan.events)[0]
        count = math.ceil(events / protocol.lead.arms_share * len(arms) / protocol.sample_size)
        end = min(end, day_of(event_dates(protocol, everyone), count, everyone.dated))
    blinded, endpoint = cut_at(everyone, end), comparator(hypothesis.endpoint)
    cut = cut_for(compared_arms(blinded, arms[: len(blinded.patients.entry)]), hypothesis)
    data = follow_up(cut.blinded, hypothesis.section, endpoint)
    final = PlannedEnd(len(arms) * hypothesis.share, hypothesis.treated_share, 0, 0, final=True)
    try:
        found = estimator_for(endpoint).analysis.estimate(endpoint, data, cut.treated, final)
    except NotEstimable:
        return min(stated, key=abs)
    nearest = min(sorted(stated), key=lambda each: abs(found.value - each))
    return nearest if abs(found.value - nearest) <= _NOISE * found.se else found.value
