"""The Mantel-Haenszel risk difference, risk ratio and odds ratio, among completers.

The variances are those of Sato (1989, Biometrics 45:1323), Greenland and Robins (1985, Biometrics
41:55), and Robins, Breslow and Greenland (1986, Biometrics 42:311).
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.censoring import censoring
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.effects import pooled_influence
from midcourse.estimators.common.fit import NO_VARIATION, TOO_EARLY, checked_information
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.common.patients import (
    ARMS,
    arm_sizes,
    completers,
    need_outcomes,
    past_follow_up,
)
from midcourse.estimators.common.strata import crossed, stratum_labels
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.mantel_haenszel.keys import MantelHaenszelKeys
from midcourse.estimators.statistics import StratifiedScore
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp, Ints

_AT_THE_NULL = (
    "The outcomes so far give no finite ratio, or do not vary. The test stands, and the standard "
    "error is the one under the null hypothesis."
)


def estimate(
    endpoint: MantelHaenszelKeys,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    weighted: bool = False,
) -> Estimate:
    """With unequal arms or a margin, `corrected` takes the score's skewness out of z."""
    arm_sizes(treated)
    counted, warnings = completers(endpoint, data)
    strata, null = crossed(data, endpoint.strata), endpoint.null_value
    counts = _counts(endpoint, data, treated, strata, weighted)
    both = (counts[0] > 0) & (counts[2] > 0)
    need_outcomes(counts[::2, both].sum(axis=1).tolist())
    if left_out := int(counts[::2, ~both].sum()):
        warnings += (
            f"{left_out} patient(s) are in strata with outcomes in one arm only, which add nothing "
            "to a stratified comparison.",
        )
    by_size = endpoint.weights == "size"
    value, variance = _effect(endpoint.estimand, counts[:, both], by_size)
    labels = stratum_labels(data, endpoint.strata, strata)
    skewed = endpoint.variance == "corrected" and bool(end.treated_share != 0.5 or null)
    test = StratifiedScore(
        endpoint.estimand,
        value,
        1.0,
        dict(zip(labels, map(tuple, counts.T.tolist()), strict=True)),
        by_size,
        skewed,
    )
    if not (information := test.information(null)):
        raise NotEstimable(NO_VARIATION)
    if not (math.isfinite(value) and variance > 1e-12 / information):
        variance, warnings = 1 / information, (*warnings, _AT_THE_NULL)
        value = value if math.isfinite(value) else null + test.z(null) * math.sqrt(variance)
    se = math.sqrt(variance)
    influence = _influence(data, treated, strata, counts, counted * both[strata], by_size)
    influence *= se / math.sqrt(dot(influence, influence) or 1.0)
    return Estimate(
        value, se, se, influence, test.patients, replace(test, value=value, se=se), warnings
    )


def blinded(endpoint: MantelHaenszelKeys, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """As for completers, with the outcomes' variance taken within strata."""
    counted, warnings = completers(endpoint, data)
    if not (n := counted.sum()):
        raise NotEstimable(TOO_EARLY)
    pooled, strata = (
        pooled_influence(endpoint, data.value, counted) * counted,
        crossed(data, endpoint.strata),
    )
    sizes = np.bincount(strata, counted)
    within = pooled - counted * (np.bincount(strata, pooled) / np.maximum(sizes, 1))[strata]
    left = dot(within, within) / dot(pooled, pooled) * n / max(n - np.count_nonzero(sizes), 1)
    # Strata lower the variance of a difference, and raise that of a conditional odds ratio.
    factor = 1 / left if endpoint.estimand == "odds-ratio" and left else left
    spread = factor * dot(pooled, pooled) / n / (end.treated_share * (1 - end.treated_share))
    return checked_information(spread / n, spread, warnings, within)


def describe(
    endpoint: MantelHaenszelKeys,
    data: FollowUp,
    treated: Bools,
    end: PlannedEnd,
    weighted: bool = False,
) -> dict[str, Any]:
    """Each arm's risk, standardised by the strata's weights, and the strata's tables."""
    strata = crossed(data, endpoint.strata)
    counts = _counts(endpoint, data, treated, strata, weighted)
    n0, x0, n1, x1 = counts[:, (counts[0] > 0) & (counts[2] > 0)]
    weights = n0 + n1 if endpoint.weights == "size" else n0 * n1 / (n0 + n1)
    risks = [float(np.average(risk, weights=weights)) for risk in (x0 / n0, x1 / n1)]
    seen = _counts(endpoint, data, treated, strata, False).astype(np.int64)
    columns = (
        "Stratum",
        *(
            f"{arm.capitalize()}: {what}"
            for arm in ARMS
            for what in ("completers", "with the outcome")
        ),
    )
    rows = zip(stratum_labels(data, endpoint.strata, strata), *seen, strict=True)
    return description(risks, [table("Strata", columns, rows)])


weighted_estimate = partial(estimate, weighted=True)
weighted_description = partial(describe, weighted=True)


def _counts(
    endpoint: Endpoint, data: FollowUp, treated: Bools, strata: Ints, weighted: bool
) -> Floats:
    """By stratum: control completers, their events, treated completers and theirs.

    With `weighted`, the events are as the risks give them once dropouts are weighted for.
    """
    due = past_follow_up(endpoint, data)
    counted = weights = (due & data.known).astype(np.float64)
    if weighted:
        weights = np.zeros(len(due))
        weights[due] = censoring(data.time[due], data.known[due], treated[due]).weights
    cells, shape = 2 * strata + treated, 2 * (int(strata.max()) + 1)
    sizes, totals, events = (
        np.bincount(cells, each, shape) for each in (counted, weights, weights * (data.value == 1))
    )
    events = np.minimum(
        events * np.divide(sizes, totals, out=np.ones(shape), where=totals > 0), sizes
    )
    return np.array([sizes[::2], events[::2], sizes[1::2], events[1::2]])


def _effect(estimand: str, counts: Floats, by_size: bool) -> tuple[float, float]:
    """The estimate and its variance; NaN for a ratio of zero or infinity."""
    n0, x0, n1, x1 = counts
    n = n0 + n1
    if estimand == "risk-difference":
        weights, p0, p1 = n if by_size else n0 * n1 / n, x0 / n0, x1 / n1
        value = weights @ (p1 - p0) / weights.sum()
        if by_size:
            spread = weights**2 @ (p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1)
        else:
            tilt = (n1**2 * x0 - n0**2 * x1 + n0 * n1 * (n0 - n1) / 2) / n**2
            spread = value * tilt.sum() + ((x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * n)).sum()
        return float(value), float(spread / weights.sum() ** 2)
    if estimand == "risk-ratio":
        above, below = x1 * n0 / n, x0 * n1 / n
    else:
        above, below = x1 * (n0 - x0) / n, x0 * (n1 - x1) / n
    if not (r := float(above.sum())) * (s := float(below.sum())) > 0:
        return math.nan, math.nan
    if estimand == "risk-ratio":
        return math.log(r / s), float(((n0 * n1 * (x0 + x1) - x0 * x1 * n) / n**2).sum()) / (r * s)
    agree = (x1 + n0 - x0) / n
    mixed = agree @ below + (1 - agree) @ above
    return math.log(r / s), float(
        agree @ above / r**2 + mixed / (r * s) + (1 - agree) @ below / s**2
    ) / 2


def _influence(
    data: FollowUp, treated: Bools, strata: Ints, counts: Floats, counted: Floats, by_size: bool
) -> Floats:
    """That of the risk difference, up to a factor."""
    n0, x0, n1, x1 = counts[:, strata]
    size = np.maximum(np.where(treated, n1, n0), 1)
    weights = n0 + n1 if by_size else n0 * n1 / np.maximum(n0 + n1, 1)
    residuals = (data.value == 1) - np.where(treated, x1, x0) / size
    return counted * np.where(treated, weights, -weights) * residuals / size
