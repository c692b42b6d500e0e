"""Maximising the restricted likelihood: an unstructured covariance, or a simpler one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from midcourse.estimators.common.kernels import dot, invert, multiply
from midcourse.estimators.mmrm.likelihood import (
    Derivatives,
    Means,
    Sample,
    derivatives_at,
    means_at,
)
from midcourse.trial import Floats

UNSTRUCTURED = "unstructured"
_MOST_STEPS, _MOST_HALVINGS = 50, 40
_MOST_SCORING_STEPS = 200  # scoring converges only linearly
_CONVERGED = 1e-12  # twice the gain that a full step promises
_ROUNDING = 1e-12  # of the deviance, below which a step's gain cannot be seen


class Fit(NamedTuple):
    structure: str
    covariance: Floats
    means: Means
    derivatives: Derivatives
    precision: Floats  # the inverse of the information on the covariance's parameters


class _Structure(NamedTuple):
    """A covariance as a function of few parameters, which start at `start`."""

    covariance: Callable[[Floats], Floats]
    start: Floats


def unstructured(sample: Sample) -> Fit | None:
    """Newton's method, with Fisher's scoring where the information is not positive definite."""
    covariance, lower = _start(sample), np.tril_indices(len(sample.slots))
    means = means_at(covariance, sample)
    for _ in range(_MOST_STEPS):
        if not math.isfinite(means.deviance):
            return None
        slopes = derivatives_at(means, sample)
        newton = _inverse(slopes.observed)
        if (precision := _inverse(slopes.expected) if newton is None else newton) is None:
            return None
        step = (precision * slopes.score).sum(axis=1)
        if newton is not None and dot(step, slopes.score) < _CONVERGED:
            return Fit(UNSTRUCTURED, covariance, means, slopes, precision)
        move = np.empty_like(covariance)
        move[lower] = move.T[lower] = step
        covariance, means = _descend(covariance, move, lambda matrix: matrix, means, sample)
    return None


def simpler(sample: Sample) -> Fit | None:
    """The first of the usual fallbacks that converges."""
    for name, structure in _structures(_start(sample)).items():
        if fit := _by_scoring(name, structure, sample):
            return fit
    return None


def _by_scoring(name: str, structure: _Structure, sample: Sample) -> Fit | None:
    build, parameters = structure
    lower, means = np.tril_indices(len(sample.slots)), means_at(build(parameters), sample)
    for _ in range(_MOST_SCORING_STEPS):
        if not math.isfinite(means.deviance):
            return None
        slopes = derivatives_at(means, sample)
        # A complex step differentiates without a difference, and so to full precision.
        nudges = parameters + 1e-20j * np.eye(len(parameters))
        jacobian = np.array([build(each).imag[lower] * 1e20 for each in nudges])
        information = multiply(multiply(jacobian, slopes.expected), jacobian.T.copy())
        if (precision := _inverse(information)) is None:
            return None
        score = (jacobian * slopes.score).sum(axis=1)
        step = (precision * score).sum(axis=1)
        if dot(step, score) < _CONVERGED**0.75:
            return Fit(name, build(parameters), means, slopes, precision)
        parameters, means = _descend(parameters, step, build, means, sample)
    return None


def _structures(start: Floats) -> dict[str, _Structure]:
    """Lags count visits, whatever their spacing, as in SAS's TOEPH, ARH(1) and CS."""
    visits, deviations = len(start), np.sqrt(np.abs(start.diagonal()))
    lags = np.abs(np.subtract.outer(*[np.arange(visits)] * 2))

    def toeplitz(p: Floats) -> Floats:
        return np.outer(p[:visits], p[:visits]) * np.append(1.0, p[visits:])[lags]

    def autoregressive(p: Floats) -> Floats:
        return np.outer(p[:visits], p[:visits]) * p[visits] ** lags

    def compound(p: Floats) -> Floats:
        return np.where(lags == 0, p[0], p[1])

    return {
        "heterogeneous Toeplitz": _Structure(
            toeplitz, np.append(deviations, 0.5 ** np.arange(1, visits))
        ),
        "heterogeneous first-order autoregressive": _Structure(
            autoregressive, np.append(deviations, 0.5)
        ),
        "compound symmetric": _Structure(compound, (deviations**2).mean() * np.array([1, 0.5])),
    }


def _descend(
    point: Floats, step: Floats, build: Callable[[Floats], Floats], now: Means, sample: Sample
) -> tuple[Floats, Means]:
    """Halve the step until the covariance is positive definite and the deviance does not rise."""
    highest = now.deviance + _ROUNDING * (abs(now.deviance) + sample.counts.sum())
    for _ in range(_MOST_HALVINGS):
        if (means := means_at(build(point + step), sample)).deviance <= highest:
            return point + step, means
        step = step / 2
    return point, now._replace(deviance=math.inf)


def _start(sample: Sample) -> Floats:
    """The residuals' covariance by pairs of visits, shrunk until it is positive definite."""
    visits, q = sample.slots.shape
    means = means_at(np.eye(visits), sample)
    residual = np.concatenate([-means.coefficients[sample.slots], np.eye(visits)], axis=1)
    both = sample.seen[:, :, None] & sample.seen[:, None, :]
    squares = np.einsum("kij,si,tj->kst", sample.products, residual, residual, optimize=False)
    pairs = (both * sample.counts[:, None, None]).sum(axis=0)
    covariance = (both * squares).sum(axis=0) / np.maximum(pairs - q, 1)
    for kept in (1.0, 0.9, 0.7, 0.4):
        shrunk = covariance * np.where(np.eye(visits, dtype=np.bool_), 1.0, kept)
        if _inverse(shrunk) is not None:
            return shrunk
    return np.diag(covariance.diagonal())


def _inverse(matrix: Floats) -> Floats | None:
    """None unless it is positive definite."""
    inverse = matrix.copy()
    return inverse if invert(inverse)[1] == len(matrix) else None
