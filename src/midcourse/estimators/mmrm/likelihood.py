"""The restricted likelihood of repeated measures, and its derivatives in the covariance.

Jennrich and Schluchter (1986, Biometrics 42:805), in the notation of Kenward and Roger (1997,
Biometrics 53:983). Patients who have the same visits share one matrix of cross-products, so an
iteration costs the same however many they are. The covariance's parameters are its entries on and
below the diagonal, row by row.
"""

import math
from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import invert, multiply
from midcourse.trial import Bools, Floats, Ints


class Sample(NamedTuple):
    """What the likelihood needs of some patients."""

    seen: Bools  # patterns by visits
    counts: Floats  # of each pattern's patients
    products: Floats  # for each pattern, of the covariates followed by the visits
    slots: Ints  # visits by covariates: the place of that covariate's coefficient at that visit


class Means(NamedTuple):
    """Generalised least squares at one covariance."""

    deviance: float  # without its constant; infinite if the covariance is not positive definite
    weights: Floats  # W, for each pattern
    variance: Floats  # Phi, with zeros for a redundant column
    coefficients: Floats


class Derivatives(NamedTuple):
    score: Floats
    observed: Floats  # information
    expected: Floats
    slopes: Floats  # P for each parameter, with its sign reversed


def sample_of(columns: Floats, values: Floats, slots: Ints) -> tuple[Sample, Ints]:
    """From a row of covariates and of visits for each patient; and each patient's pattern."""
    seen = values == values
    codes = seen @ (1 << np.arange(seen.shape[1]))
    _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
    rows = np.concatenate([columns, np.where(seen, values, 0.0)], axis=1)
    products = np.zeros((len(first), rows.shape[1], rows.shape[1]))
    _add_products(rows, pattern, products)
    return Sample(seen[first], np.bincount(pattern).astype(np.float64), products, slots), pattern


def with_every_visit(sample: Sample) -> Sample:
    """The same patients, had none missed a visit. Only its `Means.variance` means anything."""
    seen = np.ones((1, len(sample.slots)), np.bool_)
    products = sample.products.sum(axis=0, keepdims=True)
    return Sample(seen, sample.counts.sum(keepdims=True), products, sample.slots)


def means_at(covariance: Floats, sample: Sample) -> Means:
    size = int(sample.slots.max()) + 1
    weights = np.zeros((len(sample.counts), *covariance.shape))
    variance, coefficients = np.zeros((size, size)), np.zeros(size)
    deviance = _means(covariance, *sample, weights, variance, coefficients)
    return Means(deviance, weights, variance, coefficients)


def derivatives_at(means: Means, sample: Sample) -> Derivatives:
    visits, size = len(sample.slots), len(means.coefficients)
    count = visits * (visits + 1) // 2
    found = Derivatives(
        np.zeros(count),
        np.zeros((count, count)),
        np.zeros((count, count)),
        np.zeros((count, size, size)),
    )
    by_visit, moves = means.coefficients[sample.slots], np.zeros((count, size))
    _by_pattern(*sample[1:], means.weights, means.variance, by_visit, moves, *found)
    _for_the_means(means.variance, moves, found.slopes, found.observed, found.expected)
    return found


@kernel
def _add_products(rows: Floats, pattern: Ints, products: Floats) -> None:
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            for m in range(rows.shape[1]):
                products[pattern[i], j, m] += rows[i, j] * rows[i, m]


@kernel
def invert_seen(matrix: Floats, seen: Bools, result: Floats) -> float:
    """Invert the block of the visits seen, padded with zeros. NaN unless positive definite."""
    visits, rank = len(seen), 0
    for s in range(visits):
        rank += seen[s]
        for t in range(visits):
            result[s, t] = matrix[s, t] if seen[s] and seen[t] else 0.0
    log_determinant, found = invert(result)
    return log_determinant if found == rank else math.nan


@kernel
def add_traces(left: Floats, right: Floats, result: Floats) -> None:
    """Add tr(E_a left E_b right), for symmetric matrices and each pair of parameters."""
    a = 0
    for s in range(len(left)):
        for t in range(s + 1):
            b = 0
            for u in range(len(left)):
                for v in range(u + 1):
                    trace = left[t, u] * right[v, s] + left[t, v] * right[u, s]
                    trace += left[s, u] * right[v, t] + left[s, v] * right[u, t]
                    result[a, b] += trace * (0.5 if s == t else 1.0) * (0.5 if u == v else 1.0)
                    b += 1
            a += 1


@kernel
def _means(
    covariance: Floats,
    seen: Bools,
    counts: Floats,
    products: Floats,
    slots: Ints,
    weights: Floats,
    variance: Floats,
    coefficients: Floats,
) -> float:
    (visits, q), deviance = slots.shape, 0.0
    target = np.zeros(len(coefficients))
    for k in range(len(counts)):
        deviance += counts[k] * invert_seen(covariance, seen[k], weights[k])
        for s in range(visits):
            for t in range(visits):
                weight = weights[k, s, t]
                deviance += weight * products[k, q + s, q + t]
                for j in range(q):
                    target[slots[s, j]] += weight * products[k, j, q + t]
                    for m in range(q):
                        variance[slots[s, j], slots[t, m]] += weight * products[k, j, m]
    if deviance != deviance:
        return math.inf
    deviance += invert(variance)[0]
    for j in range(len(target)):
        for m in range(len(target)):
            coefficients[j] += variance[j, m] * target[m]
        deviance -= coefficients[j] * target[j]
    return deviance


@kernel
def _by_pattern(
    counts: Floats,
    products: Floats,
    slots: Ints,
    weights: Floats,
    variance: Floats,
    by_visit: Floats,
    moves: Floats,
    score: Floats,
    observed: Floats,
    expected: Floats,
    slopes: Floats,
) -> None:
    """The sums over patients. `moves` gets the coefficients' score's slope in each parameter."""
    visits, q = slots.shape
    with_covariates = np.zeros((visits, q))
    squares, fitted = np.zeros((visits, visits)), np.zeros((visits, visits))
    for k in range(len(counts)):
        w, sums = weights[k], products[k]
        for s in range(visits):
            for j in range(q):
                with_covariates[s, j] = sums[q + s, j]
                for m in range(q):
                    with_covariates[s, j] -= by_visit[s, m] * sums[m, j]
            for t in range(visits):
                squares[s, t], fitted[s, t] = sums[q + s, q + t], 0.0
                for j in range(q):
                    squares[s, t] -= by_visit[s, j] * sums[j, q + t]
                    squares[s, t] -= with_covariates[s, j] * by_visit[t, j]
                    for m in range(q):
                        fitted[s, t] += variance[slots[s, j], slots[t, m]] * sums[j, m]
        spread, mean_part = multiply(multiply(w, squares), w), multiply(multiply(w, fitted), w)
        weighted, a = multiply(w, with_covariates), 0
        for s in range(visits):
            for t in range(s + 1):
                half = 0.5 if s == t else 1.0
                score[a] += half * (spread[s, t] + mean_part[s, t] - counts[k] * w[s, t])
                for u in range(visits):
                    for j in range(q):
                        moved = w[u, s] * weighted[t, j] + w[u, t] * weighted[s, j]
                        moves[a, slots[u, j]] += half * moved
                    for v in range(visits):
                        bent = half * (w[u, s] * w[t, v] + w[u, t] * w[s, v])
                        if bent != 0.0:
                            for j in range(q):
                                for m in range(q):
                                    slopes[a, slots[u, j], slots[v, m]] += bent * sums[j, m]
                a += 1
        for s in range(visits):
            for t in range(visits):
                spread[s, t] += mean_part[s, t] - counts[k] * w[s, t] / 2
                mean_part[s, t] = counts[k] * w[s, t] / 2 - mean_part[s, t]
        add_traces(w, spread, observed)
        add_traces(w, mean_part, expected)


@kernel
def _for_the_means(
    variance: Floats, moves: Floats, slopes: Floats, observed: Floats, expected: Floats
) -> None:
    """The terms of the information that come from estimating the coefficients."""
    count, size = moves.shape
    steps = multiply(moves, variance)
    scaled = [multiply(variance, slopes[a]) for a in range(count)]
    for a in range(count):
        for b in range(count):
            left, right, trace = scaled[a], scaled[b], 0.0
            for j in range(size):
                observed[a, b] -= steps[a, j] * moves[b, j]
                for m in range(size):
                    trace += left[j, m] * right[m, j]
            observed[a, b] -= trace / 2
            expected[a, b] += trace / 2
