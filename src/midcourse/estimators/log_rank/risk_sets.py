"""The risk sets at each event time, and what the partial likelihood makes of them."""

import math
from typing import NamedTuple

import numpy as np

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import plain
from midcourse.estimators.statistics.log_rank import Cumulants
from midcourse.trial import Bools, Floats, Ints

AT_RISK0, AT_RISK1, EVENTS0, EVENTS1, TIME, STRATUM = range(6)


class RiskSets(NamedTuple):
    table: Floats  # a row for each event time of each stratum, in order
    row: Ints  # each patient's last row, or -1 for one who was never at risk of an event
    event: Bools


def risk_sets(time: Floats, event: Bools, treated: Bools, strata: Ints) -> RiskSets:
    """Those censored at an event's time are at risk of it."""
    table, row = np.empty((len(time), 6)), np.empty(len(time), np.int64)
    rows = _risk_sets(time.argsort(), plain(time), event, plain(treated), strata, table, row)
    return RiskSets(table[:rows], row, event)


@kernel
def _risk_sets(
    order: Ints, time: Floats, event: Bools, treated: Bools, strata: Ints, table: Floats, row: Ints
) -> int:
    """Fill the table and count its rows. `order` is by time."""
    n, count = len(time), 0
    for stratum in strata:
        count = max(count, stratum + 1)
    ends = np.full(count, n)
    if count > 1:
        order = _by_stratum(order, strata, ends)
    rows = start = 0
    for stratum in range(count):
        first, end, size1 = rows, ends[stratum], 0
        for place in range(start, end):
            size1 += treated[np.uint64(order[place])]
        left1, events, events1, tied_from = size1, 0, 0, start
        for place in range(start, end):
            i = np.uint64(order[place])
            left1 -= treated[i]
            events += event[i]
            events1 += event[i] & treated[i]
            if place + 1 < end and time[np.uint64(order[place + 1])] == time[i]:
                continue
            # Kept only if it has an event: a branch on that would often be mispredicted.
            j = np.uint64(rows)
            table[j, AT_RISK0], table[j, AT_RISK1] = end - tied_from - size1, size1
            table[j, EVENTS0], table[j, EVENTS1] = events - events1, events1
            table[j, TIME], table[j, STRATUM] = time[i], stratum
            rows += events > 0
            row[i] = last = rows - 1 if rows > first else -1
            while tied_from < place:
                row[order[tied_from]] = last
                tied_from += 1
            size1, events, events1, tied_from = left1, 0, 0, place + 1
        start = end
    return rows


@kernel
def _by_stratum(by_time: Ints, strata: Ints, ends: Ints) -> Ints:
    """Reorder by stratum, keeping the order within each, and note where each ends."""
    for stratum in range(len(ends)):
        ends[stratum] = 0
    for stratum in strata:
        if stratum + 1 < len(ends):
            ends[stratum + 1] += 1
    for stratum in range(1, len(ends)):
        ends[stratum] += ends[stratum - 1]
    order = np.empty(len(by_time), np.int64)
    for i in by_time:
        order[ends[strata[i]]] = i
        ends[strata[i]] += 1
    return order


@kernel
def log_rank(table: Floats) -> tuple[float, float, float, float]:
    """The treated arm's events less those expected, the variance of that, and each arm's events."""
    score = variance = events0 = events1 = 0.0
    for j in range(len(table)):
        y0, y1, d1 = table[j, AT_RISK0], table[j, AT_RISK1], table[j, EVENTS1]
        y, d = y0 + y1, table[j, EVENTS0] + d1
        score += d1 - d * y1 / y
        if y > 1:
            variance += d * y0 * y1 * (y - d) / (y * y * (y - 1))
        events0, events1 = events0 + table[j, EVENTS0], events1 + d1
    return score, variance, events0, events1


def likelihood_terms(table: Floats, efron: bool) -> tuple[Floats, float]:
    """The risk set's treated share at each event with both arms at risk, and the treated events.

    Efron (1977, JASA 72:557) lets tied events leave the risk set little by little.
    """
    shares = np.empty(int(table[:, EVENTS0 : EVENTS1 + 1].sum()))
    count, observed = _likelihood_terms(table, efron, shares)
    return shares[:count], observed


@kernel
def _likelihood_terms(table: Floats, efron: bool, shares: Floats) -> tuple[int, float]:
    observed, count = 0.0, 0
    for j in range(len(table)):
        y0, y1, d1 = table[j, AT_RISK0], table[j, AT_RISK1], table[j, EVENTS1]
        if y0 > 0 and y1 > 0:
            observed += d1
            d = table[j, EVENTS0] + d1
            shares[count] = y1 / (y0 + y1)
            count += 1
            for tied in range(1, int(d)):
                gone = tied / d if efron else 0.0
                shares[count] = (y1 - gone * d1) / (y0 + y1 - gone * d)
                count += 1
    return count, observed


@kernel
def cumulants(shares: Floats, log_ratio: float) -> tuple[float, float, float]:
    """Of the treated arm's events at a hazard ratio: the mean, the variance and the third."""
    ratio, mean, variance, third = math.exp(log_ratio), 0.0, 0.0, 0.0
    for share in shares:
        chance = share * ratio / (share * ratio + 1.0 - share)
        mean += chance
        variance += chance * (1.0 - chance)
        third += chance * (1.0 - chance) * (1.0 - 2.0 * chance)
    return mean, variance, third


@kernel
def log_hazard_ratio(shares: Floats, observed: float, start: float) -> tuple[float, float]:
    """The one at which `observed` events are expected, and the information there; NaN if none."""
    if not 0 < observed < len(shares):
        return math.nan, math.nan
    value, low, high = start, -math.inf, math.inf
    for _ in range(200):
        mean, variance, _ = cumulants(shares, value)
        step = (observed - mean) / variance
        if abs(step) < 1e-10:
            return value + step, variance
        low, high = (value, high) if step > 0 else (low, value)
        value += min(max(step, -1.0), 1.0)
        if not low < value < high:
            value = (low + high) / 2
    return math.nan, math.nan


def score_residuals(
    table: Floats, row: Ints, event: Bools, treated: Bools, log_ratio: float
) -> Floats:
    """Each patient's share of the score (Lin and Wei 1989, JASA 84:1074)."""
    residuals = np.empty(len(row))
    _score_residuals(table, row, event, treated, log_ratio, 1.0, residuals)
    return residuals


@kernel
def _score_residuals(
    table: Floats,
    row: Ints,
    event: Bools,
    treated: Bools,
    log_ratio: float,
    factor: float,
    residuals: Floats,
) -> None:
    ratio, sums = math.exp(log_ratio), np.empty((len(table) + 1, 3))
    control = treatment = 0.0
    for j in range(len(table)):
        if j and table[j, STRATUM] != table[j - 1, STRATUM]:
            control = treatment = 0.0
        weight = ratio * table[j, AT_RISK1] + table[j, AT_RISK0]
        mean, hazard = (
            ratio * table[j, AT_RISK1] / weight,
            (table[j, EVENTS0] + table[j, EVENTS1]) / weight,
        )
        control -= mean * hazard
        treatment += (1.0 - mean) * ratio * hazard
        sums[j + 1, 0], sums[j + 1, 1], sums[j + 1, 2] = control, treatment, mean
    sums[0, 0] = sums[0, 1] = sums[0, 2] = 0.0  # for those without a row, who have no event
    for i in range(len(row)):
        last, arm = np.uint64(row[i] + 1), np.uint64(treated[i])
        residuals[i] = (event[i] * (arm - sums[last, 2]) - sums[last, arm]) * factor


@kernel
def unadjusted_fit(
    order: Ints,
    time: Floats,
    event: Bools,
    treated: Bools,
    strata: Ints,
    efron: bool,
    null: float,
    shares: Floats,
    influence: Floats,
) -> tuple[int, float, float, float, float, float, Cumulants, float, float]:
    """The score test at `null` and Cox's estimate, in one call.

    It fills `shares` and `influence`, and returns the number of those shares, the treated events
    among them, each arm's events, the score, its variance, the `cumulants` at `null`, and what
    `log_hazard_ratio` does. Without a finite estimate, `influence` is that of the one-step one.
    """
    table, row = np.empty((len(time), 6)), np.empty(len(time), np.int64)
    table = table[: _risk_sets(order, time, event, treated, strata, table, row)]
    score, variance, events0, events1 = log_rank(table)
    count, observed = _likelihood_terms(table, efron, shares)
    at_null = cumulants(shares[:count], null)
    if null:
        score, variance = observed - at_null[0], at_null[1]
    value, information = log_hazard_ratio(shares[:count], observed, null + score / at_null[1])
    at, precision = (null, variance) if math.isnan(value) else (value, information)
    _score_residuals(table, row, event, treated, at, 1 / precision, influence)
    return count, observed, events0, events1, score, variance, at_null, value, information


def martingale_residuals(time: Floats, event: Bools, strata: Ints) -> Floats:
    """Each patient's event, less their stratum's Nelson-Aalen hazard, with the arms pooled."""
    table, row, _ = risk_sets(time, event, np.zeros(len(time), np.bool_), strata)
    hazard = np.append(0.0, np.cumsum(table[:, EVENTS0] / table[:, AT_RISK0]))
    return event - np.where(
        row < 0, 0.0, hazard[row + 1] - hazard[table[:, STRATUM].searchsorted(strata)]
    )
