"""The correlation between two endpoints' estimates."""

import math
from typing import NamedTuple

import numpy as np

from midcourse.errors import NotEstimable


class Correlation(NamedTuple):
    """In the order that `refined.confidence_limit_boundary` takes them."""

    r: float
    n: int
    se: float
    """Of atanh r: Fisher's, or the distribution-free one if that is larger."""


def endpoint_correlation(lead: np.ndarray, gated: np.ndarray) -> Correlation:
    """From influence values on the same patients in the same order, each signed for benefit."""
    count = len(lead)
    if count < 4 or not (np.ptp(lead) > 0 and np.ptp(gated) > 0):
        raise NotEstimable("too few patients differ for the endpoints' correlation to be estimated")
    a, b = ((values - values.mean()) / values.std() for values in (lead, gated))
    r = min(max(float(a @ b) / count, -1.0), 1.0)
    influence = a * b - r * (a * a + b * b) / 2
    robust = float(influence.std(ddof=1)) / (1 - r * r) if abs(r) < 1 - 1e-12 else 1.0
    return Correlation(r, count, max(1.0, robust) / math.sqrt(count - 3))
