"""The skewness-corrected score test of two risks, as a difference, a ratio or an odds ratio.

Miettinen and Nurminen (1985, Statistics in Medicine 4:213) give the score and the likeliest risks
under the null. The correction is Gart and Nam's (1988, Biometrics 44:323), in the form of Laud
(2017, Pharmaceutical Statistics 16:334).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from midcourse.estimators.estimator import SCORE_TEST
from midcourse.estimators.statistics.hall import t_giving, unskewed
from midcourse.estimators.statistics.inversion import FURTHEST, null_where
from midcourse.estimators.statistics.student import freedom_of_stage, t_of_z, z_of_t
from midcourse.immutable import immutable

Pair = tuple[float, float]  # control, then treatment


class _UnderNull(NamedTuple):
    risks: Pair
    slopes: Pair  # of the estimand in each risk
    moves: Pair  # each arm's departure from its risk, for a standardised score of 1
    score: float
    skew: float  # a sixth of the score's
    information: float


def _shift(skew: float) -> float:
    """The correction at z = 0. It fades where under a sixth of an event is expected.

    The published one grows without bound there, and makes a z of 1 out of no events.
    """
    return skew if 6 * skew**2 <= 1 else 1 / (6 * skew)


def skew_corrected(score: float, skew: float) -> float:
    """`skew` is a sixth of the standardised score's."""
    shifted = score + _shift(skew)
    return 2 * shifted / (1 + math.sqrt(max(0.0, 1 + 4 * skew * shifted)))


def score_giving(z: float, skew: float) -> float:
    """The inverse of `skew_corrected`."""
    return (z + skew * z * z if 1 + 2 * skew * z > 0 else z / 2) - _shift(skew)


@immutable
class Score:
    estimand: str
    value: float  # the estimate that is reported beside it
    risks: Pair
    effective_sizes: Pair
    unit: float = 1.0  # of a difference: a restricted mean is a share of tau
    # A restricted mean has a variance and a skewness of its own, and for those this is a t test.
    excess_skew: float = 0.0
    degrees_of_freedom: float | None = None

    @property
    def name(self) -> str:
        return "skewness-corrected score test"

    @property
    def cited(self) -> str:
        return SCORE_TEST

    @property
    def widest(self) -> float:
        return math.inf if self.estimand.endswith("-ratio") else self.unit

    def z(self, null: float) -> float:
        found = self._under(null)
        z, excess = skew_corrected(found.score, found.skew), self.excess_skew
        if self.degrees_of_freedom is None:
            return z
        return z_of_t(unskewed(z, excess / 3, excess / 6), self.degrees_of_freedom)

    def null_at(self, z: float) -> float:
        return null_where(self.z, z, self.value, self._step, self.widest)

    def centre(self) -> float:
        """The null nearest to these risks at which z is 0. It is finite for any ratio."""

        def shifted(null: float) -> float:
            found = self._under(null)
            return found.score + found.skew

        return null_where(shifted, 0.0, 0.0, self._step, self.widest)

    def estimate_at(self, z: float, null: float) -> float:
        """With events moved between the arms so that the risks under the null stay as they are.

        A ratio is NaN if there are too few events for that.
        """
        found, excess = self._under(null), self.excess_skew
        if self.degrees_of_freedom is not None:
            z = t_giving(t_of_z(z, self.degrees_of_freedom), excess / 3, excess / 6)
        score = score_giving(z, found.skew)
        risk0, risk1 = (q + score * move for q, move in zip(found.risks, found.moves, strict=True))
        moved, seen = self._contrast(risk0, risk1), self._contrast(*self.risks)
        if math.isnan(seen) and not math.isnan(moved):  # `value` is a centre, so this is one too
            return replace(self, risks=(risk0, risk1)).centre()
        return self.value + moved - seen

    def information(self, null: float) -> float:
        return self._under(null).information

    def of_stage(self, risks: Sequence[float], share: float) -> "Score":
        """A stage may have too few events to show its own design effect, so it takes the look's."""
        size0, size1 = (max(share * size, 1.0) for size in self.effective_sizes)
        freedom = self.degrees_of_freedom
        return replace(
            self,
            risks=clipped(*risks),
            effective_sizes=(size0, size1),
            excess_skew=self.excess_skew / math.sqrt(share),
            degrees_of_freedom=freedom and freedom_of_stage(freedom, share),
        )

    def variances(self, null: float) -> Pair:
        """Of the difference between the arms: with the risks as seen, and as under the null."""
        size0, size1 = self.effective_sizes
        seen, at_null = (
            self.unit**2 * (risk0 * (1 - risk0) / size0 + risk1 * (1 - risk1) / size1)
            for risk0, risk1 in (self.risks, self._under(null).risks)
        )
        return seen, at_null

    def widened(self, factor: float) -> "Score":
        """With its variance multiplied by `factor`."""
        size0, size1 = (max(size / factor, 1.0) for size in self.effective_sizes)
        return replace(self, effective_sizes=(size0, size1))

    def as_for_risks(self) -> "Score":
        return replace(self, excess_skew=0.0, degrees_of_freedom=None)

    def per_patient(self, null: float) -> tuple[float, float]:
        """If these risks are true: z's mean over the root of the size, and its spread, at large."""
        many = 1e8 / sum(self.effective_sizes)
        sizes = many * self.effective_sizes[0], many * self.effective_sizes[1]
        found = replace(self, effective_sizes=sizes)._under(null)
        arms = zip(found.slopes, self.risks, sizes, strict=True)
        variance = sum(slope * slope * risk * (1 - risk) / size for slope, risk, size in arms)
        return found.score / 1e4, math.sqrt(variance * found.information)

    @property
    def _step(self) -> float:
        return (1 if self.widest == math.inf else self.unit / 4) / sum(self.effective_sizes) ** 0.5

    def _contrast(self, risk0: float, risk1: float) -> float:
        if self.widest < math.inf:
            return (risk1 - risk0) * self.unit
        if self.estimand == "odds-ratio":
            risk0, risk1 = risk0 * (1 - risk1), risk1 * (1 - risk0)
        return math.log(risk1 / risk0) if min(risk0, risk1) > 0 else math.nan

    def _under(self, null: float) -> _UnderNull:
        (p0, p1), (e0, e1) = self.risks, self.effective_sizes
        ratio = math.exp(min(max(null, -FURTHEST), FURTHEST))
        if self.estimand == "risk-ratio":
            q0, q1 = risks_at_ratio(self.risks, self.effective_sizes, ratio)
        elif self.estimand == "odds-ratio":
            q0, q1 = risks_at_odds_ratio(self.risks, self.effective_sizes, ratio)
        else:
            q0, q1 = risks_at_difference(self.risks, self.effective_sizes, null / self.unit)
        v0, v1 = q0 * (1 - q0), q1 * (1 - q1)
        if self.estimand == "risk-ratio":
            c0, c1 = (1 / q0, 1 / q1) if q0 * q1 > 0 else (0.0, 0.0)
        elif self.estimand == "odds-ratio":
            c0, c1 = (1 / v0, 1 / v1) if v0 * v1 > 0 else (0.0, 0.0)
        else:
            c0 = c1 = self.unit
        plain = c0 * c0 * v0 / e0 + c1 * c1 * v1 / e1
        if not plain > 0:  # the null allows no other outcomes than those seen
            return _UnderNull((q0, q1), (c0, c1), (0.0, 0.0), 0.0, 0.0, 0.0)
        spread = math.sqrt(plain * (e0 + e1) / (e0 + e1 - 1))
        third = c1**3 * v1 * (1 - 2 * q1) / e1**2 - c0**3 * v0 * (1 - 2 * q0) / e0**2
        return _UnderNull(
            (q0, q1),
            (c0, c1),
            (-c0 * v0 / e0 * spread / plain, c1 * v1 / e1 * spread / plain),
            (c1 * (p1 - q1) - c0 * (p0 - q0)) / spread,
            third / (6 * spread**3),
            1 / plain,
        )


def risks_at_difference(risks: Pair, sizes: Pair, difference: float) -> Pair:
    """The root of the likelihood's cubic (Farrington and Manning 1990, Stat Med 9:1447)."""
    (p0, p1), weight = risks, sizes[0] / sizes[1]
    if difference == 0:
        return ((p1 + weight * p0) / (1 + weight),) * 2
    delta = min(max(difference, -1 + 1e-9), 1 - 1e-9)
    b = -(1 + weight + p1 + weight * p0 + delta * (weight + 2)) / (1 + weight)
    c = (delta * (delta + 2 * p1 + weight + 1) + p1 + weight * p0) / (1 + weight)
    d = -p1 * delta * (1 + delta) / (1 + weight)
    v, u = b**3 / 27 - b * c / 6 + d / 2, math.sqrt(max(b * b / 9 - c / 3, 0.0))
    angle = (math.pi + math.acos(min(max(v / u**3, -1.0), 1.0))) / 3 if u else 0.0
    q1 = min(max(2 * u * math.cos(angle) - b / 3, delta, 0.0), 1 + delta, 1.0)
    return min(max(q1 - delta, 0.0), 1.0), q1


def risks_at_ratio(risks: Pair, sizes: Pair, ratio: float) -> Pair:
    (e0, e1), x0, x1 = sizes, risks[0] * sizes[0], risks[1] * sizes[1]
    b = (e1 + x0) * ratio + e0 + x1
    q0 = 2 * (x0 + x1) / (b + math.sqrt(max(b * b - 4 * (e0 + e1) * ratio * (x0 + x1), 0.0)))
    return min(q0, 1.0), min(ratio * q0, 1.0)


def risks_at_odds_ratio(risks: Pair, sizes: Pair, ratio: float) -> Pair:
    (e0, e1), events = sizes, risks[0] * sizes[0] + risks[1] * sizes[1]
    if risks[0] == risks[1] and risks[0] in (0, 1):
        return risks
    a, b = e0 * (ratio - 1), e1 * ratio + e0 - events * (ratio - 1)
    root = math.sqrt(max(b * b + 4 * a * events, 0.0))
    q0 = min(2 * events / (b + root) if b > 0 else (root - b) / (2 * a), 1.0)
    return q0, q0 * ratio / (1 + q0 * (ratio - 1))


def clipped(control: float, treatment: float) -> tuple[float, float]:
    return min(max(float(control), 0.0), 1.0), min(max(float(treatment), 0.0), 1.0)
