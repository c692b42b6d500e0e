"""The test that `variance: corrected` gives an estimate: a score test, or for a mean Welch's."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.effects import DIFFERENCE, has_finite_effect, is_scored
from midcourse.estimators.common.fit import NO_VARIATION, Fit, checked_estimate
from midcourse.estimators.common.kernels import dot, plain
from midcourse.estimators.common.moments import Moments, moments_of, pooled_skew
from midcourse.estimators.estimate import Contrast, Estimate
from midcourse.estimators.statistics import (
    OrdinalScore,
    RateScore,
    Score,
    Statistic,
    Student,
    Wald,
    Welch,
)
from midcourse.estimators.statistics.ordinal_score import ordinal_score
from midcourse.estimators.statistics.score import clipped
from midcourse.estimators.statistics.welch import satterthwaite
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats


def with_its_test(
    endpoint: Endpoint, fit: Callable[[str], Fit], sizes: tuple[int, int], treated: Bools
) -> Estimate:
    """For a mean or a risk. `sizes` are the arms' numbers of outcomes.

    `fit` estimates the named estimand. Its corrected variance must allow for the arms' means.
    """
    if endpoint.variance == "published":
        return checked_estimate(fit(endpoint.estimand))
    scored = is_scored(endpoint)
    found = fit(DIFFERENCE if scored else endpoint.estimand)
    risks = (found.means[0], found.means[1]) if scored else None
    if risks and {*risks} <= {0, 1}:
        return without_variation(endpoint, found, sizes, risks)
    contrast, moments = contrast_of(found.influence, found.variance, sizes, risks, treated)
    if scored and endpoint.is_ratio:
        if not has_finite_effect(endpoint.estimand, found.means):
            return _infinite_ratio(endpoint, checked_estimate(found), contrast, treated)
        found = fit(endpoint.estimand)
    return checked_estimate(found, partial(_statistic, endpoint, contrast, moments), contrast)


def with_ordinal_test(
    fit: Fit,
    cumulative: Floats,
    influence: Floats,
    variance: float,
    sizes: tuple[int, int],
    treated: Bools,
    *,
    ranks: bool,
    augmented: bool = False,
) -> Estimate:
    """`cumulative` and `ranks` are as in `OrdinalScore`.

    `influence` and the corrected `variance` are those of the difference in mean category.
    """
    contrast, moments = contrast_of(influence, variance, sizes, tuple(cumulative.tolist()), treated)
    variance = contrast.inflation * (moments[0] + moments[1])
    freedom = satterthwaite(moments[:2], sizes) if augmented and variance else None
    test = ordinal_score(float(fit.value), cumulative, sizes, variance, ranks, freedom)
    return checked_estimate(fit, lambda _: test, contrast)


def contrast_of(
    influence: Floats,
    variance: float,
    sizes: tuple[float, float],
    risks: tuple[float, ...] | None,
    treated: Bools,
) -> tuple[Contrast, Moments]:
    """`variance` is the corrected one, which allows for the arms' means as well as covariates."""
    (n0, n1), moments = sizes, moments_of(influence, plain(treated))
    deleted = moments[0] * (n0 / (n0 - 1)) ** 2 + moments[1] * (n1 / (n1 - 1)) ** 2
    return Contrast(influence, variance / (deleted or 1), sizes, risks), moments


def wald_contrast(
    influence: Floats, variance: float, sizes: tuple[float, float]
) -> Contrast | None:
    """None if the model fits every count exactly."""
    squares = dot(influence, influence)
    return Contrast(influence, variance / squares, sizes) if squares else None


def tested(endpoint: Endpoint, fit: Fit, contrast: Contrast, treated: Bools) -> Estimate:
    moments = moments_of(contrast.influence, plain(treated))
    return checked_estimate(fit, partial(_statistic, endpoint, contrast, moments), contrast)


def same_test(
    endpoint: Endpoint, test: Statistic, value: float, contrast: Contrast, treated: Bools
) -> Statistic:
    """An estimate's own kind of test, for another value and other influence values."""
    risks, variance = (
        contrast.risks,
        contrast.inflation * dot(contrast.influence, contrast.influence),
    )
    if isinstance(test, OrdinalScore) and risks:
        return ordinal_score(
            value, np.array(risks), contrast.sizes, variance, test.ranks, test.degrees_of_freedom
        )
    if isinstance(test, RateScore) and risks:
        at_those_rates = test.restated(value, risks, 1.0).variance
        return test.restated(
            value, risks, variance / at_those_rates if variance and at_those_rates else 1.0
        )
    if isinstance(test, Student) and test.skew is not None:
        test = replace(test, skew=skew_of(contrast, treated))
    if isinstance(test, Wald | Student):
        return replace(test, value=value, se=math.sqrt(variance))
    found = statistic_of(endpoint, value, contrast, treated)
    if isinstance(found, Score) and isinstance(test, Score) and test.degrees_of_freedom is None:
        return found.as_for_risks()
    return found


def statistic_of(endpoint: Endpoint, value: float, contrast: Contrast, treated: Bools) -> Statistic:
    """The score test if there are two risks, and otherwise Welch's."""
    return _statistic(endpoint, contrast, moments_of(contrast.influence, plain(treated)), value)


def skew_of(contrast: Contrast, treated: Bools) -> float:
    return pooled_skew(moments_of(contrast.influence, plain(treated)), contrast.sizes)


def _statistic(endpoint: Endpoint, contrast: Contrast, moments: Moments, value: float) -> Statistic:
    """A score test counts each outcome for what the estimator makes of it (Rao and Scott 1992)."""
    if contrast.risks is None:
        return _welch(contrast, moments, value, endpoint.is_ratio)
    (n0, n1), unit = contrast.sizes, _unit(endpoint)
    p0, p1 = risks = clipped(*contrast.risks)
    binomial = unit**2 * (p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1)
    variance = contrast.inflation * (moments[0] + moments[1])
    gain = binomial / variance if binomial and variance else 1.0
    sizes = max(gain * n0, 1), max(gain * n1, 1)
    if not (endpoint.over_time and variance):
        return Score(endpoint.estimand, value, risks, sizes, unit)
    freedom = satterthwaite(moments[:2], contrast.sizes)
    excess = _skew_beyond_risks(moments, risks, unit)
    return Score(endpoint.estimand, value, risks, sizes, unit, excess, freedom)


def _skew_beyond_risks(moments: Moments, risks: tuple[float, float], unit: float) -> float:
    """A difference's skewness, less what two risks with the same variances would give it."""
    squares0, squares1, cubes0, cubes1 = moments
    third0, third1 = (
        squares**2 * (1 - 2 * risk) / (unit * risk * (1 - risk)) if 0 < risk < 1 else 0.0
        for squares, risk in zip((squares0, squares1), risks, strict=True)
    )
    return (cubes0 + cubes1 - (third1 - third0)) / (squares0 + squares1) ** 1.5


def _welch(contrast: Contrast, moments: Moments, value: float, log_odds: bool) -> Welch:
    """A mean's standard error moves with the mean, which reverses the skew of its t.

    That of a log odds ratio, which edition 2 of the rules tests in this way, does not.
    """
    (n0, n1), inflation = contrast.sizes, contrast.inflation
    variances = inflation * moments[0] * n0 / (n0 - 1), inflation * moments[1] * n1 / (n1 - 1)
    freedom, skew = satterthwaite(variances, contrast.sizes), pooled_skew(moments, contrast.sizes)
    bend = -skew / 6 if log_odds else skew / 3
    return Welch(value, math.sqrt(sum(variances)), freedom, bend, skew / 6)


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
