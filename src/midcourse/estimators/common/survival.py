"""One sample's Kaplan-Meier curve, restricted mean, and variance now and at the final look.

Hattori and Uno (2025, Biometrical Journal 67:e70046). The variance is Greenwood's, as in the R
package survRM2.
"""

import math
from dataclasses import dataclass

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import dot, plain, project
from midcourse.estimators.estimate import PlannedEnd
from midcourse.trial import ROUNDING, Bools, Floats, Ints

PATIENTS_PER_COLUMN = 20  # with fewer, the gain from covariates is overstated


@dataclass(frozen=True, slots=True)
class Curve:
    """A step function from (0, 1): `survival` holds from each event time on."""

    time: Floats
    survival: Floats
    events: Floats
    at_risk: Floats
    longest: float  # the longest follow-up, where the curve ends


@dataclass(frozen=True, slots=True)
class RestrictedMean:
    """The area under one sample's curve up to tau."""

    value: float
    size: int
    reaches_tau: bool  # someone is followed to tau, or the curve has come down to zero
    curve: Curve  # up to tau
    influence: Floats  # each patient's share of the error; 0 outside the sample
    uncensored_variance: Floats  # each event time's share of n x variance, were nobody censored
    not_lost: Floats  # the Kaplan-Meier curve of dropout, just before each event time


def kaplan_meier(time: Floats, event: Bools) -> Curve:
    """The whole curve of one sample. Those censored at an event's time are still at risk of it."""
    return restricted_mean(time, event, float(time.max(initial=0.0))).curve


def restricted_mean(
    time: Floats,
    event: Bools,
    tau: float,
    lost: Bools | None = None,
    member: Bools | None = None,
    order: Ints | None = None,
) -> RestrictedMean:
    """The restricted mean of everyone, or of those in `member`.

    `lost` tells dropout from other censoring. `order` is `time.argsort()`, if it is at hand.
    """
    n = len(time)
    order = time.argsort() if order is None else order
    if member is not None:
        order = order[member[order]]
    lost = np.zeros(n, np.bool_) if lost is None else plain(lost)
    steps, influence = np.empty((6, len(order))), np.zeros(n)
    value, count = _restricted_mean(
        order, plain(time), plain(event), lost, float(tau), steps, influence
    )
    longest = float(time[order[-1]]) if len(order) else 0.0
    curve = Curve(steps[0, :count], steps[1, :count], steps[2, :count], steps[3, :count], longest)
    reaches = longest >= tau - ROUNDING or bool(count and curve.survival[-1] == 0)
    return RestrictedMean(
        value, len(order), reaches, curve, influence, steps[4, :count], steps[5, :count]
    )


def sigma2(pooled: RestrictedMean, treated_share: float) -> float:
    """n times the variance of the unadjusted difference, with the censoring as it stands."""
    spread = pooled.size * dot(pooled.influence, pooled.influence)
    return spread / (treated_share * (1 - treated_share))


def e2(pooled: RestrictedMean, basis: Floats) -> float:
    """The paper's (8), for the `basis` of a model matrix.

    Augmentation takes e2 / (share x (1 - share)) off `sigma2`; the paper's (7) is misprinted.
    """
    if not len(basis):
        return 0.0
    return pooled.size * dot(project(basis, pooled.influence), pooled.influence)


def projected_sigma2(pooled: RestrictedMean, followed: Floats, treated_share: float) -> float:
    """`sigma2` with the sample's dropout, if the share `followed` can reach each event time."""
    spread = dot(pooled.uncensored_variance, 1 / (pooled.not_lost * followed))
    return spread / (treated_share * (1 - treated_share))


def followed_at_final(times: Floats, on_study: Floats, end: PlannedEnd) -> Floats:
    """The share of all patients, present and planned, on study for `times` at the final look."""
    time_left = 0.0 if end.final else end.time_left
    if time_left == math.inf:
        return np.ones(len(times))
    enrolled = len(on_study)
    needed = times - (time_left + 2 * ROUNDING)  # on study by now, in order to get there
    reach = enrolled - np.sort(on_study).searchsorted(needed)
    to_come = 0.0 if end.final else max(end.sample_size - enrolled, 0.0)
    if end.recruitment_left > 0:
        in_time = np.minimum(np.maximum(needed / -end.recruitment_left, 0.0), 1.0)
    else:
        in_time = (needed <= 0).astype(np.float64)
    return (reach + to_come * in_time) / (enrolled + to_come)


@kernel
def _restricted_mean(
    order: Ints,
    time: Floats,
    event: Bools,
    lost: Bools,
    tau: float,
    steps: Floats,
    influence: Floats,
) -> tuple[float, int]:
    """Fill `steps` (a column for each event time) and `influence`; return the area and steps."""
    n = len(order)
    survival = not_lost = 1.0
    count = start = 0
    while start < n and time[order[start]] <= tau:
        now = time[order[start]]
        end, events, losses = start, 0, 0
        while end < n and time[order[end]] == now:
            if event[order[end]]:
                events += 1
            elif lost[order[end]]:
                losses += 1
            end += 1
        if events:
            survival *= 1.0 - events / (n - start)
            steps[0, count], steps[1, count] = now, survival
            steps[2, count], steps[3, count], steps[5, count] = events, n - start, not_lost
            count += 1
        if losses:
            not_lost *= 1.0 - losses / (n - start - events)
        start = end

    jump = np.empty(count)  # what an event at each time adds to the patient's martingale integral
    area, until = 0.0, tau
    for j in range(count - 1, -1, -1):
        area += steps[1, j] * (until - steps[0, j])
        until = steps[0, j]
        survivors = steps[3, j] - steps[2, j]
        jump[j] = area / survivors if survivors else 0.0
        steps[4, j] = area * jump[j] * steps[2, j] / (steps[1, j - 1] if j else 1.0)

    expected, j = 0.0, 0
    for position in range(n):
        i = order[position]
        while j < count and steps[0, j] <= time[i]:
            expected += jump[j] * steps[2, j] / steps[3, j]
            j += 1
        influence[i] = expected - jump[j - 1] if event[i] and time[i] <= tau else expected
    return area + until, count
