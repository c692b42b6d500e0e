"""The loops over patients and visits that every cut makes, compiled."""

import math

import numpy as np

from midcourse.caches import kernel
from midcourse.trial import ROUNDING, Bools, Floats, Ints

_MOST_MOVES = 10  # for each row, beyond which a general sort is faster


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
def last_wait(
    entry: Floats,
    value: Floats,
    time: Floats,
    gone: Bools,
    follow_up: float,
    capped: bool,
    tick: float,
) -> float:
    """When the last of these patients has an outcome, is gone, or has reached `follow_up`.

    A cut at the very moment of a last contact does not yet show a patient as lost, so that takes a
    `tick` more. If `capped`, nobody is waited for beyond `follow_up`.
    """
    latest, longest = -math.inf, follow_up if capped else math.inf
    for i in range(len(entry)):
        wait = time[i] if gone[i] | (value[i] == value[i]) else follow_up
        latest = max(latest, entry[i] + min(wait + tick * (gone[i] & (wait < follow_up)), longest))
    return latest


@kernel
def put_in_order(time: Floats, tolerance: float, order: Ints) -> bool:
    """Fill in the rows by rising `time`, and say whether unequal times all lie beyond `tolerance`.

    It deals the times into even bins, and then sorts by insertion. Where they crowd so that this
    would be slow, it leaves `order` unfinished and answers no.
    """
    n, low, high, missing = len(time), math.inf, -math.inf, 0
    for i in range(n):
        low, high = time[i] if time[i] < low else low, time[i] if time[i] > high else high
        missing += time[i] != time[i]
    scale = (2 * n - 1) / (high - low) if high > low else 0.0
    if missing or not math.isfinite(scale + (high - low)):
        return False
    bins, starts, dealt = np.empty(n, np.uint32), np.zeros(2 * n, np.uint32), np.empty(n)
    for i in range(n):
        bins[i] = np.int32((time[i] - low) * scale)
    for i in range(n):
        starts[bins[i]] += 1
    so_far = 0
    for i in range(2 * n):
        starts[i], so_far = so_far, so_far + starts[i]
    for i in range(n):
        own = bins[i]
        place = starts[own]
        order[place], dealt[place], starts[own] = i, time[i], place + 1
    moves = close = 0
    for i in range(n - 1):
        moment, row, j = dealt[i + 1], order[i + 1], i
        if moment < dealt[i]:
            while j >= 0 and moment < dealt[j]:
                dealt[j + 1], order[j + 1], j = dealt[j], order[j], j - 1
            dealt[j + 1], order[j + 1], moves = moment, row, moves + i - j
            if moves > _MOST_MOVES * n:
                return False
    for i in range(n - 1):
        gap = dealt[i + 1] - dealt[i]
        close += (gap != 0) & (gap <= tolerance)
    return close == 0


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
