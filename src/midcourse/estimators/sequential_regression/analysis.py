"""Sequential regression on short-term endpoints and baseline covariates.

Van Lancker, Vandebosch and Vansteelandt (2020, Pharmaceutical Statistics 19:583). As numbered in
the preprint of April 2019: the estimator of section 2.2, its variance (1), and the blinded
information of section 3.3 and appendix D.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.default_tests import with_its_test
from midcourse.estimators.common.description import description
from midcourse.estimators.common.effects import arm_means, pooled_influence, slope, to_scale
from midcourse.estimators.common.fit import EXACT_FIT, TOO_EARLY, Fit, checked_information
from midcourse.estimators.common.kernels import dot, scatter, total
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned
from midcourse.estimators.common.survival import kaplan_meier
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.sequential_regression import tables as regression_tables
from midcourse.estimators.sequential_regression.arm_regression import ArmRegression, regress
from midcourse.estimators.sequential_regression.keys import RegressionKeys
from midcourse.estimators.sequential_regression.working_models import cohorts, once_due, steps
from midcourse.trial import ROUNDING, Bools, Floats, FollowUp

_EDGE = 1e-8  # a risk this close to 0 or 1 comes from separation


@dataclass(frozen=True, slots=True)
class _Analysis:
    arms: list[ArmRegression]
    sizes: list[int]  # how many rows each mean is taken over: its arm's, or everyone's
    means: list[float]
    seen_means: list[float]
    adjusted: bool
    warnings: tuple[str, ...]
    reweighting: tuple[Floats, ...] = ()  # each patient's share of what weights add to each mean


def estimate(
    endpoint: RegressionKeys,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    weighted: bool = False,
) -> Estimate:
    """`corrected` is a leverage jackknife through every working model, and never below (1)."""
    original, data = data, once_due(endpoint, as_planned(endpoint, data))
    analysis = _analyse(endpoint, data, treated, end)
    analysis = _weighted(endpoint, analysis, original, treated) if weighted else analysis
    n, (control, treatment) = len(treated), analysis.means

    def fit(estimand: str) -> Fit:
        value = to_scale(estimand, treatment) - to_scale(estimand, control)
        slopes = -slope(estimand, control), slope(estimand, treatment)
        if data.lost.any():  # the paper's formula needs cohorts that differ only by the calendar
            influence = _linearised(analysis, slopes, n, deleted=False)
        else:
            influence = _published(analysis, slopes, n, end.final)
        tested = variance = dot(influence, influence) * (1 if end.final else n / (n - 1))
        if endpoint.variance == "corrected":
            deleted = _linearised(analysis, slopes, n, deleted=True)
            tested = max(dot(deleted, deleted), variance)
        if end.final and data.known.all():
            final = n * variance
        else:
            final = _final_variance(analysis, slopes, treated, data.known)
        if analysis.adjusted and final < 1e-12 * data.value[data.known].var():
            raise NotEstimable(EXACT_FIT)
        pairs = zip(analysis.seen_means, analysis.means, strict=True)
        means = [seen if seen in (0, 1) else mean for seen, mean in pairs]
        return Fit(value, tested, variance, influence, final, analysis.warnings, means)

    n0, n1 = np.bincount(treated[data.known], minlength=2).tolist()
    return with_its_test(endpoint, fit, (n0, n1), treated)


def blinded(endpoint: RegressionKeys, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """The same steps on one pooled sample."""
    data = once_due(endpoint, as_planned(endpoint, data))
    pooled_influence(endpoint, data.value, data.known.astype(np.float64))  # refuses if too early
    n, adjusted = len(data.known), _is_adjusted(endpoint, data)
    sorting = cohorts(data)
    models, warnings = steps(endpoint, data, sorting.missed, [np.ones(n, np.bool_)])
    counts = np.bincount(sorting.cohort, minlength=len(models) + 1).tolist()
    ends = list(accumulate(counts))
    rows = sorting.cohort.astype(np.int16).argsort(kind="stable")
    needed = _needed(counts, adjusted)
    try:
        fit = regress(models, needed, data.value, rows, ends, endpoint.kind == "binary", "")
    except NotEstimable:
        raise NotEstimable(TOO_EARLY) from None
    mean, outcome = fit.mean(n), fit.best[: ends[0]]
    if endpoint.is_ratio and not _EDGE < mean < 1 - _EDGE:
        raise NotEstimable(TOO_EARLY)
    u = fit.published([end / n for end in ends[:-1]], n)
    now = u - (fit.baseline_predictions() if adjusted and end.final else mean)
    final = outcome - (fit.baseline_predictions()[: ends[0]] if adjusted else outcome.mean())
    if adjusted and dot(final, final) < 1e-12 * len(final) * outcome.var():
        raise NotEstimable(TOO_EARLY)
    share = end.treated_share
    scale = slope(endpoint.estimand, mean) ** 2 / (share * (1 - share))
    return checked_information(
        scale * dot(now, now) / n**2,
        scale * dot(final, final) / len(final),
        data.warnings + sorting.warnings + warnings + fit.warnings("", blind=True),
        now[rows.argsort()],
    )


def describe(
    endpoint: RegressionKeys,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    weighted: bool = False,
) -> dict[str, Any]:
    """Each arm's mean, the cohorts, the working models and the R-squared decomposition."""
    original, data = data, once_due(endpoint, as_planned(endpoint, data))
    analysis = _analyse(endpoint, data, treated, end)
    analysis = _weighted(endpoint, analysis, original, treated) if weighted else analysis
    tables = [
        regression_tables.cohort_table(endpoint, data, treated),
        *regression_tables.coefficient_tables(analysis.arms),
        *regression_tables.r_squared_tables(endpoint, data, treated),
    ]
    return description(analysis.means, tables)


weighted_estimate = partial(estimate, weighted=True)
weighted_description = partial(describe, weighted=True)


def _is_adjusted(endpoint: RegressionKeys, data: FollowUp) -> bool:
    return endpoint.final_analysis == "adjusted" and bool(data.baseline)


def _needed(counts: list[int], adjusted: bool) -> list[bool]:
    """A step that has nobody to predict changes neither the estimate nor its variance."""
    return [count > 0 for count in counts[1:-1]] + [adjusted or counts[-1] > 0]


def _analyse(
    endpoint: RegressionKeys, data: FollowUp, treated: Bools, end: PlannedEnd
) -> _Analysis:
    sizes = list(arm_sizes(treated))
    seen = data.known.astype(np.float64)
    outcome, _, seen_means, warnings = arm_means(endpoint, data.value, seen, treated)
    sorting = cohorts(data)
    models, imputed = steps(endpoint, data, sorting.missed, [~treated, treated])
    warnings = data.warnings + warnings + sorting.warnings + imputed
    adjusted, levels = _is_adjusted(endpoint, data), len(models) + 1
    key = sorting.cohort + levels * treated
    counts = np.bincount(key, minlength=2 * levels).reshape(2, levels).tolist()
    needed = _needed([a + b for a, b in zip(*counts, strict=True)], adjusted)
    order = key.astype(np.int16).argsort(kind="stable")
    own = order[: sizes[0]], order[sizes[0] :]
    arms = []
    for arm, name in enumerate(ARMS):
        rows, ends = own[arm], list(accumulate(counts[arm]))
        if adjusted:  # the other arm's patients have baseline alone, as far as this arm knows
            rows, ends[-1] = np.concatenate((rows, own[1 - arm])), len(order)
        # Least squares reproduces a constant exactly, where a logistic fit only approaches it.
        logistic = endpoint.kind == "binary" and 0 < seen_means[arm] < 1
        where = f" in the {name} arm"
        arms.append(regress(models, needed, outcome, rows, ends, logistic, where))
        warnings += arms[-1].warnings(where)
    if adjusted and end.final:
        sizes = [len(order)] * 2
    means = [arm.mean(size) for arm, size in zip(arms, sizes, strict=True)]
    return _Analysis(arms, sizes, means, seen_means, adjusted, warnings)


def _weighted(
    endpoint: RegressionKeys, analysis: _Analysis, data: FollowUp, treated: Bools
) -> _Analysis:
    """Add each step's mean residual, weighted for the chance of staying until its measurement.

    That is the augmented estimator of Bang and Robins (2005, Biometrics 61:962). The weights are
    alike, and add nothing, but for those whose outcome came before they could leave.
    """
    dues = np.inf, *sorted(endpoint.short_term_due.values(), reverse=True)
    means, reweighting = [], []
    for arm, mean, member in zip(analysis.arms, analysis.means, (~treated, treated), strict=True):
        staying = kaplan_meier(data.time[member], data.lost[member])
        added, later = np.zeros(len(treated)), arm.best
        for fit, due in zip(arm.fits, dues, strict=True):
            if fit is not None:
                rows = arm.rows[: fit.size]
                passed = staying.time.searchsorted(np.minimum(data.time[rows], due) - ROUNDING)
                weights = 1 / np.append(1.0, staying.survival)[passed]
                residuals = later[: fit.size] - fit.fitted[: fit.size]
                added[rows] += (weights / weights.sum() - 1 / fit.size) * residuals
                later = fit.fitted
        mean += total(added)
        means.append(min(max(mean, _EDGE), 1 - _EDGE) if endpoint.is_ratio else mean)
        reweighting.append(added - member * added[member].mean())
    return replace(analysis, means=means, reweighting=tuple(reweighting))


def _published(analysis: _Analysis, slopes: tuple[float, float], n: int, final: bool) -> Floats:
    """Formula (1), whose shares are pooled over the arms; a final analysis has each arm's own."""
    influence = np.zeros(n)
    pooled = [(a + b) / n for a, b in zip(*(arm.ends[:-1] for arm in analysis.arms), strict=True)]
    for arm, size, mean, factor in zip(
        analysis.arms, analysis.sizes, analysis.means, slopes, strict=True
    ):
        shares = [end / size for end in arm.ends[:-1]] if final else pooled
        scatter(influence, arm.rows, arm.published(shares, size), mean, factor / size)
    influence -= total(influence) / n
    return influence


def _linearised(analysis: _Analysis, slopes: tuple[float, float], n: int, deleted: bool) -> Floats:
    influence = np.zeros(n)
    for arm, size, factor in zip(analysis.arms, analysis.sizes, slopes, strict=True):
        scatter(influence, arm.rows, arm.linearised(size, deleted), 0.0, factor)
    for added, factor in zip(analysis.reweighting, slopes, strict=False):
        influence += factor * added
    return influence


def _final_variance(
    analysis: _Analysis, slopes: tuple[float, float], treated: Bools, known: Bools
) -> float:
    """The variance, among those with an outcome, of the final analysis's influence function."""
    n = len(treated)
    influence = np.zeros(n)
    for arm, size, mean, factor in zip(
        analysis.arms, arm_sizes(treated), analysis.means, slopes, strict=True
    ):
        outcome = arm.best[: arm.ends[0]]
        if analysis.adjusted:
            predictions = arm.baseline_predictions()
            scatter(influence, arm.rows, predictions, mean, factor)
            residuals = outcome - predictions[: len(outcome)]
            scatter(influence, arm.rows, residuals, 0.0, factor * n / size)
        else:
            scatter(influence, arm.rows, outcome, mean, factor * n / size)
    seen = influence.compress(known)
    seen -= total(seen) / len(seen)
    return dot(seen, seen) / (len(seen) - 1)
