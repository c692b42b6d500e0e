"""Arms in order of entry, by lot, by permuted blocks or by minimization."""

from collections.abc import Sequence

import numpy as np

from midcourse.caches import kernel
from midcourse.plan.randomization import Randomization
from midcourse.trial import Floats, Ints

_MINIMIZATION_CHANCE = 0.8


def randomize(how: Randomization, shares: Floats, factors: Sequence[Floats], lots: Floats) -> Ints:
    """Each patient's arm. `shares` has control first, `factors` hold the levels' codes, and `lots`
    two uniforms a patient."""
    codes = np.array(factors or [np.zeros(lots.shape[1])], np.int64)
    if how.method == "minimization":
        return _minimized(codes, lots[0], shares, how.probability or _MINIMIZATION_CHANCE)
    strata = np.ravel_multi_index(tuple(codes), tuple(codes.max(axis=1) + 1))
    strata = np.unique(strata, return_inverse=True)[1]
    return _in_blocks(
        strata, lots, shares, np.array(how.block_sizes or [2 * _smallest_block(shares)])
    )


def by_lot(lots: Floats, shares: Floats, scale: float) -> Ints:
    """Simple randomization. The treatments take the lowest lots, each its share of `scale`."""
    arms = np.empty(len(lots), np.int64)
    _by_lot(lots, shares, scale, arms)
    return arms


@kernel
def _by_lot(lots: Floats, shares: Floats, scale: float, arms: Ints) -> None:
    for i in range(len(lots)):
        arms[i] = 1
    edge = 0.0
    for arm in range(1, len(shares)):
        edge += shares[arm]
        beyond = (arm + 1) % len(shares)
        for i in range(len(lots)):
            arms[i] = beyond if lots[i] >= edge * scale else arms[i]


def _smallest_block(shares: Floats) -> int:
    return next(
        size
        for size in range(2, 1000)
        if (counts := np.rint(size * shares)).all()
        and counts.sum() == size
        and np.abs(counts / size - shares).max() <= 0.005
    )


@kernel
def _drawn(amounts: Floats, lot: float) -> int:
    """The arm in whose amount a lot falls, with control's last."""
    for arm in range(1, len(amounts)):
        if lot < amounts[arm]:
            return arm
        lot -= amounts[arm]
    return 0


@kernel
def _in_blocks(strata: Ints, lots: Floats, shares: Floats, sizes: Ints) -> Ints:
    places, left = np.zeros(strata.max() + 1), np.zeros((strata.max() + 1, len(shares)))
    arms = np.empty(len(strata), np.int64)
    for i, s in enumerate(strata):
        if places[s] == 0:
            places[s] = sizes[int(lots[1, i] * len(sizes))]
            for arm in range(len(shares)):
                left[s, arm] = np.rint(places[s] * shares[arm])
        arms[i] = _drawn(left[s], lots[0, i] * places[s])
        places[s] -= 1
        left[s, arms[i]] -= 1
    return arms


@kernel
def _minimized(codes: Ints, lots: Floats, shares: Floats, chance: float) -> Ints:
    """Pocock and Simon (1975, Biometrics 31:103), with the sum of squares as the imbalance."""
    count = len(shares)
    excess = np.zeros((len(codes), codes.max() + 1, count))  # at each level of each factor
    arms, ahead, chances = np.empty(len(lots), np.int64), np.empty(count), np.empty(count)
    pull = (count * chance - 1) / (count - 1)
    for i in range(len(lots)):
        least, behind = np.inf, 0.0
        for arm in range(count):
            ahead[arm] = 0.0
            for factor in range(len(codes)):
                ahead[arm] += excess[factor, codes[factor, i], arm]
            least = min(least, ahead[arm])
        for arm in range(count):
            behind += shares[arm] * (ahead[arm] < least + 1e-9)
        for arm in range(count):
            chances[arm] = shares[arm] * (1 - pull + pull * (ahead[arm] < least + 1e-9) / behind)
        arms[i] = _drawn(chances, lots[i])
        for factor in range(len(codes)):
            for arm in range(count):
                excess[factor, codes[factor, i], arm] += (arms[i] == arm) - shares[arm]
    return arms
