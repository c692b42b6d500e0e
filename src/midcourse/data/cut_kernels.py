"""The loops over patients and visits that every cut makes, compiled."""

import math

from midcourse.estimators.common.kernels import kernel
from midcourse.trial import ROUNDING, Bools, Floats, Ints


@kernel
def time_on_study(entry: Floats, time: float, on_study: Floats) -> None:
    for i in range(len(on_study)):
        on_study[i] = max(time - entry[i], 0.0)


@kernel
def outcomes_within(
    on_study: Floats,
    value: Floats,
    time: Floats,
    lost: Bools,
    value_then: Floats,
    time_then: Floats,
    lost_then: Bools,
) -> None:
    """A later outcome or contact gives way to the cut itself, and a later loss is not yet one."""
    for i in range(len(on_study)):
        now, known_at, outcome = on_study[i], time[i], value[i]
        later = known_at > now + ROUNDING
        value_then[i] = math.nan if later else outcome
        time_then[i] = now if later else known_at
        lost_then[i] = lost[i] & (known_at < now - ROUNDING)


@kernel
def visits_within(on_study: Floats, patient: Ints, time: Floats, rows: Ints) -> int:
    """Note the rows of the visits made so far, and count them."""
    count = 0
    for row in range(len(patient)):
        if patient[row] >= len(on_study):
            break
        rows[count] = row  # kept only if it is counted; a branch would cost more than the store
        count += time[row] <= on_study[patient[row]] + ROUNDING
    return count


@kernel
def ascertained(
    on_study: Floats,
    value: Floats,
    known_at: Floats,
    left: Bools,
    follow_up: float,
    known: Bools,
    time: Floats,
    lost: Bools,
) -> int:
    """Who has an outcome, when it came or else the time on study, and who is lost or overdue.

    Returns how many those are.
    """
    count = 0
    for i in range(len(on_study)):
        now, then, seen = on_study[i], known_at[i], value[i] == value[i]
        known[i], time[i] = seen, then if seen else now
        gone = left[i] | ((not seen) & (now >= follow_up - ROUNDING))
        lost[i] = gone
        count += gone
    return count


@kernel
def still_awaited(
    on_study: Floats, value: Floats, time: Floats, lost: Bools, follow_up: float
) -> tuple[int, int, float]:
    """Of those within follow-up and without an outcome: their number, how many count as lost, and
    the others' total time since the last contact."""
    count = gone = 0
    unseen = 0.0
    for i in range(len(on_study)):
        waiting, since = (value[i] != value[i]) & (on_study[i] < follow_up), on_study[i] - time[i]
        count += waiting
        gone += waiting & lost[i]
        if (since != 0) & waiting & (not lost[i]):
            unseen += since
    return count, gone, unseen


@kernel
def differ_by_rounding(ordered: Floats, tolerance: float) -> bool:
    """Whether any two neighbours are unequal, and yet within `tolerance`."""
    count = 0
    for i in range(len(ordered) - 1):
        gap = ordered[i + 1] - ordered[i]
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
