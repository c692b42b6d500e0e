"""Treatment effects from weighted outcomes, with their full-data influence functions.

The influence function is m of Tsiatis and Davidian's (8).
"""

import math
from collections.abc import Sequence

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import NotEstimable
from midcourse.estimators.common import ordinal
from midcourse.estimators.common.fit import NO_VARIATION, TOO_EARLY
from midcourse.estimators.common.kernels import plain
from midcourse.estimators.common.patients import ARMS, need_outcomes
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats

DIFFERENCE = "risk-difference"


@immutable
class MeanEffect:
    """A contrast of two means, on the estimand's scale."""

    estimand: str
    value: float
    control: float  # the control arm's mean, on that scale
    share: float
    outcome: Floats  # 0 where it has no weight
    treated: Bools
    warnings: tuple[str, ...]
    means: list[float]

    def influence(self, effect: float) -> Floats:
        """m at this control mean and the given effect."""
        mean0 = from_scale(self.estimand, self.control)
        mean1 = from_scale(self.estimand, self.control + effect)
        return np.where(
            self.treated,
            (self.outcome - mean1) * (slope(self.estimand, mean1) / self.share),
            (mean0 - self.outcome) * (slope(self.estimand, mean0) / (1 - self.share)),
        )


def fit_effect(
    endpoint: Endpoint, estimand: str, value: Floats, weights: Floats, treated: Bools
) -> MeanEffect | ordinal.OrdinalEffect:
    """Solve the weighted estimating equations. Outcomes without weight are not read."""
    if endpoint.kind == "ordinal":
        return ordinal.working_independence(endpoint.categories, value, weights, treated)
    return mean_effect(endpoint, estimand, value, weights, treated)


def mean_effect(
    endpoint: Endpoint, estimand: str, value: Floats, weights: Floats, treated: Bools
) -> MeanEffect:
    outcome, totals, means, warnings = arm_means(endpoint, value, weights, treated)
    control, treatment = (to_scale(estimand, mean) for mean in means)
    share = totals[1] / sum(totals)
    return MeanEffect(
        estimand, treatment - control, control, share, outcome, treated, warnings, means
    )


def arm_means(
    endpoint: Endpoint, value: Floats, weights: Floats, treated: Bools
) -> tuple[Floats, list[float], list[float], tuple[str, ...]]:
    """The outcomes, and each arm's total weight and mean, if they allow a test; and warnings."""
    outcome, summary = _summarise(plain(value), weights, plain(treated))
    counts, totals, sums, lowest, highest = summary.tolist()
    need_outcomes(counts)
    means = [sums[arm] / totals[arm] for arm in range(2)]
    warnings: tuple[str, ...] = ()
    for arm, name in enumerate(ARMS):
        if lowest[arm] < highest[arm]:
            continue
        means[arm] = only = lowest[arm]
        problem = f"Every outcome so far in the {name} arm is {only:g}"
        if is_scored(endpoint):
            warnings += (f"{problem}, which the score test allows for.",)
            continue
        if not has_finite_effect(endpoint.estimand, [only]):
            raise NotEstimable(f"{problem}, so the ratio is zero or infinite.")
        if warnings:
            raise NotEstimable(NO_VARIATION)
        warnings = (f"{problem}, so it adds nothing to the standard error, which may be low.",)
    return outcome, totals, means, warnings


def is_scored(endpoint: Endpoint) -> bool:
    return endpoint.kind == "binary" and endpoint.variance == "corrected"


def has_finite_effect(estimand: str, means: Sequence[float]) -> bool:
    return not (
        (estimand.endswith("-ratio") and 0 in means) or (estimand == "odds-ratio" and 1 in means)
    )


def pooled_influence(endpoint: Endpoint, value: Floats, weights: Floats) -> Floats:
    """m under no effect, without its factor (A - share) / (share x (1 - share))."""
    outcome, summary = _summarise(plain(value), weights, np.zeros(len(value), np.bool_))
    count, total, weighted_sum, lowest, highest = summary[:, 0].tolist()
    if count < 4 or lowest == highest:
        raise NotEstimable(TOO_EARLY)
    if endpoint.kind == "ordinal":
        return ordinal.pooled_influence(outcome, weights)
    mean = weighted_sum / total
    return (outcome - mean) * slope(endpoint.estimand, mean)


def to_scale(estimand: str, mean: float) -> float:
    """An arm's mean on the scale on which the estimand is a difference."""
    if estimand == "risk-ratio":
        return math.log(mean)
    return math.log(mean / (1 - mean)) if estimand == "odds-ratio" else mean


def from_scale(estimand: str, value: float) -> float:
    """The inverse of `to_scale`."""
    if not estimand.endswith("-ratio"):
        return value
    if abs(value) > 30:
        raise NotEstimable("An arm's estimated risk is too close to 0 or 1 for a ratio.")
    return math.exp(value) if estimand == "risk-ratio" else 1 / (1 + math.exp(-value))


def slope(estimand: str, mean: float) -> float:
    """The derivative of `to_scale`."""
    if estimand == "risk-ratio":
        return 1 / mean
    return 1 / (mean * (1 - mean)) if estimand == "odds-ratio" else 1.0


@kernel
def _summarise(value: Floats, weights: Floats, treated: Bools) -> tuple[Floats, Floats]:
    """The outcomes without NaN, and by arm: count, weight, weighted sum, lowest and highest."""
    outcome, summary = np.empty(len(value)), np.empty((5, 2))
    for arm in range(2):
        summary[0, arm] = summary[1, arm] = summary[2, arm] = 0.0
        summary[3, arm], summary[4, arm] = math.inf, -math.inf
    for i in range(len(value)):
        outcome[i] = 0.0
        if weights[i] > 0:
            arm = 1 if treated[i] else 0
            outcome[i] = value[i]
            summary[0, arm] += 1.0
            summary[1, arm] += weights[i]
            summary[2, arm] += weights[i] * value[i]
            if value[i] < summary[3, arm]:
                summary[3, arm] = value[i]
            if value[i] > summary[4, arm]:
                summary[4, arm] = value[i]
    return outcome, summary
