"""The proportional odds model: logit P(Y <= j) = alpha_j + beta A, so beta favours low categories.

With only the arm in the model, a table of weights by arm and category is all that a fit needs.
"""

import math
from collections.abc import Sequence

import numpy as np

from midcourse.errors import NotEstimable, some_of
from midcourse.estimators.common.kernels import kernel, plain, solve
from midcourse.estimators.common.patients import need_outcomes
from midcourse.immutable import immutable
from midcourse.trial import Bools, Floats, Ints

_NO_FIT = "The proportional odds model does not converge on the outcomes so far."


@immutable
class OrdinalEffect:
    """The log odds ratio under working independence (Tsiatis and Davidian, section 5)."""

    value: float
    thresholds: Floats
    share: float
    cell: Ints  # each patient's place in the flattened table
    warnings: tuple[str, ...]

    def influence(self, effect: float) -> Floats:
        """m at these thresholds and the given effect."""
        values = np.empty(len(self.cell))
        _influence(self.thresholds, effect, self.share, self.cell, values)
        return values


def working_independence(
    categories: Sequence[str], value: Floats, weights: Floats, treated: Bools
) -> OrdinalEffect:
    """A weighted logistic fit to the stacked indicators of Y <= j."""
    table, cell, warnings = _table(categories, value, weights, treated)
    parameters = np.empty(table.shape[1])
    if math.isnan(share := _fit_stacked(table, parameters)):
        raise NotEstimable(_NO_FIT)
    return OrdinalEffect(parameters.item(-1), parameters[:-1], share, cell, warnings)


def maximum_likelihood(
    categories: Sequence[str], value: Floats, weights: Floats, treated: Bools
) -> tuple[float, float, Floats, tuple[str, ...]]:
    """The log odds ratio, its variance by observed information, influence values and warnings."""
    table, cell, warnings = _table(categories, value, weights, treated)
    _fit_stacked(table, parameters := np.empty(table.shape[1]))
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
        raise NotEstimable(_NO_FIT)
    last_row = np.zeros(size)
    last_row[-1] = 1.0
    solve(information, last_row)
    influence = (scores * last_row).sum(axis=1)[cell] * weights
    return float(parameters[-1]), float(last_row[-1]), influence, warnings


def pooled_influence(outcome: Floats, weights: Floats) -> Floats:
    """The centred mid-rank of each outcome, scaled as m is."""
    codes = outcome.astype(np.int64)
    totals = np.bincount(codes, weights)
    seen = totals > 0
    below = (totals.cumsum() / totals.sum())[seen]
    # The last of `below` is 1, and adds nothing to either sum.
    thresholds_from = seen[::-1].cumsum()[::-1]
    return ((thresholds_from - below.sum()) / (below * (1 - below)).sum())[codes]


def category_shares(
    value: Floats, weights: Floats, treated: Bools, categories: int
) -> tuple[Floats, Floats]:
    """The weighted share of each category, in the control and in the treatment arm."""
    table = np.zeros((2, categories))
    _tabulate(plain(value), plain(weights), plain(treated), table, np.empty(len(value), np.int64))
    if not table.any(axis=1).all():
        raise NotEstimable("An arm has no outcome yet.")
    control, treatment = table / table.sum(axis=1, keepdims=True)
    return control, treatment


def _table(
    categories: Sequence[str], value: Floats, weights: Floats, treated: Bools
) -> tuple[Floats, Ints, tuple[str, ...]]:
    """Weights by arm and category, without empty categories, if they allow a finite effect."""
    table, cell = np.zeros((2, len(categories))), np.empty(len(value), np.int64)
    *counts, crossed, filled = _tabulate(plain(value), weights, plain(treated), table, cell)
    need_outcomes(counts)
    if not crossed:
        raise NotEstimable(
            "The arms' outcomes so far share at most one category and do not cross, "
            "so the odds ratio is zero, infinite or undefined."
        )
    if filled:
        return table, cell, ()
    seen = table.sum(axis=0) > 0
    empty = some_of(name for name, used in zip(categories, seen, strict=True) if not used)
    place = np.maximum(np.tile(seen, 2).cumsum() - 1, 0)
    warning = f"No outcome so far is in category {empty}; the model uses the others."
    return np.ascontiguousarray(table[:, seen]), place[cell], (warning,)


@kernel
def _tabulate(
    value: Floats, weights: Floats, treated: Bools, table: Floats, cell: Ints
) -> tuple[int, int, bool, bool]:
    """Add up the weights, and note each patient's cell.

    Returns each arm's number of outcomes, whether each has one above one of the other's, and
    whether every category has one.
    """
    categories = table.shape[1]
    count = count_treated = 0
    for i in range(len(value)):
        counts, outcome = weights[i] > 0, value[i]
        outcome, arm = outcome if counts else 0.0, treated[i] & counts
        if not 0 <= outcome < categories:
            raise IndexError("an ordinal outcome is not the index of a category")
        table[np.uint64(arm), np.uint64(outcome)] += weights[i] * counts
        cell[i] = arm * categories + int(outcome)
        count += counts
        count_treated += arm
    seen0 = seen1 = above0 = above1 = False
    filled = True
    for j in range(categories):
        has0, has1 = table[0, j] != 0, table[1, j] != 0
        above0, above1 = above0 | (has0 & seen1), above1 | (has1 & seen0)
        seen0, seen1, filled = seen0 | has0, seen1 | has1, filled & (has0 | has1)
    return count - count_treated, count_treated, above0 & above1, filled


@kernel
def _fit_stacked(table: Floats, parameters: Floats) -> float:
    """Fill in the thresholds and then the effect. Returns the treated share, or NaN on failure."""
    cuts = table.shape[1] - 1
    below = np.empty((2, cuts + 1))
    for arm in range(2):
        total = 0.0
        for j in range(cuts + 1):
            total += table[arm, j]
            below[arm, j] = total
    size0, size1 = below[0, cuts], below[1, cuts]
    step, tie = np.empty(cuts), np.empty(cuts)
    for j in range(cuts):
        pooled = below[0, j] + below[1, j]
        parameters[j] = math.log(pooled / (size0 + size1 - pooled))
    parameters[cuts] = 0.0
    for _ in range(200):
        # Newton's step, with the thresholds eliminated: their own block is diagonal.
        score = information = 0.0
        for j in range(cuts):
            p0 = 1.0 / (1.0 + math.exp(-parameters[j]))
            p1 = 1.0 / (1.0 + math.exp(-parameters[j] - parameters[cuts]))
            v0, v1 = size0 * p0 * (1.0 - p0), size1 * p1 * (1.0 - p1)
            miss0, miss1 = below[0, j] - size0 * p0, below[1, j] - size1 * p1
            step[j], tie[j] = (miss0 + miss1) / (v0 + v1), v1 / (v0 + v1)
            score += miss1 - v1 * step[j]
            information += v0 * tie[j]
        move = score / information
        largest = abs(move)
        for j in range(cuts):
            step[j] -= tie[j] * move
            if abs(step[j]) > largest:
                largest = abs(step[j])
        damping = 0.75 / largest if largest > 0.75 else 1.0  # so short a step always climbs
        for j in range(cuts):
            parameters[j] += damping * step[j]
        parameters[cuts] += damping * move
        if largest < 1e-9:
            return size1 / (size0 + size1)
    return math.nan


@kernel
def _influence(thresholds: Floats, effect: float, share: float, cell: Ints, values: Floats) -> None:
    categories = len(thresholds) + 1
    result = np.empty(2 * categories)
    above0 = above1 = expected0 = expected1 = information = 0.0
    result[categories - 1] = result[2 * categories - 1] = 0.0
    for j in range(categories - 2, -1, -1):
        p0 = 1.0 / (1.0 + math.exp(-thresholds[j]))
        p1 = 1.0 / (1.0 + math.exp(-thresholds[j] - effect))
        v0, v1 = (1.0 - share) * p0 * (1.0 - p0), share * p1 * (1.0 - p1)
        above0 += v1 / (v0 + v1)
        above1 += v0 / (v0 + v1)
        expected0 += p0 * v1 / (v0 + v1)
        expected1 += p1 * v0 / (v0 + v1)
        information += v0 * v1 / (v0 + v1)
        result[j], result[categories + j] = above0, above1
    for j in range(categories):
        result[j] = (expected0 - result[j]) / information
        result[categories + j] = (result[categories + j] - expected1) / information
    for i in range(len(cell)):
        values[i] = result[np.uint64(cell[i])]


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
