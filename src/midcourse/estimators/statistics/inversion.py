"""The null value at which a test has a given z, where there is no closed form."""

import math
from collections.abc import Callable

_DOUBLINGS = 40


def null_where(
    statistic: Callable[[float], float], z: float, start: float, step: float, widest: float
) -> float:
    """Search outwards from `start`, and give plus or minus `widest` if there is none within."""
    from scipy.optimize import brentq

    side = math.copysign(1.0, statistic(start) - z)
    near, tolerance = start, 1e-11 * step
    for _ in range(_DOUBLINGS):
        far = side * min(side * near + step, widest)
        if side * (statistic(far) - z) <= 0:
            return float(brentq(lambda null: statistic(null) - z, near, far, xtol=tolerance))
        near, step = far, 2 * step
    return side * widest


FURTHEST = 25.0  # on the log scale, where a ratio is as good as zero or infinite
