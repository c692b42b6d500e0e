"""What baseline covariates explain of the log-rank score.

Ye, Shao and Yi (2024, Biometrika 111:691), with the covariates centred within strata.
"""

from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import dot, orthonormalise, solve
from midcourse.estimators.common.model_matrix import dropped, expand, standardise
from midcourse.trial import Bools, Floats, FollowUp, Ints

_ABSENT = 1e-10  # of a column's unit sum of squares: it does not vary within an arm's strata


class Imbalance(NamedTuple):
    score: float  # the part that chance imbalance explains
    residuals: Floats  # each patient's share of the rest
    unexplained: float  # their sum of squares, over that before
    explained_variance: float  # as the paper estimates it


def covariate_basis(data: FollowUp, strata: Ints) -> tuple[Floats, tuple[str, ...]]:
    """Orthonormal columns that span the covariates within strata, and warnings."""
    names, columns, warnings = expand(data.baseline)
    kept = np.empty(len(names), np.bool_)
    if _within_strata(columns, strata, kept) < len(names):
        warnings += (dropped([name for name, k in zip(names, kept, strict=True) if not k]),)
        columns = columns[kept]
    return columns, warnings


def imbalance(basis: Floats, residuals: Floats, treated: Bools, strata: Ints) -> Imbalance:
    return Imbalance(*_imbalance(basis, residuals, treated, strata))


@kernel
def _within_strata(columns: Floats, strata: Ints, kept: Bools) -> int:
    standardise(columns)
    _centre(columns, strata)
    return orthonormalise(columns, np.ones(columns.shape[1]), kept)


@kernel
def _centre(columns: Floats, groups: Ints) -> Floats:
    """In place, within groups. Returns the groups' sizes."""
    sizes = np.zeros(groups.max() + 1)
    for group in groups:
        sizes[group] += 1.0
    for column in columns:
        means = np.zeros(len(sizes))
        for i in range(len(groups)):
            means[groups[i]] += column[i]
        means /= sizes
        for i in range(len(groups)):
            column[i] -= means[groups[i]]
    return sizes


@kernel
def _imbalance(
    basis: Floats, residuals: Floats, treated: Bools, strata: Ints
) -> tuple[float, Floats, float, float]:
    p, n = basis.shape
    centred = basis.copy()
    cells = _centre(centred, 2 * strata + treated)
    predicted, member = np.zeros(n), np.empty(n)
    for arm in range(2):
        squares, slopes = np.empty((p, p)), np.empty(p)
        for j in range(p):
            for i in range(n):
                member[i] = centred[j, i] * (treated[i] == arm)
            slopes[j] = (2 * arm - 1) * dot(member, residuals)
            for k in range(j + 1):
                squares[j, k] = dot(member, centred[k])
            if squares[j, j] < _ABSENT:
                squares[j, j] = 0.0
        solve(squares, slopes)
        for j in range(p):
            for i in range(n):
                predicted[i] += slopes[j] * basis[j, i]
    share, left = treated.sum() / n, np.empty(n)
    score = spread = counted = 0.0
    for i in range(n):
        score += (treated[i] - share) * predicted[i]
        left[i] = residuals[i] - (treated[i] - share) * predicted[i]
        cell = 2 * strata[i]
        size = cells[cell] + (cells[cell + 1] if cell + 1 < len(cells) else 0.0)
        if size > 1:
            spread += predicted[i] ** 2 * size / (size - 1)
            counted += 1.0
    return (
        score,
        left,
        dot(left, left) / dot(residuals, residuals),
        share * (1 - share) * spread * n / counted,
    )
