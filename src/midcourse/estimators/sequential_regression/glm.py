"""Least-squares and logistic working models, and how their predictions lean on each patient.

Patients are in an order that puts those whose response is known first. The model is fitted on
them and predicts everyone.
"""

import math
from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import NotEstimable
from midcourse.estimators.common.kernels import dot, orthonormalise, project, solve
from midcourse.trial import Bools, Floats

_CONVERGED, _SEPARATED, _FAILED = range(3)


class ModelFit(NamedTuple):
    """A fitted working model."""

    basis: Floats  # orthonormal over the first `size` patients
    kept: Bools  # which columns are not redundant among them
    rank: int
    size: int
    linear: Floats  # the linear predictor
    fitted: Floats
    logistic: bool
    separated: bool


def fit_glm(columns: Floats, response: Floats, logistic: bool) -> ModelFit:
    """Fit standardised `columns`, the intercept among them; they become the fit's `basis`.

    A logistic response may be fractional. Under separation the coefficients diverge but the
    fitted values settle, so convergence is judged on those.
    """
    (p, n), size = columns.shape, len(response)
    weights, kept = np.zeros(n), np.empty(p, np.bool_)
    weights[:size] = 1.0
    rank = orthonormalise(columns, weights, kept)
    if not logistic:
        weights[:size] = response
        fitted = project(columns, weights)
        return ModelFit(columns, kept, rank, size, fitted, fitted, False, False)
    linear, fitted = np.empty(n), np.empty(n)
    status = _logistic(columns, response, linear, fitted)
    if status == _FAILED:
        raise NotEstimable(
            "A logistic working model does not converge; it may have too many terms."
        )
    return ModelFit(columns, kept, rank, size, linear, fitted, True, status == _SEPARATED)


def pass_back(
    fit: ModelFit, response: Floats, lean: Floats, deleted: bool, influence: Floats
) -> None:
    """Turn a statistic's dependence on predictions into one on the responses behind them.

    `lean` is its derivative by each patient's value: a response for those in the fit, else a
    prediction. The former's `lean` and `influence` are added to. With `deleted`, each residual is
    divided by one less its leverage, which makes a jackknife.

    Derivatives and leverages are those of least squares for a logistic model too: its own have the
    same limit when the cohorts are alike, but explode near separation. Under separation its
    residuals are spuriously zero, and those of least squares replace them.
    """
    fitted = fit.fitted
    if fit.separated:
        padded = np.zeros(len(fitted))
        padded[: fit.size] = response
        fitted = project(fit.basis, padded)
    _pass_back(fit.basis, response, fitted, deleted, lean, influence)


@kernel
def _pass_back(
    basis: Floats, response: Floats, fitted: Floats, deleted: bool, lean: Floats, influence: Floats
) -> None:
    (p, n), size = basis.shape, len(response)
    pull = np.empty(p)
    for j in range(p):
        total = 0.0
        for i in range(size, n):
            total += basis[j, i] * lean[i]
        pull[j] = total
    for i in range(size):
        weight = leverage = 0.0
        for j in range(p):
            weight += basis[j, i] * pull[j]
            leverage += basis[j, i] * basis[j, i]
        rest = 1.0 - leverage if deleted else 1.0
        lean[i] += weight
        if leverage < 1 - 1e-8:
            influence[i] += weight * (response[i] - fitted[i]) / rest
        else:  # the patient has a column to themselves, so only the mean can predict them
            mean = 0.0
            for k in range(size):
                mean += response[k] / size
            influence[i] += weight * (response[i] - mean)


@kernel
def _logistic(basis: Floats, response: Floats, linear: Floats, fitted: Floats) -> int:
    """Newton's method from zero, with steps halved until they are sure to climb."""
    (p, n), size = basis.shape, len(response)
    information, step = np.empty((p, p)), np.empty(p)
    residual, weighted, move = np.empty(size), np.empty(size), np.empty(n)
    for i in range(n):
        linear[i], fitted[i] = 0.0, 0.5
    for i in range(size):
        residual[i] = response[i] - 0.5
    status = _FAILED
    for _ in range(200):
        for j in range(p):
            for i in range(size):
                weighted[i] = basis[j, i] * fitted[i] * (1.0 - fitted[i])
            step[j] = dot(residual, basis[j])
            for k in range(j + 1):
                information[j, k] = dot(weighted, basis[k])
        solve(information, step)
        for i in range(n):
            move[i] = 0.0
        for j in range(p):
            coefficient = step[j]
            for i in range(n):
                move[i] += coefficient * basis[j, i]
        longest = 0.0
        for i in range(size):
            if abs(move[i]) > longest:
                longest = abs(move[i])
        # The likelihood rises if it still slopes upward at the step's end, or the step is short.
        length = 1.0
        while True:
            for i in range(size):
                residual[i] = response[i] - 1.0 / (1.0 + math.exp(-linear[i] - length * move[i]))
            if not 1.5 < length * longest < math.inf or dot(residual, move) >= 0:
                break
            length *= 0.5
        change = 0.0
        for i in range(size):
            now = response[i] - residual[i]
            if not abs(now - fitted[i]) <= change:
                change = abs(now - fitted[i])
            fitted[i] = now
        for i in range(n):
            linear[i] += length * move[i]
        if change < 1e-10 or (longest < 1e-5 and change == change):
            status = _CONVERGED if longest < 1e-3 else _SEPARATED
            break
    for i in range(size, n):
        fitted[i] = 1.0 / (1.0 + math.exp(-linear[i]))
    return status
