"""The regressions of Tsiatis and Davidian's (2022) second step, compiled."""

import numpy as np

from midcourse.estimators.common.kernels import dot, kernel, orthonormalise, project, total
from midcourse.trial import Bools, Floats


@kernel
def regressors(
    covariates: Floats,
    time_varying: Floats,
    treated: Bools,
    known: Bools,
    pooled: bool,
    baseline: Floats,
    basis: Floats,
    kept: Bools,
) -> tuple[int, int]:
    """Return the rank of `basis`, and the number of outcomes.

    `baseline` becomes (A - share) x (1, covariates). `basis` spans that, and then the time-varying
    columns of one arm and of the other.
    """
    (p, n), q = covariates.shape, len(time_varying)
    count = outcomes = 0
    for i in range(n):
        count += treated[i]
        outcomes += known[i]
    share = count / n
    for i in range(n):
        basis[0, i] = baseline[0, i] = 1.0 if pooled else treated[i] - share
    for j in range(p):
        for i in range(n):
            basis[1 + j, i] = baseline[1 + j, i] = baseline[0, i] * covariates[j, i]
    for arm in range(1 if pooled else 2):
        for j in range(q):
            column, values = basis[1 + p + arm * q + j], time_varying[j]
            for i in range(n):
                column[i] = values[i] * (treated[i] == arm)
    return orthonormalise(basis, np.ones(n), kept), outcomes


@kernel
def step_two(
    basis: Floats,
    dependent: Floats,
    weights: Floats,
    treated: Bools,
    n1: int,
    most_leverage: float,
    influence: Floats,
) -> tuple[float, float, bool, float]:
    """Fill `influence`, and return the estimate's update, its variance (25), whether the fit is
    exact, and the variance with each patient left out of both steps."""
    p, n = basis.shape
    residuals = project(basis, dependent)
    update = total(residuals) / n
    for i in range(n):
        residuals[i] = dependent[i] - residuals[i]
        influence[i] = residuals[i] / n
    squares, deleted = dot(residuals, residuals), np.ones(n)
    for j in range(p):
        for i in range(n):
            deleted[i] -= basis[j, i] * basis[j, i]
    per_arm0, per_arm1 = 1.0 / (n - n1), 1.0 / n1
    for i in range(n):
        rest, residual, whole = deleted[i], residuals[i], dependent[i]
        in_arm = 1.0 - weights[i] * (per_arm1 if treated[i] else per_arm0)
        # A patient with a column to themselves has no residual, and nobody to predict them.
        alone, bounded = not rest > 1e-8, max(rest, 1.0 - most_leverage)
        deleted[i] = (whole if alone else residual) / (in_arm if alone else bounded * in_arm)
    exact = squares < 1e-12 * dot(dependent, dependent)
    return update, squares / n**2, exact, dot(deleted, deleted) / n**2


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
