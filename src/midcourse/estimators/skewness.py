"""A standard error that allows for a skewed estimate of a difference."""

import math
from dataclasses import replace

from midcourse.estimators.estimate import Estimate
from midcourse.plan import Endpoint

# Beyond any boundary that a final look has. Further out, the interval would be distorted.
_FURTHEST_Z = 2.5


def needs_allowance(endpoint: Endpoint, treated_share: float) -> bool:
    symmetric = treated_share == 0.5 and endpoint.margin is None
    return not (symmetric or endpoint.is_ratio or endpoint.variance == "published")


def allowing_for_skew(endpoint: Endpoint, treated_share: float, estimate: Estimate) -> Estimate:
    """Take the variance as it would be at the null value, if that is the larger.

    A rare event's variance is small exactly when its estimate is. Equal arms cancel that under no
    effect, but unequal arms or a margin do not: a risk difference then has an error of 0.033 at a
    nominal 0.025. Here the patients are reweighted, as in empirical likelihood, until the estimate
    lies at the null. For a risk difference that is about the score test of Farrington and Manning
    (1990, Stat Med 9:1447). A ratio's log scale does the same job.
    """
    if not needs_allowance(endpoint, treated_share):
        return estimate
    from scipy.optimize import brentq

    z = (estimate.value - endpoint.null_value) / estimate.se
    distance, influence = min(abs(z), _FURTHEST_Z), estimate.influence
    pull = -math.copysign(1 / math.sqrt(influence @ influence), z) * influence
    if distance < 1e-6 or (most := float(pull.max())) <= 0:
        return estimate

    def variance(tilt: float) -> float:
        return float((pull * pull / (1 - tilt * pull)).sum())

    tilt = brentq(lambda tilt: tilt * variance(tilt) - distance, 0, (1 - 1e-12) / most)
    # Reweighting widens normal data too, by their kurtosis, and they need no allowance.
    factor = variance(tilt) - 3 * distance**2 / len(pull)
    return replace(estimate, se=estimate.se * math.sqrt(factor)) if factor > 1 else estimate
