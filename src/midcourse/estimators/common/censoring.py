"""Censoring of a time-lagged outcome: its weights, and integrals against its martingale.

Tsiatis and Davidian (2022, Statistics in Medicine, doi:10.1002/sim.9580), and section 4.1 of
its preprint. At each distinct censoring time the risk set is everyone followed for longer and
those censored then; those ascertained then have left. Every sum over a risk set is a running sum
of changes, so nothing is held by patient and time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from midcourse.caches import kernel
from midcourse.estimators.common.kernels import plain
from midcourse.immutable import immutable
from midcourse.trial import ROUNDING, Bools, Floats, Ints, Visits

# Rows of the table of censoring times.
_TIME, _AT_RISK, _HAZARD, _CUMULATIVE = range(4)


Pair = tuple[float, float]  # control, then treatment
Starts = tuple[int, int, int]


@immutable
class Censoring:
    """The Kaplan-Meier estimate of censoring in each arm. A pooled sample is all in arm 0."""

    known: Bools
    treated: Bools
    steps: Floats  # a column for each censoring time, and a closing one after each arm's
    first: Starts  # each arm's first column, and the number of columns
    reach: Ints  # the first column at which a patient is no longer at risk
    weights: Floats  # 1 / K(U-) if ascertained, else 0; they sum to the arm's size
    stranded: Pair  # the share of each arm followed beyond its last ascertainment
    outcomes: tuple[int, int]  # how many each arm has


def censoring(time: Floats, known: Bools, treated: Bools, order: Ints | None = None) -> Censoring:
    """Nobody can stand in for those censored after their arm's last ascertainment.

    They count as censored just before it, and `stranded` tells how much rests on that. `order` is
    that of `time`, if it is at hand.
    """
    n, known, treated = len(time), plain(known), plain(treated)
    steps, reach, weights = np.empty((4, n + 2)), np.empty(n, np.int64), np.empty(n)
    order = time.argsort() if order is None else order
    first, stranded, outcomes = _censoring(
        order, plain(time), known, treated, steps, reach, weights
    )
    return Censoring(known, treated, steps, first, reach, weights, stranded, outcomes)


def ipw_influence(fit: Censoring, full_data_influence: Floats) -> Floats:
    """The paper's dependent variable: the weighted influence, and the part of estimated weights."""
    values = np.empty(len(full_data_influence))
    arrays = fit.known, fit.treated, fit.steps, fit.first, fit.reach, fit.weights
    weigh_influence(*arrays, plain(full_data_influence), values)
    return values


def time_varying_columns(fit: Censoring, visits: Visits) -> tuple[Floats, tuple[str, ...]]:
    """Each covariate, less its risk-set mean, integrated against the censoring martingale."""
    n, count = len(fit.known), len(visits.names)
    columns, gaps = np.zeros((count, n)), np.empty((count, 2), np.int64)
    made = plain(visits.patient), plain(visits.time), plain(visits.values)
    irregular = integrate(
        fit.known, fit.treated, fit.steps, fit.first, fit.reach, *made, columns, gaps
    )
    warnings: tuple[str, ...] = ()
    if not irregular:
        return columns, warnings
    for name, (at_entry, missed) in zip(visits.names, gaps.tolist(), strict=True):
        if at_entry < n:
            warnings += (
                f"{n - at_entry} patient(s) have no value of {name} at entry; until their first "
                "they are given the pooled mean of first values.",
            )
        if missed:
            warnings += (f"{name} is missing at {missed} visit(s); it is carried forward.",)
    return columns, warnings


@kernel
def _censoring(
    order: Ints,
    time: Floats,
    known: Bools,
    treated: Bools,
    steps: Floats,
    reach: Ints,
    weights: Floats,
) -> tuple[Starts, Pair, tuple[int, int]]:
    rows, n0, n1 = np.empty((2, len(order)), np.uint64), 0, 0
    for position in range(len(order)):
        i = np.uint64(order[position])
        # It stays only in its own arm's row. A branch would cost more than the store.
        rows[0, np.uint64(n0)] = rows[1, np.uint64(n1)] = i
        n0, n1 = n0 + 1 - treated[i], n1 + treated[i]
    start = int(np.int64(0))  # a literal would compile `_of_an_arm` twice
    second, stranded0, outcomes0 = _of_an_arm(
        rows[0, :n0], time, known, start, steps, reach, weights
    )
    end, stranded1, outcomes1 = _of_an_arm(rows[1, :n1], time, known, second, steps, reach, weights)
    return (0, second, end), (stranded0, stranded1), (outcomes0, outcomes1)


@kernel
def _of_an_arm(
    rows: NDArray[np.uint64],
    time: Floats,
    known: Bools,
    column: int,
    steps: Floats,
    reach: Ints,
    weights: Floats,
) -> tuple[int, float, int]:
    """From `column` on. Returns the next free one, the share stranded, and the outcomes' number."""
    n, last = len(rows), -math.inf
    for position in range(n - 1, -1, -1):
        if known[rows[position]]:
            last = time[rows[position]]
            break
    weight, cumulative, stranded, start, outcomes = 1.0, 0.0, 0.0, 0, n
    while start < n:
        now, end, censored = time[rows[start]], start, 0
        closing = now >= last
        while end < n and (closing or time[rows[end]] == now):
            censored += not known[rows[end]]
            end += 1
        after, leaves = weight, column
        if censored:
            at_risk = n - start if closing else n - end + censored
            steps[_TIME, column], steps[_AT_RISK, column] = now, at_risk
            steps[_HAZARD, column], steps[_CUMULATIVE, column] = censored / at_risk, cumulative
            cumulative += censored / at_risk
            after, column = weight / (1.0 - censored / at_risk), column + 1
        if closing:
            stranded, weight, leaves = weight * censored / n, after, column
        for position in range(start, end):
            i = rows[position]
            reach[i], weights[i] = (leaves, weight) if known[i] else (column, 0.0)
        weight, start, outcomes = after, end, outcomes - censored
    steps[_TIME, column], steps[_AT_RISK, column] = math.inf, 1.0
    steps[_HAZARD, column], steps[_CUMULATIVE, column] = 0.0, cumulative
    return column + 1, stranded, outcomes


@kernel
def weigh_influence(
    known: Bools,
    treated: Bools,
    steps: Floats,
    first: Starts,
    reach: Ints,
    weights: Floats,
    influence: Floats,
    values: Floats,
) -> None:
    # The risk set's total changes as each patient starts in it, and leaves.
    change, control, treatment = np.zeros(first[2]), 0.0, 0.0
    for i in range(len(values)):
        value = values[i] = weights[i] * influence[i]
        own = value * treated[i]
        control, treatment = control + (value - own), treatment + own
        change[np.uint64(reach[i])] -= value
    change[first[0]] += control
    change[first[1]] += treatment
    _add_risk_set_mean(known, steps, first, reach, change, values)


@kernel
def _add_risk_set_mean(
    known: Bools, steps: Floats, first: Starts, reach: Ints, change: Floats, result: Floats
) -> None:
    """Add the integral of a risk-set mean, given the changes in the risk set's total."""
    # By `reach`: for a patient who is censored, and for one with an outcome.
    integral, mean = np.empty((first[2], 2)), 0.0
    for arm in range(2):
        total = expected = 0.0
        for k in range(np.uint64(first[arm]), np.uint64(first[arm + 1])):
            integral[k, 0], integral[k, 1] = mean - expected, -expected
            total += change[k]
            mean = total / steps[_AT_RISK, k]
            expected += steps[_HAZARD, k] * mean
    for i in range(len(result)):
        result[i] += integral[np.uint64(reach[i]), np.uint64(known[i])]


@kernel
def _first_values(
    patient: Ints, time: Floats, values: Floats, j: int
) -> tuple[float, float, int, int]:
    """The mean first value, the range of all, those measured at entry, and the missed visits."""
    low, high, total = math.inf, -math.inf, 0.0
    previous, measured, at_entry, missed = -1, 0, 0, 0
    for row in range(len(patient)):
        value = values[row, np.uint64(j)]
        if value != value:
            missed += 1
            continue
        low = value if value < low else low
        high = value if value > high else high
        new, previous = patient[row] != previous, patient[row]
        measured += new
        total += value * new
        at_entry += new & (time[row] <= ROUNDING)
    return total / measured, high - low, at_entry, missed


@kernel
def _columns_from(
    treated: Bools, steps: Floats, first: Starts, patient: Ints, time: Floats
) -> Ints:
    """For each visit, the first censoring time of its patient's arm at which it has been made."""
    found, later, count = np.empty(len(patient), np.int64), np.empty(len(patient), np.uint64), 0
    times = steps[_TIME]
    for row in range(len(patient)):
        k = found[row] = first[1] * treated[np.uint64(patient[row])]
        later[np.uint64(count)] = row
        count += times[np.uint64(k)] < time[row] - ROUNDING
    # Bisection of all in step, and by arithmetic: a branch would be mispredicted half of the time.
    step = 1
    while 2 * step < max(first[1], first[2] - first[1]):
        step *= 2
    place, last, moment = np.empty(count, np.uint64), np.empty(count, np.uint64), np.empty(count)
    for j in range(count):
        row = later[j]
        place[j], moment[j] = found[row], time[row] - ROUNDING
        last[j] = (first[2] if found[row] else first[1]) - 1
    while step:
        for j in range(count):
            further = min(place[j] + np.uint64(step), last[j])
            place[j] += (further - place[j]) * np.uint64(times[further] < moment[j])
        step //= 2
    for j in range(count):
        found[later[j]] = place[j] + np.uint64(1)
    return found


@kernel
def integrate(
    known: Bools,
    treated: Bools,
    steps: Floats,
    first: Starts,
    reach: Ints,
    patient: Ints,
    time: Floats,
    values: Floats,
    columns: Floats,
    gaps: Ints,
) -> bool:
    """Integrate each patient's own path jump by jump, and then the risk-set mean.

    The mean enters with the opposite sign, so the jumps are noted for it negated. `gaps` gets each
    covariate's count of those measured at entry, and of missed visits. Returns whether any lack.
    """
    # With nobody censored, only each arm's closing column exists and every integral is 0.
    censored = first[2] > 2
    starts = _columns_from(treated, steps, first, patient, time) if censored else patient
    change, cumulative, irregular = np.empty(first[2]), steps[_CUMULATIVE], False
    for j in range(len(columns)):
        origin, spread, gaps[j, 0], gaps[j, 1] = _first_values(patient, time, values, j)
        irregular |= gaps[j, 0] < len(known) or gaps[j, 1] > 0
        if not (censored and spread > 1e-13 * abs(origin)):
            continue
        for k in range(len(change)):
            change[k] = 0.0
        result, previous, level, scale = columns[j], -1, 0.0, 1 / spread
        for row in range(len(patient)):
            i, value = np.uint64(patient[row]), (values[row, j] - origin) * scale
            level *= patient[row] == previous
            previous = patient[row]
            if value != value:
                continue
            start, stop = np.uint64(starts[row]), np.uint64(reach[i])
            jump, level = (value - level) * (start < stop), value
            change[start] -= jump
            change[stop] += jump
            result[i] += jump * ((1.0 - known[i]) - (cumulative[stop] - cumulative[start]))
        _add_risk_set_mean(known, steps, first, reach, change, result)
    return irregular
