"""The loops over patients and visits that every cut makes, compiled."""

import math

import numpy as np

from midcourse.estimators.common.kernels import kernel
from midcourse.trial import ROUNDING, Bools, Floats, Ints


@kernel
def _on_study(entry: float, cut: float) -> float:
    return max(cut - entry, 0.0)


@kernel
def time_on_study(entry: Floats, cut: float, on_study: Floats) -> None:
    for i in range(len(entry)):
        on_study[i] = _on_study(entry[i], cut)


@kernel
def outcomes_within(
    entry: Floats,
    cut: float,
    value: Floats,
    time: Floats,
    lost: Bools,
    value_then: Floats,
    time_then: Floats,
    lost_then: Bools,
) -> None:
    """A later outcome or contact gives way to the cut itself, and a later loss is not yet one."""
    for i in range(len(entry)):
        now, known_at, outcome = _on_study(entry[i], cut), time[i], value[i]
        later = known_at > now + ROUNDING
        value_then[i] = math.nan if later else outcome
        time_then[i] = now if later else known_at
        lost_then[i] = lost[i] & (known_at < now - ROUNDING)


@kernel
def visits_within(
    entry: Floats,
    cut: float,
    patient: Ints,
    time: Floats,
    values: Floats,
    patient_then: Ints,
    time_then: Floats,
    values_then: Floats,
) -> int:
    """Copy the visits made so far, and count them."""
    count, rows = 0, np.empty(len(patient), np.uint64)
    for row in range(len(patient)):
        i = patient[row]
        if i >= len(entry):
            break
        place = np.uint64(count)  # kept only if it is counted; a branch would cost more
        patient_then[place], time_then[place] = i, time[row]
        rows[place] = row
        count += time[row] <= _on_study(entry[np.uint64(i)], cut) + ROUNDING
    for j in range(values.shape[1]):
        for kept in range(count):
            values_then[kept, j] = values[rows[kept], j]
    return count


@kernel
def ascertained(
    entry: Floats,
    cut: float,
    value: Floats,
    known_at: Floats,
    left: Bools,
    follow_up: float,
    on_study: Floats,
    known: Bools,
    time: Floats,
    lost: Bools,
) -> int:
    """Who has an outcome, when it came or else the time on study, and who is lost or overdue.

    Returns how many those are.
    """
    time_on_study(entry, cut, on_study)
    count = 0
    # A loop for each array, which lets the processor take several patients at a time.
    for i in range(len(on_study)):
        now, then = on_study[i], known_at[i]
        time[i] = then if value[i] == value[i] else now
    for i in range(len(on_study)):
        known[i] = value[i] == value[i]
    for i in range(len(on_study)):
        lost[i] = left[i] | ((value[i] != value[i]) & (on_study[i] >= follow_up - ROUNDING))
    for i in range(len(on_study)):
        count += lost[i]
    return count


@kernel
def awaited(
    on_study: Floats, value: Floats, time: Floats, lost: Bools, follow_up: float
) -> tuple[int, int, float]:
    """Of those within follow-up and without an outcome: their number, how many count as lost, and
    the others' total time since the last contact."""
    count = gone = behind = 0
    for i in range(len(on_study)):
        waiting = (value[i] != value[i]) & (on_study[i] < follow_up)
        count += waiting
        gone += waiting & lost[i]
        behind += waiting & (on_study[i] != time[i])
    unseen = 0.0
    for i in range(len(on_study) if behind else 0):
        if value[i] != value[i] and on_study[i] < follow_up and not lost[i]:
            unseen += on_study[i] - time[i]
    return count, gone, unseen


@kernel
def events_so_far(
    entry: Floats, cut: float, value: Floats, on_study: Floats, known: Bools, event: Floats
) -> None:
    """Of a time to event: the time on study, and who has had it, as a mark and as a number."""
    time_on_study(entry, cut, on_study)
    for i in range(len(entry)):
        seen = value[i] == value[i]
        known[i], event[i] = seen, 1.0 if seen else 0.0


@kernel
def differ_by_rounding(time: Floats, order: Ints, tolerance: float) -> bool:
    """Whether any two neighbours in that `order` are unequal, and yet within `tolerance`."""
    count = 0
    for i in range(len(order) - 1):
        gap = time[np.uint64(order[i + 1])] - time[np.uint64(order[i])]
        count += (gap != 0) & (not gap > tolerance)
    return count > 0


@kernel
def mark_levels(codes: Floats, used: Bools) -> int:
    """Mark the levels that occur, and count them."""
    count = 0
    for code in codes:
        if 0 <= code < len(used) and not used[int(code)]:
            used[int(code)] = True
            count += 1
            if count == len(used):
                break
    return count
