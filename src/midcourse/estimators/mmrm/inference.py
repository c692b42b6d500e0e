"""The variance of one coefficient of a fitted mixed model, and each patient's influence on it."""

from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import dot, multiply
from midcourse.estimators.mmrm.likelihood import Sample, add_traces, invert_seen
from midcourse.estimators.mmrm.reml import Fit
from midcourse.trial import Bools, Floats, Ints

_OWN_COLUMN = 1e-7  # a residual with less than this share of its variance is rounding alone


class Adjusted(NamedTuple):
    variance: float
    degrees_of_freedom: float


def kenward_roger(fit: Fit, sample: Sample, slot: int) -> Adjusted:
    """Kenward and Roger (1997, Biometrics 53:983), (2), for a covariance linear in its parameters.

    With one contrast their degrees of freedom are Satterthwaite's. This is SAS's DDFM=KR.
    """
    variance, q = fit.means.variance, sample.slots.shape[1]
    lean = variance[slot]
    by_visit, second = lean[sample.slots], np.zeros_like(fit.precision)
    _add_second_order(sample.products[:, :q, :q].copy(), fit.means.weights, by_visit, second)
    moved = (fit.derivatives.slopes * lean).sum(axis=2)
    second -= multiply(multiply(moved, variance), moved.T.copy())
    gradient, plain = (moved * lean).sum(axis=1), float(lean[slot])
    spread = dot(gradient, (fit.precision * gradient).sum(axis=1))
    return Adjusted(plain + 2 * float((fit.precision * second).sum()), 2 * plain**2 / spread)


def influence_values(
    fit: Fit, sample: Sample, pattern: Ints, columns: Floats, values: Floats, slot: int
) -> tuple[Floats, Floats]:
    """As in the sandwich, and with each patient left out (Mancl and DeRouen 2001)."""
    means, found = fit.means, np.zeros((2, len(pattern)))
    _influence(
        columns,
        values,
        pattern,
        sample.seen,
        sample.slots,
        fit.covariance,
        means.weights,
        means.variance,
        means.coefficients,
        means.variance[slot],
        found,
    )
    return found[0], found[1]


@kernel
def _add_second_order(products: Floats, weights: Floats, by_visit: Floats, result: Floats) -> None:
    for k in range(len(weights)):
        weighted = multiply(weights[k], by_visit)
        left, squares = multiply(weighted, products[k]), np.zeros(weights[k].shape)
        for s in range(len(squares)):
            for t in range(len(squares)):
                squares[s, t] = dot(left[s], weighted[t])
        add_traces(weights[k], squares, result)


@kernel
def _influence(
    columns: Floats,
    values: Floats,
    pattern: Ints,
    seen: Bools,
    slots: Ints,
    covariance: Floats,
    weights: Floats,
    variance: Floats,
    coefficients: Floats,
    lean: Floats,
    found: Floats,
) -> None:
    visits, q = slots.shape
    residual, pull = np.zeros(visits), np.zeros(visits)
    rest, deleted = np.zeros((visits, visits)), np.zeros((visits, visits))
    for i in range(len(pattern)):
        k, x = pattern[i], columns[i]
        for s in range(visits):
            residual[s], pull[s] = values[i, s] if seen[k, s] else 0.0, 0.0
            for j in range(q):
                residual[s] -= coefficients[slots[s, j]] * x[j]
                pull[s] += lean[slots[s, j]] * x[j]
            for t in range(s + 1):
                left = covariance[s, t]
                for j in range(q):
                    for m in range(q):
                        left -= x[j] * variance[slots[s, j], slots[t, m]] * x[m]
                rest[s, t] = rest[t, s] = left
        # A patient with a column to themselves has no residual in its direction.
        alone = not invert_seen(rest, seen[k], deleted) > -np.inf
        for s in range(visits):
            alone = alone or deleted[s, s] * _OWN_COLUMN > weights[k, s, s]
        for s in range(visits):
            for t in range(visits):
                product = pull[s] * residual[t]
                found[0, i] += product * weights[k, s, t]
                found[1, i] += product * (weights[k, s, t] if alone else deleted[s, t])
