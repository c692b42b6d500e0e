"""The skewness-corrected score test of the ratio of two negative binomial rates.

Gart and Nam (1988, Biometrics 44:323) give the correction for any score, here with the cumulants of
Lawless's (1987, Canadian Journal of Statistics 15:209) model.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from midcourse.estimators.estimator import RATE_SCORE_TEST
from midcourse.estimators.statistics.inversion import FURTHEST, null_where
from midcourse.estimators.statistics.score import Pair, score_giving, skew_corrected
from midcourse.immutable import immutable


class _UnderNull(NamedTuple):
    rates: Pair
    variances: Pair  # of each arm's rate, over its square
    score: float
    skew: float  # a sixth of the score's


@immutable
class RateScore:
    """An arm whose true rate is q gives an estimate with the variance poisson x q + excess x q²."""

    value: float  # the estimate that is reported beside it
    rates: Pair
    poisson: Pair
    excess: Pair

    @property
    def name(self) -> str:
        return "skewness-corrected score test"

    @property
    def cited(self) -> str:
        return RATE_SCORE_TEST

    @property
    def widest(self) -> float:
        return math.inf

    @property
    def variance(self) -> float:
        """Of the difference between the rates, if they are as seen."""
        arms = zip(self.rates, self.poisson, self.excess, strict=True)
        return sum(rate * (poisson + excess * rate) for rate, poisson, excess in arms)

    def z(self, null: float) -> float:
        found = self._under(null)
        return skew_corrected(found.score, found.skew)

    def null_at(self, z: float) -> float:
        step = self.information(self.value) ** -0.5
        return null_where(self.z, z, self.value, step, self.widest)

    def estimate_at(self, z: float, null: float) -> float:
        """With events moved between the arms, as in `Score`. NaN if there are too few for that."""
        found = self._under(null)
        moves = [variance / math.sqrt(sum(found.variances)) for variance in found.variances]

        def log_ratio(score: float) -> float:
            control, treatment = 1 - score * moves[0], 1 + score * moves[1]
            return math.log(treatment / control) if min(control, treatment) > 0 else math.nan

        return self.value + log_ratio(score_giving(z, found.skew)) - log_ratio(found.score)

    def information(self, null: float) -> float:
        return 1 / sum(self._under(null).variances)

    def of_stage(self, rates: Sequence[float], share: float) -> "RateScore":
        """With the look's dispersion, of which a stage would show too little."""
        return self.restated(self.value, rates, 1 / share)

    def variances(self, null: float) -> Pair:
        """`variance`, and that with the rates under the null."""
        return self.variance, replace(self, rates=self._under(null).rates).variance

    def widened(self, factor: float) -> "RateScore":
        return self.restated(self.value, self.rates, factor)

    def restated(self, value: float, rates: Sequence[float], factor: float) -> "RateScore":
        """For other rates, whose variance at any true rate is `factor` times as large."""
        (poisson0, poisson1), (excess0, excess1) = self.poisson, self.excess
        return replace(
            self,
            value=value,
            rates=(max(rates[0], 0.0), max(rates[1], 0.0)),
            poisson=(poisson0 * factor, poisson1 * factor),
            excess=(excess0 * factor, excess1 * factor),
        )

    def _under(self, null: float) -> _UnderNull:
        (r0, r1), (a0, a1), (b0, b1) = self.rates, self.poisson, self.excess
        if not r0 + r1:
            return _UnderNull(self.rates, (math.inf, math.inf), 0.0, 0.0)
        ratio = math.exp(min(max(null, -FURTHEST), FURTHEST))
        # The likeliest control rate is the positive root of a quadratic.
        linear, constant = a1 + ratio * (a0 - r0 * b1) - r1 * b0, r0 * a1 + r1 * a0
        root = math.sqrt(linear * linear + 4 * ratio * (b0 + b1) * constant)
        q0 = (
            2 * constant / (linear + root)
            if linear > 0
            else (root - linear) / (2 * ratio * (b0 + b1))
        )
        q1 = ratio * q0
        v0, v1 = a0 / q0 + b0, a1 / q1 + b1
        spread, third = math.sqrt(v0 + v1), v1 * (v1 + b1) - v0 * (v0 + b0)
        return _UnderNull((q0, q1), (v0, v1), (r1 / q1 - r0 / q0) / spread, third / (6 * spread**3))
