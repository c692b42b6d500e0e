"""The proportional odds model by maximum likelihood (McCullagh 1980, JRSS B 42:109)."""

import math

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import NotEstimable
from midcourse.estimators.common.kernels import solve
from midcourse.estimators.common.ordinal import NO_FIT, OrdinalEffect
from midcourse.trial import Floats


def maximum_likelihood(start: OrdinalEffect, weights: Floats) -> tuple[float, float, Floats]:
    """The log odds ratio, its variance by observed information, and influence values."""
    parameters, cell = np.append(start.thresholds, start.value), start.cell
    table = np.bincount(cell, weights, 2 * len(parameters)).reshape(2, -1).astype(np.float64)
    size = len(parameters)
    scores, information = np.empty((table.size, size)), np.empty((size, size))
    counts = table.reshape(-1)
    best = _likelihood(table, parameters, scores, information)
    for _ in range(50):
        step = (counts[:, None] * scores).sum(axis=0)
        solve(information.copy(), step)
        if np.abs(step).max() < 1e-9:
            break
        for _ in range(40):
            reached = _likelihood(table, parameters + step, scores, information)
            if reached >= best - 1e-10 * abs(best):
                break
            step /= 2
        parameters, best = parameters + step, reached
    else:
        raise NotEstimable(NO_FIT)
    last_row = np.zeros(size)
    last_row[-1] = 1.0
    solve(information, last_row)
    influence = (scores * last_row).sum(axis=1)[cell] * weights
    return float(parameters[-1]), float(last_row[-1]), influence


@kernel
def _likelihood(table: Floats, parameters: Floats, scores: Floats, information: Floats) -> float:
    """The log likelihood; fills each cell's score and the observed information."""
    size = len(parameters)
    effect = size - 1
    for j in range(size):
        for k in range(size):
            information[j, k] = 0.0
    total = 0.0
    for cell in range(2 * size):
        arm, category = cell // size, cell % size
        for j in range(size):
            scores[cell, j] = 0.0
        count, shift = table[arm, category], arm * parameters[effect]
        if count == 0:
            continue
        upper = 1.0 / (1.0 + math.exp(-parameters[category] - shift)) if category < effect else 1.0
        lower = 1.0 / (1.0 + math.exp(-parameters[category - 1] - shift)) if category else 0.0
        if upper <= lower:
            return -math.inf
        total += count * math.log(upper - lower)
        for j in range(category - 1, category + 1):
            if 0 <= j < effect:
                p = upper if j == category else lower
                rise = (1.0 if j == category else -1.0) * p * (1.0 - p) / (upper - lower)
                bend = count * rise * (1.0 - 2.0 * p)
                scores[cell, j] = rise
                scores[cell, effect] += arm * rise
                information[j, j] -= bend
                information[effect, j] -= arm * bend
                information[effect, effect] -= arm * bend
        for j in range(size):
            for k in range(j + 1):
                information[j, k] += count * scores[cell, j] * scores[cell, k]
    return total
