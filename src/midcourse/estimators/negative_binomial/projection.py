"""How much of the final look's information the exposure so far has brought."""

import math

import numpy as np

from midcourse.estimators.common.survival import kaplan_meier
from midcourse.estimators.estimate import PlannedEnd
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Floats, FollowUp


def effective_size(
    endpoint: Endpoint, data: FollowUp, rates: Floats, dispersion: float, end: PlannedEnd
) -> float:
    """The planned patients, times the information now over that to expect at the final look.

    A patient's information is mu / (1 + kappa mu) (Mütze and others 2019). Those still followed,
    and those to come, get the mean exposure that the losses so far leave them.
    """
    enrolled = len(rates)
    if end.final:
        return enrolled

    def information(exposure: Floats) -> float:
        means = rates * exposure
        return float((means / (1 + dispersion * means)).sum())

    longest = endpoint.follow_up
    if min(longest, end.time_left) == math.inf:  # no end is planned, so no fraction rests on this
        longest = float(data.on_study.max())
    staying = _Staying(data)
    reach = np.minimum(data.on_study + end.time_left, longest)
    final = information(np.where(data.lost, data.time, staying.exposure(data.time, reach)))
    if (to_come := end.sample_size - enrolled) > 0:
        waits = end.recruitment_left * (np.arange(enrolled) + 0.5) / enrolled
        reach = np.clip(end.time_left - waits, 0.0, longest)
        final += to_come / enrolled * information(staying.exposure(np.zeros(1), reach))
    return max(end.sample_size, enrolled) * information(data.time) / final


class _Staying:
    """The Kaplan-Meier curve of loss to follow-up, and the area under it."""

    def __init__(self, data: FollowUp) -> None:
        self.times, self.heights, self.areas = np.zeros(1), np.ones(1), np.zeros(1)
        if np.count_nonzero(data.lost):
            curve = kaplan_meier(data.time, data.lost)
            self.times, self.heights = np.append(0.0, curve.time), np.append(1.0, curve.survival)
            self.areas = np.append(0.0, (np.diff(self.times) * self.heights[:-1]).cumsum())

    def exposure(self, now: Floats, reach: Floats) -> Floats:
        """The mean, for those who have stayed until `now` and could until `reach`."""
        if len(self.times) == 1:
            return reach
        (start, height), (stop, _) = self._area(now), self._area(reach)
        return now + (stop - start) / np.where(height > 0, height, 1.0)

    def _area(self, time: Floats) -> tuple[Floats, Floats]:
        step = self.times.searchsorted(time, "right") - 1
        height = self.heights[step]
        return self.areas[step] + height * (time - self.times[step]), height
