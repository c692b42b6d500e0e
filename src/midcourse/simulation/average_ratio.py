"""The hazard ratio that a final look estimates, where the true one is not constant."""

import math

from midcourse.data.cut import cut_at, follow_up
from midcourse.data.cut_date import latest_record
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import comparator, estimator_for
from midcourse.monitoring.blinded.events import day_of, event_dates
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import Bools, Patients

_NOISE = 4  # standard errors


def average_log_ratio(
    protocol: Protocol, large: tuple[Patients, Bools], section: str, stated: float
) -> float:
    """From a very large trial, cut as the planned one is. A `stated` value that agrees is exact."""
    (everyone, treated), design = large, protocol.plan.design
    end = min(protocol.final_time, latest_record(everyone))
    if design.events:
        count = math.ceil(design.events * len(treated) / protocol.sample_size)
        end = min(end, day_of(event_dates(protocol, everyone), count, everyone.dated))
    endpoint = comparator(protocol.plan.endpoints[section])
    data = follow_up(cut_at(everyone, end), section, endpoint)
    final = PlannedEnd(len(treated), design.treated_share, 0, 0, final=True)
    try:
        found = estimator_for(endpoint).analysis.estimate(
            endpoint, data, treated[: len(data.time)], final
        )
    except NotEstimable:
        return stated
    return stated if abs(found.value - stated) <= _NOISE * found.se else found.value
