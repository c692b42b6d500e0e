"""The share of patients who will have had the event by the final look, from the pooled data."""

import math

import numpy as np

from midcourse.estimators.common.survival import followed_at_final, restricted_mean
from midcourse.estimators.estimate import PlannedEnd
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, FollowUp

_TAIL = (np.arange(32) + 0.5) / 32


def final_event_share(endpoint: Endpoint, data: FollowUp, event: Bools, end: PlannedEnd) -> float:
    """By the Kaplan-Meier curve and, beyond the longest follow-up, at the mean hazard so far."""
    if end.final:
        return np.count_nonzero(event) / len(event)
    longest = min(float(data.time.max()), endpoint.follow_up)
    pooled = restricted_mean(data.time, event, longest, data.lost)
    survival = np.append(1.0, pooled.curve.survival)
    times, chances = pooled.curve.time, -np.diff(survival) * pooled.not_lost
    if longest < endpoint.follow_up and (exposure := np.minimum(data.time, longest).sum()):
        hazard = np.count_nonzero(event) / exposure
        later = -math.expm1(-hazard * (endpoint.follow_up - longest))
        times = np.append(times, longest - np.log1p(-later * _TAIL) / hazard)
        each = survival[-1] * pooled.not_lost[-1] * later / len(_TAIL)
        chances = np.append(chances, np.full(len(_TAIL), each))
    return float(chances @ followed_at_final(times, data.on_study, end))
