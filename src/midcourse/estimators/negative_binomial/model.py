"""Maximum likelihood for counts with mean mu and variance mu + kappa mu².

Lawless (1987, Canadian Journal of Statistics 15:209). The coefficients and kappa are orthogonal, so
steps in each take turns.
"""

import math
from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import dot, invert, multiply
from midcourse.trial import Floats

_MOST_STEPS = 200
_CONVERGED = 1e-18  # twice the gain that a full step promises
# A level without events sends its rate to zero, where its patients cease to count.
_VANISHED = 1e-9
_SERIES_BELOW = 1e-3  # of kappa mu, where the closed forms cancel


class Fit(NamedTuple):
    coefficients: Floats
    variance: Floats
    dispersion: float
    means: Floats
    weights: Floats  # each patient's information on a log rate


def fit_counts(columns: Floats, counts: Floats, exposure: Floats) -> Fit | None:
    """`columns` by patients, the intercept first. None if it does not converge."""
    p = len(columns)
    coefficients, variance = np.zeros(p), np.zeros((p, p))
    coefficients[0] = math.log(counts.sum() / exposure.sum())
    means = exposure * math.exp(coefficients[0])
    # How many patients have more events than each number, which is all the gamma functions need.
    above = len(counts) - np.bincount(counts.astype(np.int64)).cumsum().astype(np.float64)
    dispersion = _maximise(columns, counts, above, coefficients, variance, means)
    if math.isnan(dispersion):
        return None
    return Fit(coefficients, variance, dispersion, means, means / (1 + dispersion * means))


def influence_values(fit: Fit, columns: Floats, counts: Floats, term: int) -> tuple[Floats, Floats]:
    """On one coefficient: as in the sandwich, and over one less the leverage (HC3)."""
    leaning = multiply(fit.variance, columns)
    influence = leaning[term] * (counts - fit.means) / (1 + fit.dispersion * fit.means)
    rest = 1 - fit.weights * (leaning * columns).sum(axis=0)
    return influence, influence / np.where(rest > _VANISHED**0.5, rest, 1.0)


@kernel
def _maximise(
    columns: Floats,
    counts: Floats,
    above: Floats,
    coefficients: Floats,
    variance: Floats,
    means: Floats,
) -> float:
    """Returns kappa, which is 0 unless the Poisson fit leaves the counts overdispersed."""
    dispersion, poisson = 0.0, True
    for _ in range(_MOST_STEPS):
        gain = _step_coefficients(columns, counts, dispersion, coefficients, variance, means)
        if not poisson:
            score, curvature = _dispersion_score(counts, above, means, dispersion)
            step = score / curvature if curvature > 0 else math.copysign(dispersion, score)
            gain += abs(step * score)
            dispersion += min(max(step, -0.75 * dispersion), 3 * dispersion)
        elif gain < _VANISHED:
            excess = 0.0
            for i in range(len(counts)):
                excess += (counts[i] - means[i]) ** 2 - counts[i]
            if excess > _VANISHED:
                dispersion, poisson, gain = excess / dot(means, means), False, 1.0
        if gain < _CONVERGED * len(counts):
            _information(columns, means, dispersion, variance)
            return dispersion
    return math.nan


@kernel
def _information(columns: Floats, means: Floats, dispersion: float, variance: Floats) -> None:
    weighted = np.zeros(len(means))
    for j in range(len(columns)):
        for i in range(len(means)):
            weighted[i] = columns[j, i] * means[i] / (1.0 + dispersion * means[i])
        for m in range(j + 1):
            variance[j, m] = variance[m, j] = dot(weighted, columns[m])
    invert(variance)


@kernel
def _step_coefficients(
    columns: Floats,
    counts: Floats,
    dispersion: float,
    coefficients: Floats,
    variance: Floats,
    means: Floats,
) -> float:
    """Newton's step, shortened so that no mean moves by more than a factor of e."""
    p, n = columns.shape
    residual, curvature, move, score = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(p)
    for i in range(n):
        shrink = 1.0 / (1.0 + dispersion * means[i])
        residual[i] = (counts[i] - means[i]) * shrink
        curvature[i] = means[i] * (1.0 + dispersion * counts[i]) * shrink * shrink
    _information(columns, curvature, 0.0, variance)
    for j in range(p):
        score[j] = dot(residual, columns[j])
    step, longest = np.zeros(p), 1.0
    for j in range(p):
        step[j] = dot(variance[j], score)
        for i in range(n):
            move[i] += step[j] * columns[j, i]
    for i in range(n):
        if counts[i] > 0 or move[i] > 0:
            longest = max(longest, abs(move[i]))
    for j in range(p):
        coefficients[j] += step[j] / longest
    for i in range(n):
        means[i] *= math.exp(move[i] / longest)
    return abs(dot(step, score))


@kernel
def _dispersion_score(
    counts: Floats, above: Floats, means: Floats, dispersion: float
) -> tuple[float, float]:
    """The slope of the log likelihood in kappa, and minus the slope of that."""
    score = curvature = 0.0
    for j in range(len(above)):
        share = j / (1.0 + dispersion * j)
        score += above[j] * share
        curvature += above[j] * share * share
    for i in range(len(counts)):
        mean, x = means[i], dispersion * means[i]
        share = mean / (1.0 + x)
        if x < _SERIES_BELOW:
            first = 0.5 - x * (2 / 3 - x * (0.75 - x * 0.8))
            second = 2 / 3 - x * 1.5
        else:
            first = (math.log1p(x) - x / (1.0 + x)) / (x * x)
            second = (2 * first - 1.0 / (1.0 + x) ** 2) / x
        score += mean * mean * first - counts[i] * share
        curvature += mean**3 * second - counts[i] * share * share
    return score, curvature
