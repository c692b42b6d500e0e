"""A standard error that allows for a skewed estimate of a difference."""

import math
from dataclasses import replace

from midcourse.estimators.estimate import Estimate
from midcourse.plan import Endpoint

# Beyond any boundary that a final look has. Further out, the straight line would mislead.
_FURTHEST_Z = 2.5


def allowing_for_skew(endpoint: Endpoint, treated_share: float, estimate: Estimate) -> Estimate:
    """Take the variance as it would be at the null value, if that is the larger.

    A rare event's variance is small exactly when its estimate is. Equal arms cancel that under no
    effect, but unequal arms or a margin do not: a risk difference then has an error of 0.035 at a
    nominal 0.025. The variance's slope in the effect is the influence values' third moment over
    their second, so this is a score test to first order. A ratio's log scale does the same job.
    """
    symmetric = treated_share == 0.5 and endpoint.margin is None
    if symmetric or endpoint.is_ratio or endpoint.variance == "published":
        return estimate
    squares = estimate.influence**2
    skewness = float(squares @ estimate.influence) / float(squares.sum()) ** 1.5
    z = (estimate.value - endpoint.null_value) / estimate.se
    factor = 1 - max(-_FURTHEST_Z, min(z, _FURTHEST_Z)) * skewness
    return replace(estimate, se=estimate.se * math.sqrt(factor)) if factor > 1 else estimate
