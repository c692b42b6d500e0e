"""The proportional odds model at a stated odds ratio, fitted to two arms' cumulative shares."""

import math

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.statistics.inversion import FURTHEST
from midcourse.trial import Floats

_EMPTY = 1e-12  # a category's share that is rounding alone


@kernel
def _in_order(cumulative: Floats) -> Floats:
    """A row an arm. Shares that were mixed or augmented may fall, or lie outside 0 to 1."""
    cuts = len(cumulative) // 2
    shares = np.empty((2, cuts))
    for arm in range(2):
        so_far = 0.0
        for j in range(cuts):
            so_far = shares[arm, j] = min(max(cumulative[arm * cuts + j], so_far), 1.0)
    return shares


@kernel
def _fit(shares: Floats, size0: float, size1: float, effect: float) -> Floats:
    """Each threshold's pair of risks with this odds ratio that leaves their total as it is."""
    ratio, fit = math.exp(min(max(effect, -FURTHEST), FURTHEST)), np.empty(shares.shape)
    for j in range(shares.shape[1]):
        below = size0 * shares[0, j] + size1 * shares[1, j]
        a, b = size0 * (ratio - 1), size1 * ratio + size0 - below * (ratio - 1)
        root = math.sqrt(max(b * b + 4 * a * below, 0.0))
        risk = fit[0, j] = min(2 * below / (b + root) if b > 0 else (root - b) / (2 * a), 1.0)
        fit[1, j] = risk * ratio / (1 - risk + risk * ratio)
    return fit


@kernel
def fitted(cumulative: Floats, size0: float, size1: float, effect: float) -> Floats:
    return _fit(_in_order(cumulative), size0, size1, effect).reshape(-1)


@kernel
def variance_of_means(
    cumulative: Floats, size0: float, size1: float, effect: float, as_seen: bool
) -> float:
    """Of the difference in mean category, with the shares as seen or as fitted at `effect`."""
    shares, variance = _in_order(cumulative), 0.0
    if not as_seen:
        shares = _fit(shares, size0, size1, effect)
    for arm in range(2):
        earlier = own = 0.0
        for share in shares[arm]:
            own += (2 * earlier + share) * (1 - share)
            earlier += share
        variance += own / (size1 if arm else size0)
    return variance


@kernel
def score(
    cumulative: Floats, size0: float, size1: float, null: float, ranks: bool
) -> tuple[float, float, float]:
    """The standardised score, a sixth of its skewness, and the square of its slope in `null`."""
    shares, cuts, last = _in_order(cumulative), 0, 0.0
    for j in range(shares.shape[1]):  # without empty categories, as the estimate is
        pooled = (size0 * shares[0, j] + size1 * shares[1, j]) / (size0 + size1)
        if last + _EMPTY < pooled < 1 - _EMPTY:
            shares[0, cuts], shares[1, cuts], last = shares[0, j], shares[1, j], pooled
            cuts += 1
    fit, steps = _fit(shares, size0, size1, null), np.empty((2, cuts))
    if ranks:
        _likelihood_steps(fit, size0, size1, steps)
    else:
        for j in range(cuts):
            v0, v1 = size0 * fit[0, j] * (1 - fit[0, j]), size1 * fit[1, j] * (1 - fit[1, j])
            steps[1, j] = v0 / (v0 + v1) if v0 + v1 > 0 else 0.5
            steps[0, j] = steps[1, j] - 1
    # A patient's score is the sum of the steps from their category up, less its mean.
    total = variance = third = slope = 0.0
    for arm in range(2):
        size, own = size1 if arm else size0, 0.0
        for j in range(cuts):
            total += size * steps[arm, j] * (shares[arm, j] - fit[arm, j])
            slope += arm * size * steps[arm, j] * fit[arm, j] * (1 - fit[arm, j])
            own += steps[arm, j] * (1 - fit[arm, j])
        for j in range(cuts + 1):
            chance = (fit[arm, j] if j < cuts else 1.0) - (fit[arm, j - 1] if j else 0.0)
            variance += size * chance * own**2
            third += size * chance * own**3
            own -= steps[arm, j] if j < cuts else 0.0
    if not variance > 0:  # the null allows no other outcomes than those seen
        return 0.0, 0.0, 0.0
    spread = math.sqrt(variance * (size0 + size1) / (size0 + size1 - 1))
    return total / spread, third / (6 * spread**3), slope * slope / variance


@kernel
def _likelihood_steps(fit: Floats, size0: float, size1: float, steps: Floats) -> None:
    """Those of the effect's score less its regression on the thresholds' (Neyman's C(alpha))."""
    cuts = steps.shape[1]
    spread, inverse = np.zeros((2, cuts + 2)), np.zeros((2, cuts + 1))
    # The thresholds' information is tridiagonal. They are counted from 1 here.
    diagonal, beside, slopes = np.zeros(cuts + 2), np.zeros(cuts + 2), np.zeros(cuts + 2)
    for arm in range(2):
        for j in range(cuts + 1):
            upper = fit[arm, j] if j < cuts else 1.0
            chance = upper - (fit[arm, j - 1] if j else 0.0)
            spread[arm, j + 1] = upper * (1 - upper)
            inverse[arm, j] = 1 / chance if chance > 0 else 0.0
        for j in range(1, cuts + 1):
            own = (size1 if arm else size0) * spread[arm, j]
            diagonal[j] += own * spread[arm, j] * (inverse[arm, j - 1] + inverse[arm, j])
            beside[j] -= own * spread[arm, j - 1] * inverse[arm, j - 1]
            slopes[j] += arm * own * _step(spread[arm], inverse[arm], j)
    for j in range(2, cuts + 1):
        factor = beside[j] / diagonal[j - 1] if diagonal[j - 1] > 0 else 0.0
        diagonal[j] -= factor * beside[j]
        slopes[j] -= factor * slopes[j - 1]
    for j in range(cuts, 0, -1):
        rest = slopes[j] - beside[j + 1] * slopes[j + 1]
        slopes[j] = rest / diagonal[j] if diagonal[j] > 0 else 0.0
    for arm in range(2):
        for j in range(cuts + 2):
            spread[arm, j] *= arm - slopes[j]
        for j in range(cuts):
            steps[arm, j] = _step(spread[arm], inverse[arm], j + 1)


@kernel
def _step(moves: Floats, inverse: Floats, j: int) -> float:
    """By how much a category's score exceeds the next one's, if the cumulative shares move so."""
    return (moves[j] - moves[j - 1]) * inverse[j - 1] - (moves[j + 1] - moves[j]) * inverse[j]
