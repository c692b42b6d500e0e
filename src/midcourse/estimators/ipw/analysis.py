"""Inverse probability weighting of a time-lagged outcome (IPW), and its augmentation (AIPW).

Tsiatis and Davidian (2022, Statistics in Medicine, doi:10.1002/sim.9580). As numbered in the
preprint: the two steps of section 4.1, the estimate (24), its standard error (25), and the
effective sample size (28) to (30).
"""

from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common import ordinal
from midcourse.estimators.common.censoring import (
    Censoring,
    censoring,
    ipw_influence,
    time_varying_columns,
)
from midcourse.estimators.common.default_tests import with_its_test
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.effects import (
    DIFFERENCE,
    MeanEffect,
    arm_means,
    fit_effect,
    from_scale,
    has_finite_effect,
    pooled_influence,
)
from midcourse.estimators.common.fit import EXACT_FIT, TOO_EARLY, Fit, checked_information
from midcourse.estimators.common.kernels import dot, project
from midcourse.estimators.common.model_matrix import (
    MOST_COLUMNS,
    check_width,
    dropped,
    expand,
    model_matrix,
)
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned
from midcourse.estimators.common.weighting import can_stand_in, censoring_by_arm
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.ipw.regression import regressors, step_two, unexplained_squares
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp

_OUTCOMES_PER_COLUMN = 10
# Fay and Graubard's bound (2001, Biometrics 57:1198). Where only a few are censored, the
# time-varying columns are all but theirs, and a leverage near 1 would multiply the variance.
_MOST_LEVERAGE = 0.75


class _Augmentation:
    """The regressors of step 2, orthonormalised. Without an allocation, those of one sample."""

    def __init__(self, data: FollowUp, fit: Censoring, pooled: bool) -> None:
        n = len(fit.known)
        matrix = model_matrix(data.baseline, n)
        self.warnings = matrix.warnings
        self.baseline_names = matrix.names
        self.visit_names = names = data.visits.names if data.visits else ()
        if len(matrix.names) + 2 * len(names) > MOST_COLUMNS:
            check_width({"baseline": len(matrix.names), "time_varying": 2 * len(names)})
        if data.visits:
            self.time_varying, notes = time_varying_columns(fit, data.visits)
            self.warnings += notes
        else:
            self.time_varying = np.empty((0, n))
        terms = 1 + len(matrix.names)
        width = terms + (2 - pooled) * len(names)
        self.basis, self.baseline = np.empty((width, n)), np.empty((terms, n))
        self.kept = np.empty(width, np.bool_)
        self.rank, outcomes = regressors(
            matrix.basis,
            self.time_varying,
            fit.treated,
            fit.known,
            pooled,
            self.baseline,
            self.basis,
            self.kept,
        )
        if self.rank < width:
            self._warn_of_dropped(fit, pooled)
        if outcomes < self.rank + 3:
            reason = f"{outcomes} outcomes are too few for {self.rank} model columns."
            raise NotEstimable(TOO_EARLY if pooled else reason)
        if not pooled and outcomes < _OUTCOMES_PER_COLUMN * self.rank:
            self.warnings += (
                f"{outcomes} outcomes are few for {self.rank} model columns: with under "
                f"{_OUTCOMES_PER_COLUMN} for each, the uncorrected standard error runs low.",
            )

    def _warn_of_dropped(self, fit: Censoring, pooled: bool) -> None:
        kept, q = self.kept[len(self.baseline) :].tolist(), len(self.visit_names)
        for arm in range(1 if pooled else 2):
            # With nobody censored there is nothing for time-varying covariates to recover.
            if fit.first[arm + 1] - fit.first[arm] > 1:
                names = [name for j, name in enumerate(self.visit_names) if not kept[arm * q + j]]
                if names:
                    self.warnings += (dropped(names, "" if pooled else f" in the {ARMS[arm]} arm"),)


def estimate(
    endpoint: Endpoint,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    most_leverage: float = _MOST_LEVERAGE,
) -> Estimate:
    """`corrected` divides each residual by one less its leverage, in step 2 and in its arm."""
    data = as_planned(endpoint, data)
    n0, n1 = arm_sizes(treated)
    n, corrected = n0 + n1, endpoint.variance == "corrected"
    censored, notes = censoring_by_arm(endpoint, data, treated)
    weights, augmentation = censored.weights, None

    def fit(estimand: str) -> Fit:
        nonlocal augmentation
        effect = fit_effect(endpoint, estimand, data.value, weights, censored.treated)
        value, warnings = effect.value, notes + effect.warnings
        means = effect.means if isinstance(effect, MeanEffect) else []
        full_data = effect.influence(value)
        dependent = ipw_influence(censored, full_data)
        if data.baseline or data.visits:
            augmentation = augmentation or _Augmentation(data, censored, pooled=False)
            basis, baseline = augmentation.basis, augmentation.baseline
            warnings += augmentation.warnings
            if estimand == DIFFERENCE:
                means = _augmented_risks(means, basis, dependent, treated)
        else:
            basis = baseline = np.empty((0, n))
        influence = np.empty(n)
        update, variance, explains_all, deleted = step_two(
            basis, dependent, weights, censored.treated, n1, most_leverage, influence
        )
        if explains_all:
            raise NotEstimable(EXACT_FIT)
        value -= update
        if augmentation and not corrected:
            # The paper gives all the update to the treatment arm, so its effective size depends on
            # which arm is the control.
            full_data = effect.influence(value)
        final = unexplained_squares(baseline, full_data, weights) / n
        tested = deleted if corrected else variance
        return Fit(value, tested, variance, influence, final, warnings, means)

    return with_its_test(endpoint, fit, data.known, treated)


def _augmented_risks(
    risks: list[float], basis: Floats, dependent: Floats, treated: Bools
) -> list[float]:
    """Each arm's share of the risk difference's augmentation. A risk of 0 or 1 has none."""
    return [
        risk if risk in (0, 1) else risk + sign * project(basis, dependent * member).mean()
        for risk, sign, member in zip(risks, (1, -1), (~treated, treated), strict=True)
    ]


def blinded(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """Both steps on one pooled sample.

    Under no effect each term of the influence function is a pooled one times
    (A - share) / (share x (1 - share)), whose mean square is known.
    """
    data = as_planned(endpoint, data)
    n = len(data.time)
    if not data.known.any():
        raise NotEstimable(TOO_EARLY)
    fit = censoring(data.time, data.known, np.zeros(n, np.bool_), data.by_time())
    warnings = data.warnings
    if fit.stranded[0]:
        if not can_stand_in(endpoint, data, fit, 0):
            raise NotEstimable("Too few patients have reached the end of follow-up.")
        warnings += ("Some patients are followed beyond the last ascertainment of an outcome.",)
    full_data = pooled_influence(endpoint, data.value, fit.weights)
    residuals = dependent = ipw_influence(fit, full_data)
    baseline = np.empty((0, n))
    if data.baseline or data.visits:
        augmentation = _Augmentation(data, fit, pooled=True)
        warnings += augmentation.warnings
        residuals = dependent - project(augmentation.basis, dependent)
        baseline = augmentation.baseline
    squares = dot(residuals, residuals)
    if squares < 1e-12 * dot(dependent, dependent):
        raise NotEstimable(TOO_EARLY)
    scale = n * end.treated_share * (1 - end.treated_share)
    final = unexplained_squares(baseline, full_data, fit.weights) / scale
    return checked_information(squares / (n * scale), final, warnings, residuals)


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Each arm's mean or risk, augmented as the effect is, or its weighted category shares."""
    data = as_planned(endpoint, data)
    arm_sizes(treated)
    fit, _ = censoring_by_arm(endpoint, data, treated)
    estimand: str = endpoint.estimand
    if endpoint.kind == "binary":
        risks = arm_means(endpoint, data.value, fit.weights, fit.treated)[2]
        estimand = estimand if has_finite_effect(estimand, risks) else DIFFERENCE
    effect = fit_effect(endpoint, estimand, data.value, fit.weights, fit.treated)
    dependent = ipw_influence(fit, effect.influence(effect.value))
    rows = [
        (name, member.sum(), data.known[member].sum(), fit.weights[member].max())
        for name, member in zip(ARMS, (~treated, treated), strict=True)
    ]
    columns = ("Arm", "Enrolled", "Outcome known", "Largest weight")
    tables = [table("Patients analysed", columns, rows)]
    basis = np.empty((0, len(treated)))
    if data.baseline or data.visits:
        augmentation = _Augmentation(data, fit, pooled=False)
        basis = augmentation.basis
        tables.append(_coefficients(data, treated, augmentation, dependent))
    if not isinstance(effect, MeanEffect):
        shares = ordinal.category_shares(data.value, fit.weights, treated, len(endpoint.categories))
        by_category = zip(endpoint.categories, *shares, strict=True)
        tables.append(table("Weighted share in each category", ("Category", *ARMS), by_category))
        return description(None, tables)
    control = effect.control + project(basis, dependent * ~treated).mean()
    treatment = effect.control + effect.value - project(basis, dependent * treated).mean()
    return description([from_scale(estimand, arm) for arm in (control, treatment)], tables)


def _coefficients(
    data: FollowUp, treated: Bools, augmentation: _Augmentation, dependent: Floats
) -> dict[str, Any]:
    """Step 2's coefficients, each for one standard deviation of its regressor."""
    imbalance = augmentation.baseline[0]
    names, terms = ["allocation"], [imbalance]
    if data.baseline:
        for name, column in zip(*expand(data.baseline)[:2], strict=True):
            if name in augmentation.baseline_names:
                names.append(f"allocation x {name}")
                terms.append(imbalance * (column - column.mean()))
    for arm, member in zip(ARMS, (~treated, treated), strict=True):
        names += [f"{name}, {arm} arm" for name in augmentation.visit_names]
        terms += [column * member for column in augmentation.time_varying]
    design = np.array(terms)[augmentation.kept].T
    coefficients = np.linalg.lstsq(design / design.std(axis=0), dependent)[0]
    rows = zip(np.array(names)[augmentation.kept], coefficients, strict=True)
    return table("Augmentation model", ("Regressor", "Coefficient per SD"), rows, technical=True)
