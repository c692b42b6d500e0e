"""The compiled linear algebra that the estimators share.

A matrix is held with one model column in each row, so that every loop runs along memory. Sums are
taken in a fixed order and without BLAS: a result never depends on the number of cores. An
index is made unsigned where numba's test for a negative one would slow the loop.
"""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from midcourse.caches import kernel
from midcourse.estimators.common.lanes import LANES, products_in_lanes
from midcourse.trial import Bools, Floats, Ints

Array = TypeVar("Array", bound=NDArray[Any])

# A column is redundant when no more than this share of its sum of squares is its own.
_REDUNDANT = 1e-14
# The same for a matrix of cross-products, whose rounding is that much coarser.
_SINGULAR = 1e-10


def plain(array: Array) -> Array:
    """A caller's array as kernels take it: a strided or read-only one would compile them again."""
    return array if array.flags.carray else array.copy()


def ones(n: int) -> Floats:
    """`np.ones` at a third of its cost, which counts where an analysis takes microseconds."""
    result = np.empty(n)
    result.fill(1.0)
    return result


def any_of(marks: Bools) -> bool:
    """`marks.any()`, likewise."""
    return b"\1" in marks.tobytes()


@kernel
def total(values: Floats) -> float:
    """The sum, without the overhead of numpy's."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@kernel
def scatter(result: Floats, rows: Ints, values: Floats, origin: float, scale: float) -> None:
    """Add (values - origin) x scale to `result` at the first of `rows`."""
    for i in range(len(values)):
        result[rows[i]] += (values[i] - origin) * scale


@kernel
def dot(left: Floats, right: Floats) -> float:
    """The inner product."""
    result = products_in_lanes(np.ascontiguousarray(left), np.ascontiguousarray(right))
    for i in range(len(left) - len(left) % LANES, len(left)):
        result += left[i] * right[i]
    return result


@kernel
def orthonormalise(columns: Floats, weights: Floats, kept: Bools) -> int:
    """Make `columns` orthonormal under `weights`, in place, by modified Gram-Schmidt.

    Columns must come from standardised covariates, so that one of rounding errors alone is known
    by its size. A redundant one is zeroed and unmarked in `kept`. Returns the rank.
    """
    p, n = columns.shape
    weighted, explained, rank = np.empty(n), np.zeros(p), 0
    for j in range(p):
        column = columns[j]
        for i in range(n):
            weighted[i] = weights[i] * column[i]
        own = dot(weighted, column)
        kept[j] = own > _REDUNDANT * (own + explained[j] + 1.0)
        scale = 1.0 / math.sqrt(own) if kept[j] else 0.0
        for i in range(n):
            column[i] *= scale
        if kept[j]:
            rank += 1
            for k in range(j + 1, p):
                later = columns[k]
                overlap = scale * dot(weighted, later)
                explained[k] += overlap * overlap
                for i in range(n):
                    later[i] -= overlap * column[i]
    return rank


@kernel
def project(basis: Floats, weighted_response: Floats) -> Floats:
    """Least-squares fitted values on an orthonormal basis, given the response times its weights."""
    p, n = basis.shape
    fitted = np.empty(n)
    for i in range(n):
        fitted[i] = 0.0
    for j in range(p):
        column = basis[j]
        coefficient = dot(column, weighted_response)
        for i in range(n):
            fitted[i] += coefficient * column[i]
    return fitted


@kernel
def solve(matrix: Floats, vector: Floats) -> None:
    """Solve a symmetric system by Cholesky's method, from its lower triangle. Both are overwritten.

    A direction without curvature, as under separation, gets 0.
    """
    p = len(vector)
    for j in range(p):
        diagonal = matrix[j, j]
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            if k < j:
                matrix[j, k] = rest * matrix[k, k]
                vector[j] -= matrix[j, k] * vector[k]
            else:  # the diagonal holds reciprocals
                matrix[j, j] = 1.0 / math.sqrt(rest) if rest > _REDUNDANT * diagonal else 0.0
        vector[j] *= matrix[j, j]
    for j in range(p - 1, -1, -1):
        for k in range(j + 1, p):
            vector[j] -= matrix[k, j] * vector[k]
        vector[j] *= matrix[j, j]


@kernel
def multiply(left: Floats, right: Floats) -> Floats:
    """The product of two matrices."""
    result = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            factor = left[i, k]
            for j in range(right.shape[1]):
                result[i, j] += factor * right[k, j]
    return result


@kernel
def invert(matrix: Floats) -> tuple[float, int]:
    """Invert a symmetric matrix in place by sweeping, and return its log determinant and rank.

    A row that adds nothing positive to the earlier ones is left out of all three, and zeroed.
    """
    p, log_determinant, rank = len(matrix), 0.0, 0
    least = np.zeros(p)
    for k in range(p):
        least[k] = _SINGULAR * abs(matrix[k, k])
    for k in range(p):
        pivot = matrix[k, k]
        if not pivot > least[k]:
            for j in range(p):
                matrix[k, j] = matrix[j, k] = 0.0
            continue
        log_determinant, rank = log_determinant + math.log(pivot), rank + 1
        matrix[k, k] = 1.0
        for j in range(p):
            matrix[k, j] /= pivot
        for i in range(p):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(p):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant, rank
