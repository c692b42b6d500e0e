"""The proportional odds model: logit P(Y <= j) = alpha_j + beta A, so beta favours low categories.

With only the arm in the model, a table of weights by arm and category is all that a fit needs.
"""

import math
from collections.abc import Sequence

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import NotEstimable, some_of
from midcourse.estimators.common.kernels import plain, total
from midcourse.estimators.common.patients import need_outcomes
from midcourse.immutable import immutable
from midcourse.trial import Bools, Floats, Ints

NO_FIT = "The proportional odds model does not converge on the outcomes so far."


@immutable
class OrdinalEffect:
    """The log odds ratio under working independence (Tsiatis and Davidian, section 5)."""

    value: float
    thresholds: Floats  # without those of empty categories
    share: float
    cell: Ints  # each patient's place in the flattened table, which has no empty category either
    # m at `value`, and that of the difference between the sums of the arms' cumulative shares,
    # which is the difference in mean category with its sign reversed.
    influences: Floats
    cumulative: Floats  # as in `OrdinalScore`
    warnings: tuple[str, ...]

    def influence(self, effect: float) -> Floats:
        """m at these thresholds and the given effect."""
        values = np.empty(len(self.cell))
        _influence(self.thresholds, effect, self.share, self.cell, values)
        return values


def working_independence(
    categories: Sequence[str], value: Floats, weights: Floats, treated: Bools
) -> OrdinalEffect:
    """A weighted logistic fit to the stacked indicators of Y <= j, if it has a finite effect."""
    n, count = len(value), len(categories)
    cell, influences = np.empty(n, np.int64), np.empty((2, n))
    parameters, cumulative = np.empty(count), np.empty(2 * count - 2)
    n0, n1, used, share = _independence(
        plain(value), weights, plain(treated), cell, parameters, cumulative, influences
    )
    if not used:
        need_outcomes((n0, n1))
        raise NotEstimable(
            "The arms' outcomes so far share at most one category and do not cross, "
            "so the odds ratio is zero, infinite or undefined."
        )
    if math.isnan(share):
        raise NotEstimable(NO_FIT)
    warnings: tuple[str, ...] = ()
    if used < count:
        seen = {*value[weights > 0].tolist()}
        empty = some_of(name for code, name in enumerate(categories) if code not in seen)
        warnings = (f"No outcome so far is in category {empty}; the model uses the others.",)
    effect, thresholds = parameters.item(used - 1), parameters[: used - 1]
    return OrdinalEffect(effect, thresholds, share, cell, influences, cumulative, warnings)


@kernel
def move_shares(cumulative: Floats, control: float, treatment: float) -> None:
    """Change each arm's cumulative shares so that their sum rises by so much.

    They move as under proportional odds, so a share of 0 or 1 stays.
    """
    cuts = len(cumulative) // 2
    for arm in range(2):
        shares, spread = cumulative[arm * cuts : (arm + 1) * cuts], 0.0
        for share in shares:
            spread += share * (1 - share)
        for j in range(cuts if spread > 1e-12 else 0):
            shares[j] += (treatment if arm else control) * shares[j] * (1 - shares[j]) / spread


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


@kernel
def _independence(
    value: Floats,
    weights: Floats,
    treated: Bools,
    cell: Ints,
    parameters: Floats,
    cumulative: Floats,
    influences: Floats,
) -> tuple[int, int, int, float]:
    """Returns each arm's number of outcomes, that of the categories used, and the treated share.

    No category is used unless the outcomes allow a finite effect.
    """
    table = np.zeros((2, len(parameters)))
    n0, n1, crossed, filled = _tabulate(value, weights, treated, table, cell)
    if min(n0, n1) < 2 or not crossed:
        return n0, n1, 0, math.nan
    _mean_category(table, cell, cumulative, influences[1])
    if not filled:
        table = _without_empty(table, cell)
    used = table.shape[1]
    share = _fit_stacked(table, parameters)
    _influence(parameters[: used - 1], parameters[used - 1], share, cell, influences[0])
    return n0, n1, used, share


@kernel
def _mean_category(table: Floats, cell: Ints, cumulative: Floats, influence: Floats) -> None:
    cuts, by_cell = table.shape[1] - 1, np.empty(table.size)
    everyone = total(table[0]) + total(table[1])
    for arm in range(2):
        size, below, mean = total(table[arm]), 0.0, 0.0
        for j in range(cuts):
            below += table[arm, j]
            cumulative[arm * cuts + j] = below / size
            mean += below / size
        for j in range(cuts + 1):
            by_cell[arm * (cuts + 1) + j] = (2 * arm - 1) * (cuts - j - mean) * everyone / size
    for i in range(len(cell)):
        influence[i] = by_cell[np.uint64(cell[i])]


@kernel
def _without_empty(table: Floats, cell: Ints) -> Floats:
    """The smaller table, in which `cell` then gives the places."""
    categories, used = table.shape[1], 0
    place = np.zeros(table.size, np.int64)
    for j in range(categories):
        used += table[0, j] + table[1, j] > 0
        place[j] = max(used - 1, 0)
    smaller = np.zeros((2, used))
    for j in range(categories):
        place[categories + j] = used + place[j]
        smaller[0, place[j]] += table[0, j]
        smaller[1, place[j]] += table[1, j]
    for i in range(len(cell)):
        cell[i] = place[cell[i]]
    return smaller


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
        so_far = 0.0
        for j in range(cuts + 1):
            so_far += table[arm, j]
            below[arm, j] = so_far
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
