"""Welch's t test, with the skewness taken out of its statistic.

Satterthwaite (1946, Biometrics Bulletin 2:110) gives the degrees of freedom, and Hall (1992, JRSS B
54:221) the monotone cubic T + aT² + a²T³/3 + b.
"""

import math

from midcourse.estimators.estimator import WELCH_TEST
from midcourse.estimators.statistics.student import t_of_z, z_of_t
from midcourse.immutable import immutable


@immutable
class Welch:
    value: float
    se: float
    degrees_of_freedom: float
    bend: float  # Hall's a
    shift: float  # and b

    @property
    def name(self) -> str:
        return "Welch's t test with Hall's skewness correction"

    @property
    def cited(self) -> str:
        return WELCH_TEST

    @property
    def widest(self) -> float:
        return math.inf

    def z(self, null: float) -> float:
        t = (self.value - null) / self.se
        t += self.bend * t * t * (1 + self.bend * t / 3) + self.shift
        return z_of_t(t, self.degrees_of_freedom)

    def null_at(self, z: float) -> float:
        return self.value - self._t_at(z) * self.se

    def estimate_at(self, z: float, null: float) -> float:
        return null + self._t_at(z) * self.se

    def information(self, null: float) -> float:
        return self.se**-2

    def _t_at(self, z: float) -> float:
        if not math.isfinite(z):
            return z
        bent = t_of_z(z, self.degrees_of_freedom) - self.shift
        root = math.cbrt(1 + 3 * self.bend * bent)
        return 3 * bent / (root * root + root + 1)


def welch(
    value: float,
    variances: tuple[float, float],
    sizes: tuple[float, float],
    skewness: float,
    log_odds: bool,
) -> Welch:
    """From each arm's share of the variance, its size, and the outcomes' pooled skewness.

    A mean's standard error moves with the mean, which reverses the skew of its t. That of a log
    odds ratio does not to this order, so its t is skewed as a score is.
    """
    (v0, v1), (n0, n1) = variances, sizes
    freedom = (v0 + v1) ** 2 / (v0 * v0 / (n0 - 1) + v1 * v1 / (n1 - 1))
    skew = skewness * (n1**-2 - n0**-2) / (1 / n1 + 1 / n0) ** 1.5
    return Welch(value, math.sqrt(v0 + v1), freedom, -skew / 6 if log_odds else skew / 3, skew / 6)
