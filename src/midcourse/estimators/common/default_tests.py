"""The test that `variance: corrected` gives an estimate: a score test for risks, else Welch's."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.effects import DIFFERENCE, has_finite_effect, is_scored
from midcourse.estimators.common.fit import NO_VARIATION, Fit, checked_estimate
from midcourse.estimators.common.kernels import dot, kernel, plain
from midcourse.estimators.estimate import Contrast, Estimate
from midcourse.estimators.statistics import Score, Statistic
from midcourse.estimators.statistics.student import Student
from midcourse.estimators.statistics.wald import Wald
from midcourse.estimators.statistics.welch import welch
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats


def with_its_test(
    endpoint: Endpoint, fit: Callable[[str], Fit], known: Bools, treated: Bools
) -> Estimate:
    """`fit` estimates the named estimand. Its corrected variance must allow for the arms' means."""
    if endpoint.variance == "published":
        return checked_estimate(fit(endpoint.estimand))
    scored = is_scored(endpoint)
    found = fit(DIFFERENCE if scored else endpoint.estimand)
    treated = plain(treated)
    n0, n1 = _counts(plain(known), treated)
    if scored and {*found.means} <= {0, 1}:
        return without_variation(endpoint, found, (n0, n1), (found.means[0], found.means[1]))
    squares0, squares1, _, _ = moments = _moments(found.influence, treated)
    deleted = squares0 * (n0 / (n0 - 1)) ** 2 + squares1 * (n1 / (n1 - 1)) ** 2
    risks = (found.means[0], found.means[1]) if scored else None
    contrast = Contrast(found.influence, found.variance / (deleted or 1), (n0, n1), risks)
    if scored and endpoint.is_ratio:
        if not has_finite_effect(endpoint.estimand, found.means):
            return _infinite_ratio(endpoint, checked_estimate(found), contrast, treated)
        found = fit(endpoint.estimand)
    return checked_estimate(found, partial(_statistic, endpoint, contrast, moments), contrast)


def tested(endpoint: Endpoint, fit: Fit, contrast: Contrast, treated: Bools) -> Estimate:
    moments = _moments(contrast.influence, plain(treated))
    return checked_estimate(fit, partial(_statistic, endpoint, contrast, moments), contrast)


def same_test(
    endpoint: Endpoint, test: Statistic, value: float, contrast: Contrast, treated: Bools
) -> Statistic:
    """An estimate's own kind of test, for another value and other influence values."""
    if isinstance(test, Wald | Student):
        variance = contrast.inflation * dot(contrast.influence, contrast.influence)
        return replace(test, value=value, se=math.sqrt(variance))
    return statistic_of(endpoint, value, contrast, treated)


def statistic_of(endpoint: Endpoint, value: float, contrast: Contrast, treated: Bools) -> Statistic:
    return _statistic(endpoint, contrast, _moments(contrast.influence, plain(treated)), value)


def _statistic(
    endpoint: Endpoint, contrast: Contrast, moments: tuple[float, ...], value: float
) -> Statistic:
    """The score test counts each outcome for what the estimator makes of it (Rao and Scott 1992).

    Welch's test takes the skewness from both arms pooled, since one arm's own is too noisy.
    """
    squares0, squares1, cubes0, cubes1 = moments
    (n0, n1), inflation = contrast.sizes, contrast.inflation
    if contrast.risks is None:
        variances = inflation * squares0 * n0 / (n0 - 1), inflation * squares1 * n1 / (n1 - 1)
        squares, cubes = n1**2 * squares1 + n0**2 * squares0, n1**3 * cubes1 - n0**3 * cubes0
        skewness = cubes * math.sqrt(n0 + n1) / squares**1.5
        return welch(value, variances, contrast.sizes, skewness, endpoint.is_ratio)
    p0, p1 = risks = clipped(*contrast.risks)
    unit = _unit(endpoint)
    binomial = unit**2 * (p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1)
    variance = inflation * (squares0 + squares1)
    gain = binomial / variance if binomial and variance else 1.0
    return Score(endpoint.estimand, value, risks, (max(gain * n0, 1), max(gain * n1, 1)), unit)


def clipped(control: float, treatment: float) -> tuple[float, float]:
    return min(max(float(control), 0.0), 1.0), min(max(float(treatment), 0.0), 1.0)


def without_variation(
    endpoint: Endpoint, fit: Fit, sizes: tuple[int, int], risks: tuple[float, float]
) -> Estimate:
    """No events at all can still show non-inferiority, and all against none a difference."""
    test = Score(endpoint.estimand, 0.0, risks, sizes, _unit(endpoint))
    if not (information := test.information(endpoint.null_value)):
        raise NotEstimable(NO_VARIATION)
    value = (risks[1] - risks[0]) * test.unit
    if endpoint.is_ratio and value:
        value = test.centre()
    se, nothing = information**-0.5, np.zeros(len(fit.influence))
    note = f"{NO_VARIATION} The standard error is the one under the null hypothesis."
    return Estimate(
        value,
        se,
        se,
        nothing,
        float(sum(sizes)),
        replace(test, value=value),
        (*fit.warnings, note),
        Contrast(nothing, 1.0, sizes, risks),
    )


def _infinite_ratio(
    endpoint: Endpoint, difference: Estimate, contrast: Contrast, treated: Bools
) -> Estimate:
    test = statistic_of(endpoint, 0.0, contrast, treated)
    assert isinstance(test, Score)
    value, se = test.centre(), test.information(endpoint.null_value) ** -0.5
    note = (
        "The observed ratio is zero or infinite. The estimate is the ratio at which the score "
        "test's z is 0, and the standard error is the one under the null hypothesis."
    )
    return Estimate(
        value,
        se,
        se,
        difference.influence * (se / difference.uncorrected_se),
        difference.effective_size,
        replace(test, value=value),
        (*difference.warnings, note),
        contrast,
    )


def _unit(endpoint: Endpoint) -> float:
    return endpoint.follow_up if endpoint.kind == "time-to-event" else 1.0


@kernel
def _counts(known: Bools, treated: Bools) -> tuple[int, int]:
    count = count_treated = 0
    for i in range(len(known)):
        count += known[i]
        count_treated += known[i] & treated[i]
    return count - count_treated, count_treated


@kernel
def _moments(influence: Floats, treated: Bools) -> tuple[float, float, float, float]:
    """The sums of squares, then of cubes, in the control and the treatment arm."""
    squares0 = squares1 = cubes0 = cubes1 = 0.0
    for i in range(len(influence)):
        value1 = influence[i] * treated[i]
        value0 = influence[i] - value1
        squares0 += value0 * value0
        squares1 += value1 * value1
        cubes0 += value0 * value0 * value0
        cubes1 += value1 * value1 * value1
    return squares0, squares1, cubes0, cubes1
