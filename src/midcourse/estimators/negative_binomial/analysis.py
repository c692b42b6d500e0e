"""The rate ratio of recurrent events, from each patient's count and exposure up to the cut.

Mütze, Glimm, Schmidli and Friede (2019, Statistical Methods in Medical Research 28:2326). The
blinded information is that of Friede and Schmidli (2010, Statistics in Medicine 29:1145).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.default_tests import wald_contrast
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.fit import TOO_EARLY, Fit, checked_estimate, checked_information
from midcourse.estimators.common.kernels import dot, ones, total
from midcourse.estimators.common.model_matrix import model_matrix
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned, need_outcomes
from midcourse.estimators.estimate import BlindedInformation, Contrast, Estimate, PlannedEnd
from midcourse.estimators.negative_binomial import model
from midcourse.estimators.negative_binomial.projection import effective_size
from midcourse.estimators.statistics import RateScore
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp

_HEAVY_TAILS = 1.3  # the sandwich over the model's variance
_LEAST_INFORMATION = 1e-6  # on the log rate ratio, under which it is running off to infinity
_MOST_TABULATED = 5


class _Fitted(NamedTuple):
    fit: model.Fit
    columns: Floats  # the intercept, any arm, and the covariates
    counts: Floats
    rates: Floats
    warnings: tuple[str, ...]


def estimate(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """`corrected` is the larger of the model's variance and the leverage sandwich.

    Its test is the score test, and the published one is Wald's.
    """
    fit, columns, counts, rates, warnings = _by_arm(endpoint, data, treated)
    variance = tested = fit.variance[1, 1]
    influence, deleted = model.influence_values(fit, columns, counts, 1)
    if endpoint.variance == "corrected":
        tested = max(variance, dot(deleted, deleted))
    if dot(influence, influence) > _HEAVY_TAILS * variance:
        reaches = 0.037 if endpoint.variance == "corrected" else 0.051
        warnings += (
            f"The counts vary {dot(influence, influence) / variance:.1f} times as much as the "
            "negative binomial model allows, as when a few patients have very many events. A "
            f"nominal 0.025 can then reach {reaches}. Weigh a narrow result with care.",
        )
    size = effective_size(endpoint, data, rates, fit.dispersion, end)
    sizes = np.bincount(treated[data.known]).tolist()
    found = Fit(fit.coefficients[1], tested, variance, influence, size * variance, warnings)
    if endpoint.variance == "published":
        return checked_estimate(
            found, contrast=wald_contrast(influence, tested, (sizes[0], sizes[1]))
        )
    test = _score_test(fit, data.time, treated, tested)
    linear = influence * np.where(treated, test.rates[1], test.rates[0])
    inflation = test.variance / (dot(linear, linear) or math.inf)
    contrast = Contrast(linear, inflation, (sizes[0], sizes[1]), test.rates)
    return checked_estimate(found, lambda _: test, contrast)


def _score_test(fit: model.Fit, exposure: Floats, treated: Bools, variance: float) -> RateScore:
    """With each patient's weight held as it is, and scaled to the log rate ratio's `variance`.

    The rates are averaged under those weights, so that no outlying covariate sets their scale.
    """
    shrink = 1 / (1 + fit.dispersion * fit.means)
    total0, total1 = np.bincount(treated, fit.weights).tolist()
    poisson0, poisson1 = np.bincount(treated, fit.weights * shrink).tolist()
    exposure0, exposure1 = np.bincount(treated, exposure * shrink).tolist()
    ratio = math.exp(fit.coefficients[1])
    control = (total0 + total1) / (exposure0 + ratio * exposure1)
    rates = control, control * ratio
    factor = variance / (1 / total0 + 1 / total1)
    factor0, factor1 = factor / total0**2, factor / total1**2
    return RateScore(
        float(fit.coefficients[1]),
        rates,
        (factor0 * poisson0 * rates[0], factor1 * poisson1 * rates[1]),
        (factor0 * (total0 - poisson0), factor1 * (total1 - poisson1)),
    )


def blinded(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """The same model without the arm."""
    try:
        if np.count_nonzero(data.value[data.known]) < 2:
            raise NotEstimable(TOO_EARLY)
        fit, _, counts, rates, warnings = _fitted(endpoint, data, [])
    except NotEstimable:
        raise NotEstimable(TOO_EARLY) from None
    variance = 1 / (end.treated_share * (1 - end.treated_share) * total(fit.weights))
    size = effective_size(endpoint, data, rates, fit.dispersion, end)
    residuals = (counts - fit.means) / (1 + fit.dispersion * fit.means)
    return checked_information(variance, size * variance, warnings, residuals)


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Each arm's rate, averaged over all patients' covariates, and the counts' distribution."""
    fit, _, counts, rates, _ = _by_arm(endpoint, data, treated)
    ratio = math.exp(fit.coefficients[1])
    control = float((rates / np.where(treated, ratio, 1.0)).mean())
    capped = np.minimum(counts, _MOST_TABULATED).astype(np.int64)
    labels = [*map(str, range(_MOST_TABULATED)), f"{_MOST_TABULATED} or more"][: capped.max() + 1]
    patients = [np.bincount(capped[arm], minlength=len(labels)) for arm in (~treated, treated)]
    note = (
        f"The dispersion is {fit.dispersion:.3g}: a count with mean m has variance m + "
        f"{fit.dispersion:.3g} m². At 0 the model is Poisson's."
    )
    rows = zip(labels, *patients, strict=True)
    summary = table("Patients by their number of events", ("Events", *ARMS), rows, note)
    return description([control, control * ratio], [], [summary])


def _by_arm(endpoint: Endpoint, data: FollowUp, treated: Bools) -> _Fitted:
    arm_sizes(treated)
    for arm, events in zip(ARMS, np.bincount(treated, data.value * data.known), strict=True):
        if not events:
            raise NotEstimable(f"The {arm} arm has no event, so the ratio is zero or infinite.")
    need_outcomes(np.bincount(treated[data.known]).tolist())
    found = _fitted(endpoint, data, [treated.astype(np.float64)])
    if not 0 < found.fit.variance[1, 1] < 1 / _LEAST_INFORMATION:
        raise NotEstimable("The covariates set the arms' events apart, so no ratio is finite.")
    return found


def _fitted(endpoint: Endpoint, data: FollowUp, arm: list[Floats]) -> _Fitted:
    """Patients without exposure have a mean of 0, and so no part in the fit."""
    data, n = as_planned(endpoint, data), len(data.time)
    covariates, counts = model_matrix(data.baseline, n), data.value * data.known
    columns, warnings = np.array([ones(n), *arm, *covariates.basis]), data.warnings
    if np.count_nonzero(counts) < len(columns):
        raise NotEstimable(f"Too few patients have an event for {len(columns)} coefficients.")
    if (fit := model.fit_counts(columns, counts, data.time)) is None:
        raise NotEstimable("The negative binomial model does not converge on the events so far.")
    if unexposed := np.count_nonzero(data.value[~data.known]):
        warnings += (f"{unexposed} patient(s) with an event have no exposure, and are left out.",)
    rates = np.zeros(n)
    np.divide(fit.means, data.time, out=rates, where=data.known)
    rates[~data.known] = total(fit.means) / total(data.time)
    return _Fitted(fit, columns, counts, rates, warnings + covariates.warnings)
