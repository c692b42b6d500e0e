"""The stratified score test of two risks, which at no effect is the Cochran-Mantel-Haenszel test.

Miettinen and Nurminen (1985, Statistics in Medicine 4:213), with fixed weights. The corrections for
skewness, and for the odds ratio's bias in small strata, are as in Laud (2017, Pharmaceutical
Statistics 16:334).
"""

import math
from dataclasses import replace

from midcourse.estimators.statistics.inversion import FURTHEST, null_where
from midcourse.estimators.statistics.score import (
    risks_at_difference,
    risks_at_odds_ratio,
    risks_at_ratio,
    skew_corrected,
)
from midcourse.immutable import immutable

# A stratum's control patients and events, then its treated patients and events.
Counts = tuple[float, float, float, float]


@immutable
class StratifiedScore:
    estimand: str
    value: float
    se: float
    strata: dict[str, Counts]  # by label; those with an empty arm count for nothing
    by_size: bool  # strata are weighted by their patients, and not as by Mantel and Haenszel
    skewed: bool  # z is corrected for the score's skewness

    @property
    def name(self) -> str:
        return "skewness-corrected " * self.skewed + "stratified Miettinen-Nurminen test"

    @property
    def cited(self) -> str:
        text = "the stratified score test (Miettinen and Nurminen 1985)"
        return text + ", corrected for skewness (Gart and Nam 1988)" * self.skewed

    @property
    def widest(self) -> float:
        return math.inf if self.estimand.endswith("-ratio") else 1.0

    def z(self, null: float) -> float:
        score, variance, third, _ = self._under(null)
        if not variance > 0:
            return 0.0
        score /= math.sqrt(variance)
        return skew_corrected(score, third / (6 * variance**1.5)) if self.skewed else score

    def null_at(self, z: float) -> float:
        return null_where(self.z, z, self.value, self.se, self.widest)

    def estimate_at(self, z: float, null: float) -> float:
        return self.value + (z - self.z(null)) * self.information(null) ** -0.5

    def information(self, null: float) -> float:
        _, variance, _, slope = self._under(null)
        return slope * slope / variance if variance > 0 else 0.0

    def since(self, earlier: "StratifiedScore") -> "StratifiedScore | None":
        """The test of the patients who are new since an earlier look, if its strata remain."""
        if not earlier.strata.keys() <= self.strata.keys():
            return None
        strata = {}
        for label, now in self.strata.items():
            then = earlier.strata.get(label, (0, 0, 0, 0))
            n0, x0, n1, x1 = (max(a - b, 0.0) for a, b in zip(now, then, strict=True))
            strata[label] = n0, min(x0, n0), n1, min(x1, n1)
        return replace(self, strata=strata)

    @property
    def patients(self) -> float:
        return sum(n0 + n1 for n0, _, n1, _ in self.strata.values() if n0 and n1)

    def _under(self, null: float) -> tuple[float, float, float, float]:
        """The score, its variance, its third cumulant, and the slope of its mean in the effect."""
        ratio = math.exp(min(max(null, -FURTHEST), FURTHEST))
        score = variance = third = slope = 0.0
        for n0, x0, n1, x1 in self.strata.values():
            if not (n0 and n1):
                continue
            risks, total = (x0 / n0, x1 / n1), n0 + n1
            a0 = a1 = rise = total if self.by_size else n0 * n1 / total
            unbiased = total / (total - 1)
            if self.estimand == "risk-difference":
                q0, q1 = risks_at_difference(risks, (n0, n1), null)
            elif self.estimand == "risk-ratio":
                q0, q1 = risks_at_ratio(risks, (n0, n1), ratio)
                a0, rise = a1 * ratio, a1 * q1
            else:
                q0, q1 = risks_at_odds_ratio(risks, (n0, n1), ratio)
                if not (spread0 := n0 * q0 * (1 - q0)) * (spread1 := n1 * q1 * (1 - q1)) > 0:
                    continue
                rise = spread0 * spread1 / (spread0 + spread1)
                a0, a1 = n0 * rise / spread0, n1 * rise / spread1
                score -= unbiased * rise * (q1 - q0) / (spread0 + spread1)
            v0, v1 = q0 * (1 - q0) / n0, q1 * (1 - q1) / n1
            score += a1 * (risks[1] - q1) - a0 * (risks[0] - q0)
            variance += (a0 * a0 * v0 + a1 * a1 * v1) * unbiased
            third += a1**3 * v1 * (1 - 2 * q1) / n1 - a0**3 * v0 * (1 - 2 * q0) / n0
            slope += rise
        return score, variance, third, slope
