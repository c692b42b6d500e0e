"""The variance of any estimator under permuted blocks within strata.

The limit is that of Wang, Susukida, Mojtabai, Amin-Esmaeili and Rosenblum (2023, JASA 118:1152).
The default takes out the noise that passes for gain, and pays for unfinished blocks.
"""

import math
from dataclasses import replace

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.default_tests import same_test
from midcourse.estimators.common.kernels import dot, plain
from midcourse.estimators.common.strata import crossed
from midcourse.estimators.estimate import BlindedInformation, Blocks, Estimate
from midcourse.estimators.statistics import LogRank, OrdinalScore, Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp, Ints

_NO_INFLUENCE = 1e-9  # of the largest: such a patient has not entered the estimate
_LEAST_SHARE = 0.2  # of the effective size, were the strata to explain all but a fifth at the end
_SMALLEST_POOLED = 4


def in_blocks(
    endpoint: Endpoint, estimate: Estimate, data: FollowUp, treated: Bools, blocks: Blocks
) -> Estimate:
    """Only the variance changes, and with it the test and the influence values."""
    codes, corrected = crossed(data, blocks.strata), endpoint.variance == "corrected"
    ratio, influence, patients = variance_ratio(
        estimate.influence, codes, plain(treated), corrected
    )
    if ratio == 1:
        return estimate
    root, contrast = math.sqrt(ratio), estimate.contrast
    if contrast:
        own, within, _ = variance_ratio(contrast.influence, codes, plain(treated), corrected)
        # Ranks gain from the strata as the estimate does, and not as the mean category does.
        by_ranks = isinstance(estimate.test, OrdinalScore) and estimate.test.ranks
        inflation = contrast.inflation * (ratio / own if by_ranks else 1.0)
        contrast = replace(contrast, influence=within, inflation=inflation)
        test = same_test(endpoint, estimate.test, estimate.value, contrast, treated)
    elif isinstance(estimate.test, LogRank):
        test = estimate.test.moved(0.0, root)
    else:
        test = Wald(estimate.value, estimate.se * root)
    return replace(
        estimate,
        se=estimate.se * root,
        uncorrected_se=estimate.uncorrected_se * root,
        influence=influence,
        effective_size=_effective_size(endpoint, estimate.effective_size, patients, ratio),
        test=test,
        contrast=contrast,
    )


def pooled_in_blocks(
    endpoint: Endpoint, pooled: BlindedInformation, data: FollowUp, blocks: Blocks
) -> BlindedInformation:
    """The blinded twin, from how much the pooled influence values differ between strata."""
    assert pooled.influence is not None
    kept = np.abs(pooled.influence) > _NO_INFLUENCE * np.abs(pooled.influence).max(initial=0.0)
    if not kept.any():
        return pooled
    values, codes = pooled.influence[kept], crossed(data, blocks.strata)[kept]
    values = values - values.mean()
    sizes, sums, squares = (np.bincount(codes, each) for each in (None, values, values**2))
    n, sums, squares = (each[sizes >= _SMALLEST_POOLED] for each in (sizes, sums, squares))
    between = (sums / n) ** 2 - (squares - sums**2 / n) / (n * (n - 1))
    unfinished = np.zeros(len(n))
    if size := blocks.size:
        unfinished = n % size * (size - n % size) / (size - 1)
    ratio = 1 - float((n - unfinished) @ between) / (dot(values, values) or math.inf)
    if ratio <= 0:
        return pooled
    effective = _effective_size(endpoint, pooled.effective_size, len(values), ratio)
    return replace(pooled, information=pooled.information / ratio, effective_size=effective)


def _effective_size(endpoint: Endpoint, size: float, patients: int, ratio: float) -> float:
    """The blocks take as much from each patient's variance at the final look as they do now.

    With complete outcomes the effective size thus stays the number of patients.
    """
    if endpoint.counts_events or size >= patients:
        return size
    at_the_end = 1 - (1 - ratio) * patients / size
    return min(size * max(at_the_end / ratio, _LEAST_SHARE), patients)


@kernel
def variance_ratio(
    influence: Floats, codes: Ints, treated: Bools, corrected: bool
) -> tuple[float, Floats, int]:
    """The new variance over the old, influence values that have it, and how many are not 0."""
    least, strata = 0.0, 0
    for i in range(len(influence)):
        least = max(least, _NO_INFLUENCE * abs(influence[i]))
        strata = max(strata, codes[i] + 1)
    sums = np.zeros((strata, 2, 3))  # by arm: the count, the sum and the squares
    patients = on_treatment = 0
    for i in range(len(influence)):
        if abs(influence[i]) > least:
            arm = 1 if treated[i] else 0
            sums[codes[i], arm, 0] += 1.0
            sums[codes[i], arm, 1] += influence[i]
            sums[codes[i], arm, 2] += influence[i] * influence[i]
            patients, on_treatment = patients + 1, on_treatment + arm
    if patients == 0:
        return 1.0, influence, 0
    share, gaps = on_treatment / patients, np.zeros(strata)
    simple = variance = dot(influence, influence)
    for s in range(strata):
        n0, n1 = sums[s, 0, 0], sums[s, 1, 0]
        if min(n0, n1) < (2 if corrected else 1):
            continue
        gaps[s] = sums[s, 1, 1] / n1 - sums[s, 0, 1] / n0
        balanced, noise = share * (1 - share) * (n0 + n1), 0.0
        if corrected:
            balanced -= (n1 - share * (n0 + n1)) ** 2
            for arm in range(2):
                n = sums[s, arm, 0]
                noise += (sums[s, arm, 2] - sums[s, arm, 1] ** 2 / n) / (n * (n - 1))
        variance -= balanced * (gaps[s] ** 2 - noise)
    within = influence.copy()
    for i in range(len(influence)):
        if abs(influence[i]) > least:
            within[i] -= (treated[i] - share) * gaps[codes[i]]
    left = dot(within, within)
    if not (variance > 0 and left > _NO_INFLUENCE * simple):
        return 1.0, influence, patients
    within *= math.sqrt(variance / left)
    return variance / simple, within, patients
