"""The spread and the skewness of each arm's influence values."""

import math

from midcourse.caches import kernel
from midcourse.trial import Bools, Floats

# The sums of squares, then of cubes, in the control and the treatment arm.
Moments = tuple[float, float, float, float]


@kernel
def moments_of(influence: Floats, treated: Bools) -> Moments:
    squares0 = squares1 = cubes0 = cubes1 = 0.0
    for i in range(len(influence)):
        value1 = influence[i] * treated[i]
        value0 = influence[i] - value1
        squares0 += value0 * value0
        squares1 += value1 * value1
        cubes0 += value0 * value0 * value0
        cubes1 += value1 * value1 * value1
    return squares0, squares1, cubes0, cubes1


def pooled_skew(moments: Moments, sizes: tuple[float, float]) -> float:
    """An estimate's, from that of both arms' outcomes together: one arm's own is too noisy."""
    (squares0, squares1, cubes0, cubes1), (n0, n1) = moments, sizes
    squares, cubes = n1**2 * squares1 + n0**2 * squares0, n1**3 * cubes1 - n0**3 * cubes0
    skewness = cubes * math.sqrt(n0 + n1) / squares**1.5 if squares else 0.0
    return skewness * (n1**-2 - n0**-2) / (1 / n1 + 1 / n0) ** 1.5
