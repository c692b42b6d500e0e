"""Inverse probability weighting of a time-lagged outcome (IPW), and its augmentation (AIPW).

Tsiatis and Davidian (2022, Statistics in Medicine, doi:10.1002/sim.9580). As numbered in the
preprint: the two steps of section 4.1, the estimate (24), its standard error (25), and the
effective sample size (28) to (30).
"""

from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common import ordinal
from midcourse.estimators.common.censoring import Censoring, censoring, ipw_influence
from midcourse.estimators.common.default_tests import with_its_test, with_ordinal_test
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.effects import (
    DIFFERENCE,
    MeanEffect,
    arm_means,
    fit_effect,
    from_scale,
    has_finite_effect,
    mean_effect,
    pooled_influence,
)
from midcourse.estimators.common.fit import (
    EXACT_FIT,
    TOO_EARLY,
    Fit,
    checked_estimate,
    checked_information,
)
from midcourse.estimators.common.kernels import dot, plain, project
from midcourse.estimators.common.model_matrix import MOST_COLUMNS, columns_of, expand
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned
from midcourse.estimators.common.weighting import can_stand_in, censoring_by_arm
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.ipw.augmentation import OUTCOMES_PER_COLUMN, Augmentation
from midcourse.estimators.ipw.regression import step_two, unexplained_squares
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp

# Fay and Graubard's bound (2001, Biometrics 57:1198). Where only a few are censored, the
# time-varying columns are all but theirs, and a leverage near 1 would multiply the variance.
_MOST_LEVERAGE = 0.75


_NO_VISITS = np.empty(0, np.int64), np.empty(0), np.empty((0, 0))


def estimate(
    endpoint: Endpoint,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    most_leverage: float = _MOST_LEVERAGE,
) -> Estimate:
    """`corrected` divides each residual by one less its leverage, in step 2 and in its arm."""
    data = as_planned(endpoint, data)
    arm_sizes(treated)
    censored, notes = censoring_by_arm(endpoint, data, treated)
    weights, treated = censored.weights, censored.treated
    if endpoint.kind == "ordinal":
        odds = ordinal.working_independence(endpoint.categories, data.value, weights, treated)
        found, variance = _augmented(
            endpoint, data, censored, odds, odds.influences, notes, most_leverage
        )
        if endpoint.variance == "published":
            return checked_estimate(found)
        return with_ordinal_test(
            found,
            odds.cumulative,
            odds.influences[1],
            variance,
            censored.outcomes,
            treated,
            ranks=False,
            augmented=bool(data.baseline or data.visits),
        )

    def fit(estimand: str) -> Fit:
        effect = mean_effect(endpoint, estimand, data.value, weights, treated)
        influences = effect.influence(effect.value)[None]
        return _augmented(endpoint, data, censored, effect, influences, notes, most_leverage)[0]

    return with_its_test(endpoint, fit, censored.outcomes, treated)


def _augmented(
    endpoint: Endpoint,
    data: FollowUp,
    censored: Censoring,
    effect: MeanEffect | ordinal.OrdinalEffect,
    influences: Floats,
    notes: tuple[str, ...],
    most_leverage: float,
) -> tuple[Fit, float]:
    """Step 2, which changes `influences` and an ordinal effect's shares in place.

    It also gives the corrected variance of the last row of `influences`.
    """
    n, visits, warnings = len(data.time), data.visits, notes + effect.warnings
    covariates = columns_of(data.baseline) if data.baseline else np.empty((0, n))
    made = (
        (plain(visits.patient), plain(visits.time), plain(visits.values)) if visits else _NO_VISITS
    )
    if len(covariates) + 2 * made[2].shape[1] > MOST_COLUMNS:
        Augmentation(data, censored, pooled=False)  # which refuses a model that stays so wide
    rank, regular, exact, update, variance, tested, final, last, control, treatment = step_two(
        censored.known,
        censored.treated,
        censored.steps,
        censored.first,
        censored.reach,
        censored.weights,
        covariates,
        *made,
        most_leverage,
        influences,
    )
    value, published = effect.value - update, endpoint.variance == "published"
    if rank and (published or not regular or sum(censored.outcomes) < OUTCOMES_PER_COLUMN * rank):
        augmentation = Augmentation(data, censored, pooled=False)
        warnings += augmentation.warnings
        if published:
            # The paper gives all the update to the treatment arm, so its effective size depends on
            # which arm is the control.
            final = unexplained_squares(
                augmentation.baseline, effect.influence(value), censored.weights
            )
    if exact:
        raise NotEstimable(EXACT_FIT)
    means = _moved_risks(effect, control, -treatment) if isinstance(effect, MeanEffect) else []
    if isinstance(effect, ordinal.OrdinalEffect):
        ordinal.move_shares(effect.cumulative, control, -treatment)
    tested = variance if published else tested
    return Fit(value, tested, variance, influences[0], final / n, warnings, means), last


def _moved_risks(effect: MeanEffect, *moves: float) -> list[float]:
    """By each arm's share of the risk difference's augmentation. A risk of 0 or 1 has none."""
    if effect.estimand != DIFFERENCE:
        return effect.means
    pairs = zip(effect.means, moves, strict=True)
    return [risk if risk in (0, 1) else risk + move for risk, move in pairs]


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
        augmentation = Augmentation(data, fit, pooled=True)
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
        augmentation = Augmentation(data, fit, pooled=False)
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
    data: FollowUp, treated: Bools, augmentation: Augmentation, dependent: Floats
) -> dict[str, Any]:
    """Step 2's coefficients, each for one standard deviation of its regressor."""
    imbalance = treated - treated.mean()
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
    spreads = design.std(axis=0)
    coefficients = np.linalg.lstsq(design / np.where(spreads > 0, spreads, 1.0), dependent)[0]
    rows = zip(np.array(names)[augmentation.kept], coefficients, strict=True)
    return table("Augmentation model", ("Regressor", "Coefficient per SD"), rows, technical=True)
