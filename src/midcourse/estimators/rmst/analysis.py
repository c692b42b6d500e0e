"""The difference in restricted mean survival time, unadjusted or augmented by covariates.

Hattori and Uno (2025, Biometrical Journal 67:e70046); formulas (3) to (5) of the preprint of
December 2022. Unlike there, covariates are centred, so their origin does not matter, and the
treated share is the observed one.
"""

from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common import survival
from midcourse.estimators.common.default_tests import tested, without_variation
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.fit import TOO_EARLY, Fit, checked_estimate, checked_information
from midcourse.estimators.common.kernels import dot, project, total
from midcourse.estimators.common.model_matrix import model_matrix
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned
from midcourse.estimators.common.survival import (
    PATIENTS_PER_COLUMN,
    RestrictedMean,
    restricted_mean,
)
from midcourse.estimators.estimate import BlindedInformation, Contrast, Estimate, PlannedEnd
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import ROUNDING, Bools, Floats, FollowUp, Ints


def estimate(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """The RMST difference. `corrected` multiplies its variance by (n + p) / (n - p) for p columns.

    At a margin the arms differ in spread and in skew, as risks do. So the test is then the score
    test, of each arm's share of tau.
    """
    data = as_planned(endpoint, data)
    order = data.by_time()
    control, treatment = arms = _arms(endpoint, data, treated, order)
    basis, warnings = _covariates(data)
    n, p, tau = len(treated), len(basis), endpoint.follow_up
    corrected = endpoint.variance == "corrected"
    scored = corrected and endpoint.margin is not None
    value = treatment.value - control.value
    influence = treatment.influence - control.influence
    for name, arm in zip(ARMS, arms, strict=True):
        if not dot(arm.influence, arm.influence):
            if not (scored or influence.any()):
                raise NotEstimable("In neither arm do the times up to tau vary: too few events.")
            warnings += (
                f"The {name} arm has no event before tau, or all at one time, so it adds nothing "
                "to the standard error, which may be too small.",
            )
    if p:
        augmentation = _augmentation(influence, treated, basis)
        value -= total(augmentation)
        influence -= augmentation
    variance = dot(influence, influence)
    factor = (n + p) / (n - p) if corrected else 1.0
    pooled = restricted_mean(data.time, data.known, tau, data.lost, order=order)
    final = _pooled_variances(pooled, basis, data, end)[1]
    fit = Fit(value, factor * variance, variance, influence, final, warnings)
    if not corrected:
        return checked_estimate(fit)
    sizes, shares = (control.size, treatment.size), None
    if scored:
        share0, share1 = (mean / tau for mean in _augmented_means(arms, treated, basis))
        factor, shares = factor * n / (n - 2), (share0, share1)
        if not variance:  # so nothing tells how much those short of tau count for
            n0, n1 = np.bincount(treated[data.known | (data.time >= tau - ROUNDING)]).tolist()
            return without_variation(endpoint, fit, (n0, n1), shares)
    return tested(endpoint, fit, Contrast(influence, factor, sizes, shares), treated)


def pooled_variance(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> tuple[float, int]:
    """The variance if the arms share one curve, and the number of covariate columns."""
    data = as_planned(endpoint, data)
    pooled = restricted_mean(data.time, data.known, endpoint.follow_up, data.lost)
    basis, _ = _covariates(data)
    return _pooled_variances(pooled, basis, data, end)[0] / pooled.size, len(basis)


def blinded(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """The paper's blinded re-estimation, with the censoring of the final look projected."""
    data = as_planned(endpoint, data)
    tau, order = endpoint.follow_up, data.by_time()
    pooled = restricted_mean(data.time, data.known, tau, data.lost, order=order)
    if pooled.size < 4:
        raise NotEstimable(TOO_EARLY)
    if not pooled.reaches_tau:
        raise NotEstimable(f"No patient has been followed to tau = {endpoint.follow_up:g} yet.")
    basis, warnings = _covariates(data)
    now, final = _pooled_variances(pooled, basis, data, end)
    residuals = pooled.influence - project(basis, pooled.influence)
    return checked_information(now / pooled.size, final, warnings, residuals)


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Each arm's RMST, augmented as the difference is, and the numbers behind it."""
    data = as_planned(endpoint, data)
    arms = _arms(endpoint, data, treated, data.by_time())
    basis, _ = _covariates(data)
    at_tau = data.time >= endpoint.follow_up - ROUNDING
    rows = [
        (
            name,
            arm.size,
            int(arm.curve.events.sum()),
            np.count_nonzero(at_tau & member),
            arm.value,
            dot(arm.influence, arm.influence) ** 0.5,
        )
        for name, arm, member in zip(ARMS, arms, (~treated, treated), strict=True)
    ]
    columns = (
        "Arm",
        "Patients",
        "Events",
        "At risk then",
        "Unadjusted mean time",
        "Standard error",
    )
    return description(
        _augmented_means(arms, treated, basis),
        [table(f"Follow-up to the horizon of {endpoint.follow_up:g}", columns, rows)],
    )


def _arms(endpoint: Endpoint, data: FollowUp, treated: Bools, order: Ints) -> list[RestrictedMean]:
    arm_sizes(treated)
    tau = endpoint.follow_up
    arms = [
        restricted_mean(data.time, data.known, tau, data.lost, member, order)
        for member in (~treated, treated)
    ]
    for name, arm in zip(ARMS, arms, strict=True):
        if not arm.reaches_tau:
            raise NotEstimable(
                f"The {name} arm has not been followed to tau = {tau:g}: "
                f"its longest follow-up is {arm.curve.longest:g}."
            )
        if arm.size < 2:
            raise NotEstimable(f"The {name} arm has only one patient.")
    return arms


def _covariates(data: FollowUp) -> tuple[Floats, tuple[str, ...]]:
    n = len(data.time)
    matrix = model_matrix(data.baseline, n)
    p = len(matrix.names)
    warnings = data.warnings + matrix.warnings
    if n < p + 4:
        raise NotEstimable(f"{n} patients are too few for {p} covariate column(s).")
    if n < PATIENTS_PER_COLUMN * p:
        warnings += (
            f"{n} patients are few for {p} covariate column(s): with under "
            f"{PATIENTS_PER_COLUMN} for each, the uncorrected standard error runs low.",
        )
    return matrix.basis, warnings


def _augmentation(influence: Floats, treated: Bools, basis: Floats) -> Floats:
    """Each patient's c'W / n: the part of the influence that chance imbalance explains."""
    share = np.count_nonzero(treated) / len(treated)
    imbalance = treated - share
    return project(basis, imbalance * influence) * imbalance / (share * (1 - share))


def _augmented_means(arms: list[RestrictedMean], treated: Bools, basis: Floats) -> list[float]:
    return [arm.value - total(_augmentation(arm.influence, treated, basis)) for arm in arms]


def _pooled_variances(
    pooled: RestrictedMean, basis: Floats, data: FollowUp, end: PlannedEnd
) -> tuple[float, float]:
    """n times the variance now, and at the final look."""
    share = end.treated_share
    gain = survival.e2(pooled, basis) / (share * (1 - share))
    followed = survival.followed_at_final(pooled.curve.time, data.on_study, end)
    final = survival.projected_sigma2(pooled, followed, share)
    return survival.sigma2(pooled, share) - gain, final - gain
