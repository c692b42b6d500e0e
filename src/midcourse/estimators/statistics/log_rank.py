"""The score test of a hazard ratio, which at a ratio of 1 is the log-rank test.

Mantel (1966, Cancer Chemotherapy Reports 50:163); Cox (1972, JRSS B 34:187).
"""

import math
from dataclasses import replace

from midcourse.estimators.statistics.inversion import FURTHEST, null_where
from midcourse.estimators.statistics.numbers import Numbers
from midcourse.immutable import immutable

_MOST_SQUARE = 16.0  # of z, in the correction for skewness

# Of the treated arm's events, given the risk sets: their mean, variance and third cumulant.
Cumulants = tuple[float, float, float]


@immutable
class LogRank:
    """`observed` and `inflation` are set so that z at `null` is the plan's own statistic."""

    name: str
    value: float
    se: float
    shares: Numbers  # of the treated among those at risk, at each event
    observed: float  # the treated arm's events, less what covariates explain of them
    inflation: float  # of the variance
    skewed: bool  # z is corrected for the score's skewness
    null: float
    at_null: Cumulants
    variance: float  # of the plain score, which one-step estimates divide by
    planned_information: float  # as the events give it, whatever the effect

    @property
    def cited(self) -> str:
        return f"the {self.name}"

    @property
    def widest(self) -> float:
        return math.inf

    def z(self, null: float) -> float:
        mean, variance, third = self.at_null if null == self.null else self._cumulants(null)
        z = (self.observed - mean) / math.sqrt(variance * self.inflation)
        if not (self.skewed and third):
            return z
        skew = third / variance**1.5
        # Beyond 3 / skew the correction would make more evidence count for less.
        return z - skew * min(z * z, _MOST_SQUARE, 9 / skew**2) / 6

    def null_at(self, z: float) -> float:
        return null_where(self.z, z, self.value, self.se, self.widest)

    def estimate_at(self, z: float, null: float) -> float:
        return self.value + (z - self.z(null)) * self.se

    def information(self, null: float) -> float:
        return self.planned_information

    def moved(self, shift: float, shrink: float) -> "LogRank":
        """For a one-step estimate that is `shift` higher, and whose error is times `shrink`."""
        return replace(
            self,
            value=self.value + shift,
            se=self.se * shrink,
            observed=self.observed + shift * self.variance,
            inflation=self.inflation * shrink**2,
            planned_information=self.planned_information / shrink**2,
        )

    def _cumulants(self, null: float) -> Cumulants:
        shares = self.shares.values
        treated = shares * math.exp(min(max(null, -FURTHEST), FURTHEST))
        total = treated + (1 - shares)
        chance, other = treated / total, (1 - shares) / total
        spread = chance * other
        return float(chance.sum()), float(spread.sum()), float(spread @ (other - chance))
