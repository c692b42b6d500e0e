"""How much of the final look's information the exposure so far has brought."""

import math

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import plain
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

    longest = endpoint.follow_up
    if min(longest, end.time_left) == math.inf:  # no end is planned, so no fraction rests on this
        longest = float(data.on_study.max())
    losses = kaplan_meier(data.time, data.lost)
    curve = np.append(0.0, losses.time), np.append(1.0, losses.survival)

    def information(stayed: Floats, reach: Floats) -> float:
        return _information(rates, dispersion, plain(stayed), reach, *curve)

    reach = np.where(data.lost, data.time, np.minimum(data.on_study + end.time_left, longest))
    final = information(data.time, reach)
    if (to_come := end.sample_size - enrolled) > 0:
        waits = end.recruitment_left * (np.arange(enrolled) + 0.5) / enrolled
        reach = np.minimum(np.maximum(end.time_left - waits, 0.0), longest)
        final += to_come / enrolled * information(np.zeros(enrolled), reach)
    return max(end.sample_size, enrolled) * information(data.time, plain(data.time)) / final


@kernel
def _information(
    rates: Floats, dispersion: float, stayed: Floats, reach: Floats, times: Floats, heights: Floats
) -> float:
    """Of patients who have stayed so long and could until `reach`, by the curve of staying."""
    areas, total = np.zeros(len(times)), 0.0
    for k in range(1, len(times)):
        areas[k] = areas[k - 1] + heights[k - 1] * (times[k] - times[k - 1])
    for i in range(len(rates)):
        exposure = stayed[i]
        if reach[i] > exposure:
            now, then = _step_at(times, exposure), _step_at(times, reach[i])
            area = areas[then] + heights[then] * (reach[i] - times[then])
            area -= areas[now] + heights[now] * (exposure - times[now])
            exposure += area / heights[now] if heights[now] > 0 else 0.0
        total += rates[i] * exposure / (1.0 + dispersion * rates[i] * exposure)
    return total


@kernel
def _step_at(times: Floats, time: float) -> int:
    step, width = 0, len(times)
    while width > 1:
        half = width >> 1
        step += half * (times[step + half] <= time)
        width -= half
    return step
