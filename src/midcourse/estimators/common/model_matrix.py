"""Baseline covariates as model columns. Nothing here sees an arm or an outcome."""

import math
from collections.abc import Sequence

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import InputError, some_of
from midcourse.estimators.common.kernels import dot, orthonormalise
from midcourse.immutable import immutable
from midcourse.trial import Bools, Covariate, Floats

MOST_COLUMNS = 200


@immutable
class ModelMatrix:
    """Centred, orthonormal columns that span the covariates; `basis` is columns by patients."""

    names: tuple[str, ...]
    basis: Floats
    warnings: tuple[str, ...]


def model_matrix(covariates: Sequence[Covariate], patients: int) -> ModelMatrix:
    """Expand, impute, centre and scale, then drop constant and collinear columns."""
    if not covariates:
        return ModelMatrix((), np.empty((0, patients)), ())
    names, columns, warnings = expand(covariates)
    kept = np.empty(len(names), np.bool_)
    if to_basis(columns, kept) < len(names):
        warnings += (dropped([name for name, k in zip(names, kept, strict=True) if not k]),)
        names = [name for name, k in zip(names, kept, strict=True) if k]
        columns = columns[kept]
    return ModelMatrix(tuple(names), columns, warnings)


def expand(covariates: Sequence[Covariate]) -> tuple[list[str], Floats, tuple[str, ...]]:
    """Names, columns on their own scale, and warnings.

    A categorical covariate gives an indicator for each level but the first. A missing value is
    replaced by the mean of both arms together: for a category, by the share of each level.
    """
    columns, names = columns_of(covariates), []
    for covariate in covariates:
        name, levels = covariate.name, covariate.levels or ()
        names += [f"{name}={level}" for level in levels[1:]] or [name]
    if not impute(columns):
        return names, columns, ()
    warnings = tuple(
        f"{missing} missing value(s) of {covariate.name} are imputed by the pooled "
        + ("mean." if covariate.levels is None else "share of each level.")
        for covariate in covariates
        if (missing := np.count_nonzero(np.isnan(covariate.values)))
    )
    return names, columns, warnings


def columns_of(covariates: Sequence[Covariate]) -> Floats:
    """Those of `expand`, with NaN where a value is missing."""
    rows: list[Floats] = []
    for covariate in covariates:
        values, levels = covariate.values, covariate.levels or ()
        if len(rows) + width(covariate) > MOST_COLUMNS:
            check_width({each.name: width(each) for each in covariates})
        if len(levels) < 2:
            rows.append(values)
        else:
            nan_if_missing = values * 0.0
            rows += [nan_if_missing + (values == code) for code in range(1, len(levels))]
    return np.array(rows, np.float64)


def width(covariate: Covariate) -> int:
    """How many columns `expand` gives a covariate."""
    return max(len(covariate.levels or ()) - 1, 1)


def check_width(widths: dict[str, int]) -> None:
    """Refuse a model that is too wide, given the number of columns of each term."""
    if (total := sum(widths.values())) > MOST_COLUMNS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The covariates make {total} model columns, {widths[widest]} of them from {widest}; "
            f"the limit is {MOST_COLUMNS}. Use fewer covariates or merge rare levels, and check "
            "that no column of numbers or ids is read as categories."
        )


def dropped(names: Sequence[str], where: str = "") -> str:
    """The warning for redundant columns."""
    return f"Left out as constant or collinear{where} at this cut: {some_of(names)}."


@kernel
def to_basis(columns: Floats, kept: Bools) -> int:
    standardise(columns)
    return orthonormalise(columns, np.ones(columns.shape[1]), kept)


@kernel
def standardise(columns: Floats) -> None:
    """Give each column mean 0 and variance 1, in place. NaN stays NaN; a constant becomes 0."""
    p, n = columns.shape
    seen, filled = np.empty(n), np.empty(n)
    for j in range(p):
        column, origin = columns[j], 0.0
        # Sums run about one of the values, so that a distant origin costs no digits.
        for i in range(n):
            if column[i] == column[i]:
                origin = column[i]
                break
        for i in range(n):
            column[i] -= origin
            seen[i] = column[i] == column[i]
            filled[i] = column[i] if column[i] == column[i] else 0.0
        count = dot(seen, seen)
        shift = dot(filled, seen) / count
        for i in range(n):
            filled[i] = (filled[i] - shift) * seen[i]
        spread = math.sqrt(dot(filled, filled) / count)
        scale = 1.0 / spread if spread > 1e-13 * abs(origin) else 0.0
        for i in range(n):
            column[i] = (column[i] - shift) * scale


@kernel
def impute(columns: Floats) -> bool:
    p, n = columns.shape
    imputed = False
    for j in range(p):
        column = columns[j]
        total, count = 0.0, 0
        for i in range(n):
            count += column[i] == column[i]
        if count < n:
            imputed = True
            for i in range(n):
                if column[i] == column[i]:
                    total += column[i]
            for i in range(n):
                if column[i] != column[i]:
                    column[i] = total / count if count else 0.0
    return imputed
