"""The regressions of Tsiatis and Davidian's (2022) second step, compiled."""

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.censoring import Starts, integrate, weigh_influence
from midcourse.estimators.common.kernels import dot, orthonormalise, project
from midcourse.estimators.common.model_matrix import impute, to_basis
from midcourse.trial import Bools, Floats, Ints


@kernel
def step_two(
    known: Bools,
    treated: Bools,
    steps: Floats,
    first: Starts,
    reach: Ints,
    weights: Floats,
    covariates: Floats,
    patient: Ints,
    time: Floats,
    values: Floats,
    most_leverage: float,
    influences: Floats,
) -> tuple[int, bool, bool, float, float, float, float, float, float, float]:
    """All of it in one call, from a `Censoring`, the baseline columns and the visits.

    Each row of `influences` comes as a full-data influence function, and leaves as influence
    values. It returns the regressors' rank, whether they need no warning, and whether the first row
    is fitted exactly. Then come that row's update, its variance (25), the variance with each
    patient left out, and `unexplained_squares`; and the last row's variance with each left out, and
    the parts of its update that are each arm's.
    """
    n, p, q = len(known), len(covariates), values.shape[1]
    regular = not impute(covariates)
    usable = to_basis(covariates, np.empty(p, np.bool_))
    regular &= usable == p
    time_varying, gaps = np.zeros((q, n)), np.empty((q, 2), np.int64)
    regular &= not integrate(
        known, treated, steps, first, reach, patient, time, values, time_varying, gaps
    )
    width = 1 + p + 2 * q if p or q else 0
    basis, rank = np.empty((width, n)), 0
    if width:
        rank = regressors(covariates, time_varying, treated, basis, np.empty(width, np.bool_))
        censored_arms = (first[1] > 1) + (first[2] > first[1] + 1)
        regular &= rank == 1 + p + censored_arms * q
    final = unexplained_squares(basis[: 1 + p if usable else 0], influences[0], weights)
    scale, alone = _leaving_out(basis, weights, treated, most_leverage)
    exact, update, variance, tested, deleted, moved = False, 0.0, 0.0, 0.0, 0.0, 0.0
    # A mean of fitted values is that of the response, weighted by the fit to a constant.
    dependent, counts = np.empty(n), project(basis, np.ones(n))
    for row in range(len(influences)):
        own = influences[row]
        weigh_influence(known, treated, steps, first, reach, weights, own, dependent)
        fitted, moved = project(basis, dependent), dot(counts, dependent) / n
        for i in range(n):
            residual, whole = dependent[i] - fitted[i], dependent[i]
            own[i], fitted[i] = residual * (1 / n), (whole if alone[i] else residual) * scale[i]
        squares, deleted = dot(own, own), dot(fitted, fitted) / n**2
        if row == 0:
            update, variance, tested = moved, squares, deleted
            exact = squares * n**2 < 1e-12 * dot(dependent, dependent)
    for i in range(n):
        counts[i] *= treated[i]
    treatment = dot(counts, dependent) / n
    control = moved - treatment
    return rank, regular, exact, update, variance, tested, final, deleted, control, treatment


@kernel
def regressors(
    covariates: Floats,
    time_varying: Floats,
    treated: Bools,
    basis: Floats,
    kept: Bools,
) -> int:
    """Fill `basis`, and return its rank.

    Its first rows span (A - share) x (1, covariates), and the others add the time-varying columns
    of one arm and of the other. A pooled sample has nobody treated, and 1 for A - share.
    """
    (p, n), q = covariates.shape, len(time_varying)
    share = _count(treated) / n
    pooled = share == 0
    for i in range(n):
        basis[0, i] = 1.0 if pooled else treated[i] - share
    for j in range(p):
        for i in range(n):
            basis[1 + j, i] = basis[0, i] * covariates[j, i]
    for arm in range(1 if pooled else 2):
        for j in range(q):
            column, values = basis[1 + p + arm * q + j], time_varying[j]
            for i in range(n):
                column[i] = values[i] * (treated[i] == arm)
    return orthonormalise(basis, np.ones(n), kept)


@kernel
def _leaving_out(
    basis: Floats, weights: Floats, treated: Bools, most_leverage: float
) -> tuple[Floats, Bools]:
    """By what each residual grows if its patient is left out of both steps.

    A patient with a column to themselves has no residual, and nobody to predict them. They are
    marked.
    """
    (p, n), count = basis.shape, _count(treated)
    scale, alone = np.ones(n), np.empty(n, np.bool_)
    for j in range(p):
        for i in range(n):
            scale[i] -= basis[j, i] * basis[j, i]
    for i in range(n):
        alone[i] = not scale[i] > 1e-8
    per_arm0, per_arm1 = 1.0 / (n - count), 1.0 / count
    for i in range(n):
        rest, in_arm = scale[i], 1.0 - weights[i] * (per_arm1 if treated[i] else per_arm0)
        scale[i] = 1.0 / (in_arm * (max(rest, 1.0 - most_leverage) if rest > 1e-8 else 1.0))
    return scale, alone


@kernel
def _count(marks: Bools) -> int:
    count = 0
    for i in range(len(marks)):
        count += marks[i]
    return count


@kernel
def unexplained_squares(baseline: Floats, influence: Floats, weights: Floats) -> float:
    """Weighted, of the full-data influence less its regression on the baseline terms: (30)."""
    n, rest, weighted = len(influence), influence, np.empty(len(influence))
    if len(baseline) > 1:
        basis = baseline.copy()
        orthonormalise(basis, weights, np.empty(len(basis), np.bool_))
        for i in range(n):
            weighted[i] = influence[i] * weights[i]
        rest = project(basis, weighted)
        for i in range(n):
            rest[i] = influence[i] - rest[i]
    for i in range(n):
        weighted[i] = rest[i] * weights[i]
    return dot(weighted, rest)
