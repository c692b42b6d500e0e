"""Arms in order of entry, by permuted blocks or by minimization."""

from collections.abc import Sequence

import numpy as np

from midcourse.estimators.common.kernels import kernel
from midcourse.plan.randomization import Randomization
from midcourse.trial import Bools, Floats, Ints

_MINIMIZATION_CHANCE = 0.8


def randomize(how: Randomization, share: float, factors: Sequence[Floats], lots: Floats) -> Bools:
    """Who is treated. `factors` hold the levels' codes, and `lots` two uniforms a patient."""
    codes = np.array(factors or [np.zeros(lots.shape[1])], np.int64)
    if how.method == "minimization":
        return _minimized(codes, lots[0], share, how.probability or _MINIMIZATION_CHANCE)
    strata = np.ravel_multi_index(tuple(codes), tuple(codes.max(axis=1) + 1))
    strata = np.unique(strata, return_inverse=True)[1]
    return _in_blocks(
        strata, lots, share, np.array(how.block_sizes or [2 * _smallest_block(share)])
    )


def _smallest_block(share: float) -> int:
    return next(
        size
        for size in range(2, 1000)
        if 0 < round(size * share) < size and abs(round(size * share) / size - share) <= 0.005
    )


@kernel
def _in_blocks(strata: Ints, lots: Floats, share: float, sizes: Ints) -> Bools:
    places, for_treatment = np.zeros(strata.max() + 1), np.zeros(strata.max() + 1)
    treated = np.empty(len(strata), np.bool_)
    for i, s in enumerate(strata):
        if places[s] == 0:
            places[s] = sizes[int(lots[1, i] * len(sizes))]
            for_treatment[s] = np.rint(places[s] * share)
        treated[i] = lots[0, i] * places[s] < for_treatment[s]
        places[s] -= 1
        for_treatment[s] -= treated[i]
    return treated


@kernel
def _minimized(codes: Ints, lots: Floats, share: float, chance: float) -> Bools:
    """Pocock and Simon (1975, Biometrics 31:103), with the sum of squares as the imbalance."""
    excess = np.zeros((len(codes), codes.max() + 1))  # of the treated, at each level of each factor
    treated, pull = np.empty(len(lots), np.bool_), 2 * chance - 1
    for i in range(len(lots)):
        ahead = 0.0
        for factor in range(len(codes)):
            ahead += excess[factor, codes[factor, i]]
        own = share if abs(ahead) < 1e-9 else share * (1 - pull) + pull * (ahead < 0)
        treated[i] = lots[i] < own
        for factor in range(len(codes)):
            excess[factor, codes[factor, i]] += treated[i] - share
    return treated
