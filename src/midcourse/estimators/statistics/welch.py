"""Welch's t test, with the skewness taken out of its statistic.

Satterthwaite (1946, Biometrics Bulletin 2:110) gives the degrees of freedom, and `hall` the
correction.
"""

import math

from midcourse.estimators.estimator import WELCH_TEST
from midcourse.estimators.statistics.hall import t_giving, unskewed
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
        t = unskewed((self.value - null) / self.se, self.bend, self.shift)
        return z_of_t(t, self.degrees_of_freedom)

    def null_at(self, z: float) -> float:
        return self.value - self._t_at(z) * self.se

    def estimate_at(self, z: float, null: float) -> float:
        return null + self._t_at(z) * self.se

    def information(self, null: float) -> float:
        return self.se**-2

    def _t_at(self, z: float) -> float:
        return t_giving(t_of_z(z, self.degrees_of_freedom), self.bend, self.shift)


def satterthwaite(variances: tuple[float, float], sizes: tuple[float, float]) -> float:
    """From each arm's share of the variance, and its size."""
    (v0, v1), (n0, n1) = variances, sizes
    return (v0 + v1) ** 2 / (v0 * v0 / (n0 - 1) + v1 * v1 / (n1 - 1))
