"""A t test whose degrees of freedom come from the estimator. Its z has the same tail as its t."""

import math
from functools import cache
from typing import Any

from midcourse.estimators.statistics.hall import t_giving, unskewed
from midcourse.immutable import immutable

_LEAST_TAIL = 1e-300


@immutable
class Student:
    value: float
    se: float
    degrees_of_freedom: float
    kenward_roger: bool  # or else they are the residual ones
    skew: float | None = None  # of the estimate, if Hall's correction takes it out

    @property
    def name(self) -> str:
        corrected = ", corrected for skewness" * (self.skew is not None)
        return self._plain_name + corrected

    @property
    def cited(self) -> str:
        source = " (Kenward and Roger 1997)" * self.kenward_roger
        corrected = ", corrected for skewness (Hall 1992)" * (self.skew is not None)
        return f"the {self._plain_name}{source}{corrected}"

    @property
    def widest(self) -> float:
        return math.inf

    def z(self, null: float) -> float:
        t, skew = (self.value - null) / self.se, self.skew or 0.0
        return z_of_t(unskewed(t, skew / 3, skew / 6), self.degrees_of_freedom)

    def null_at(self, z: float) -> float:
        return self.value - self._t_at(z) * self.se

    def estimate_at(self, z: float, null: float) -> float:
        return null + self._t_at(z) * self.se

    def information(self, null: float) -> float:
        return self.se**-2

    @property
    def _plain_name(self) -> str:
        whose = "Kenward-Roger" if self.kenward_roger else "residual"
        return f"t test with {whose} degrees of freedom"

    def _t_at(self, z: float) -> float:
        skew = self.skew or 0.0
        return t_giving(t_of_z(z, self.degrees_of_freedom), skew / 3, skew / 6)


def freedom_of_stage(degrees_of_freedom: float, share: float) -> float:
    """A stage's spread is that among its own patients, who are this share of the look's."""
    return max(min(share, 1) * degrees_of_freedom, 1.0)


def z_of_t(t: float, degrees_of_freedom: float) -> float:
    special = _special()
    tail = special.stdtr(float(degrees_of_freedom), -abs(float(t)))
    return math.copysign(special.ndtri(max(tail, _LEAST_TAIL)), t)


@cache
def _special() -> Any:
    """Scipy's functions of single numbers, imported late."""
    from scipy.special import cython_special

    return cython_special


def t_of_z(z: float, degrees_of_freedom: float) -> float:
    from scipy.special import ndtr, stdtrit

    if not math.isfinite(z):
        return z
    return math.copysign(stdtrit(degrees_of_freedom, max(ndtr(-abs(z)), _LEAST_TAIL)), z)
