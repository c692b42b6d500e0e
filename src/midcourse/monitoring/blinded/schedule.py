"""Whether a look is due. Nothing here sees an arm or a recommendation."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from midcourse.data import cut_kernels
from midcourse.data.cut import cut_at, followed_up, gone_for_good
from midcourse.errors import InputError
from midcourse.monitoring.blinded.events import (
    day_of,
    event_dates,
    events_at,
    pooled_events,
    pooled_patients,
    target_reached,
)
from midcourse.monitoring.blinded.information import blinded_fraction
from midcourse.monitoring.blinded.pooling import count_reaching, entry_weights
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import final_time
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import ROUNDING, BlindedCut, Patients, to_time

MAX_CHECKS = 10_000
_EMPTY_ARM = 0.005


def due_at(protocol: Protocol, progress: Progress, export: Patients, time: float) -> DueLook | None:
    """What a live trial must do next, given an export that is complete up to `time`.

    A calendar look is held on the data of its own date, however late the export comes.
    """
    if progress.awaiting_decision or (progress.last_look and time <= progress.last_look.cut):
        return None
    if progress.stopped:
        return _overrunning_due(protocol, progress, export, time)
    look = _look_due(protocol, progress, export, time)
    review = _reestimation_due(protocol, progress, export, time)
    return review if review and (look is None or review.cut <= look.cut) else look


def due_in_replay(
    protocol: Protocol, progress: Progress, export: Patients, end: float
) -> DueLook | None:
    """What falls due first when the checks of a finished or virtual trial are made up to `end`."""
    last = progress.last_look
    if progress.awaiting_decision:
        return None
    if progress.stopped and last:
        # Had the trial stopped, nobody would have entered after the look.
        done = completion_time(protocol, export, int(export.entry.searchsorted(last.cut, "right")))
        done = min(done, protocol.final_time) if protocol.open_ended else done
        early = last.kind == "interim" and not progress.updated and last.cut < done <= end
        return DueLook("update", done, last.planned_look, last.cut) if early else None
    for time in _check_times(protocol, progress, export, end):
        if due := due_at(protocol, progress, export, time):
            return due
    # A finished trial may have recruited fewer than planned.
    over = len(export.entry) and export.entry[-1] + protocol.longest_follow_up <= end
    if over and math.isinf(final_time(protocol, progress)) and (last is None or last.cut < end):
        return DueLook("final", end, len(protocol.planned))
    return None


def completion_time(
    protocol: Protocol, export: Patients, enrolled: int | None = None, *, late: bool = True
) -> float:
    """When none of the first `enrolled` patients, by default all, is pending any more.

    Without `late`, an outcome is not waited for once it is overdue.
    """
    latest = -math.inf
    for section, endpoint in protocol.awaited.items():
        outcomes = export.outcomes[section]
        latest = max(
            latest,
            cut_kernels.last_wait(
                export.entry[:enrolled],
                outcomes.value,
                outcomes.time,
                gone_for_good(outcomes, endpoint),
                endpoint.follow_up,
                endpoint.over_time or not late,
                1.0 if export.dated else 1e-6,
            ),
        )
    return latest


def next_planned_look(protocol: Protocol, progress: Progress) -> int:
    held = progress.last_look.planned_look if progress.last_look else 0
    return min(held + 1, len(protocol.planned))


def counted_time(
    protocol: Protocol, progress: Progress, export: Patients, planned_look: int
) -> float:
    """When a look's number of patients, outcomes or events was reached; infinite if not yet."""
    stated = protocol.look_counts[planned_look - 1]
    if protocol.look_events:
        events = events_at(protocol, progress, planned_look) or stated
        count = pooled_events(protocol, progress, export, events)
        return day_of(event_dates(protocol, export), count, export.dated)
    times, count = export.entry, pooled_patients(protocol, progress, stated)
    if protocol.plan.design.looks.outcomes:
        outcomes, endpoint = export.outcomes[protocol.lead.section], protocol.lead.endpoint
        known, time = ~np.isnan(outcomes.value), outcomes.time
        if endpoint.over_time:
            known |= ~(time < endpoint.follow_up - ROUNDING)
            time = np.fmin(time, endpoint.follow_up)
        times = np.sort((export.entry + time)[known])
        if progress.drops:
            order = (export.entry + time)[known].argsort(kind="stable")
            weights = entry_weights(protocol, progress, len(known))[known][order]
            count = count_reaching(weights, 1.0, stated / protocol.compared_share)
    return day_of(times, count, export.dated)


def trigger_fraction(protocol: Protocol, progress: Progress, planned_look: int) -> float:
    """The blinded fraction, of the sample size now in force, at which a planned look falls due.

    A change of size stretches all stages still to come in one proportion (Tamhane, Wu and Mehta
    2012, section 4.1).
    """
    planned = protocol.planned[planned_look - 1]
    if not 0 < progress.resized_at < planned_look:
        return planned
    then = protocol.planned[progress.resized_at - 1]
    stretch = (progress.growth - then) / (1 - then)
    return (then + (planned - then) * stretch) / progress.growth


def is_complete(protocol: Protocol, progress: Progress, cut: BlindedCut) -> bool:
    """Whether recruitment and follow-up are over."""
    return _recruited(protocol, progress, len(cut.patients.entry)) and followed_up(
        cut, protocol.awaited
    )


def _recruited(protocol: Protocol, progress: Progress, enrolled: int) -> bool:
    return enrolled * protocol.compared_share >= progress.sample_size - 1e-9


def _recruited_by(protocol: Protocol, progress: Progress, export: Patients, time: float) -> bool:
    """True of any time at which the cut would find recruitment over."""
    return _recruited(protocol, progress, int(export.entry.searchsorted(time + 1e-6, "right")))


def _look_due(
    protocol: Protocol, progress: Progress, export: Patients, time: float
) -> DueLook | None:
    upcoming, last = next_planned_look(protocol, progress), len(protocol.planned)
    # An interim look that would have all the events is the final one.
    earliest = _earliest(progress, export)
    all_events = max(target_reached(protocol, progress, export), earliest)
    dated_look = protocol.look_times[upcoming - 1 : upcoming]
    if dated_look and dated_look[0] <= time and dated_look[0] < all_events:
        return DueLook("interim", dated_look[0], upcoming)
    end = min(final_time(protocol, progress), all_events)
    counted = _counted_look(protocol, progress, export, upcoming, earliest)
    if counted and counted.cut <= time and counted.cut < end:
        return counted
    if end <= time:
        # A final look that could not be estimated is tried again on later data.
        held = progress.last_look
        again = held is not None and (
            held.cut >= end or (held.kind == "final" and end == all_events)
        )
        return DueLook("final", time if again else end, last)
    design = protocol.plan.design
    open_ended = math.isinf(end)
    by_information = open_ended and design.monitoring == "information"
    timed_blind = by_information or bool(design.looks.information and upcoming < last)
    # The cut is most of a check's cost, and before recruitment ends only a fraction needs it.
    if not timed_blind and not (open_ended and _recruited_by(protocol, progress, export, time)):
        return None
    cut = cut_at(export, time)
    if open_ended and is_complete(protocol, progress, cut):
        return DueLook("final", time, last)
    if not (timed_blind and _followed_in_both_arms(protocol, cut)):
        return None
    fraction = blinded_fraction(protocol, progress, cut).fraction or 0.0
    if by_information and fraction >= 1:
        return DueLook("final", time, last)
    # If an export passes several triggers at once, one look is held: the last of them, or else
    # the one that re-estimates the sample size.
    reached = None
    for planned_look in range(upcoming, len(design.looks.information) + 1):
        if fraction >= trigger_fraction(protocol, progress, planned_look):
            reached = DueLook("interim", time, planned_look)
            if planned_look == protocol.resize_look:
                break
    return reached


def _counted_look(
    protocol: Protocol, progress: Progress, export: Patients, upcoming: int, earliest: float
) -> DueLook | None:
    """The next look by a count. It stands for all that the same day reaches."""
    due = None
    for look in range(upcoming, len(protocol.look_counts) + 1):
        time = max(counted_time(protocol, progress, export, look), earliest)
        if due and (time > due.cut or due.planned_look == protocol.resize_look):
            break
        due = DueLook("interim", time, look)
    return due


def _earliest(progress: Progress, export: Patients) -> float:
    """Late reports can put a count on a day that a look has passed already."""
    last = progress.last_look
    return last.cut + (1.0 if export.dated else 1e-6) if last else -math.inf


def least_followed(protocol: Protocol) -> int:
    """How many patients it takes for each arm to have one, but for a small chance."""
    share = protocol.lead.treated_share
    smaller = min(share, 1 - share) * protocol.lead.share * protocol.compared_share
    return math.ceil(math.log(_EMPTY_ARM) / math.log1p(-smaller))


def _followed_in_both_arms(protocol: Protocol, cut: BlindedCut) -> bool:
    """A look needs each arm followed to the end, which the blinded fraction cannot see."""
    endpoint, least = protocol.lead.endpoint, least_followed(protocol)
    if not endpoint.needs_completers:
        return True
    old = int(cut.patients.entry.searchsorted(cut.time - endpoint.follow_up + ROUNDING, "right"))
    if endpoint.kind != "time-to-event" or old >= 10 * least:  # nobody may ever reach tau
        return old >= least
    time = cut.patients.outcomes[protocol.lead.section].time
    return int((time >= endpoint.follow_up - ROUNDING).sum()) >= least


def _reestimation_due(
    protocol: Protocol, progress: Progress, export: Patients, time: float
) -> DueLook | None:
    rule = protocol.plan.design.blinded_reestimation
    # An unblinded re-estimation has put the effect into the size, which a blinded one would undo.
    if rule is None or progress.reviewed or progress.resized_at:
        return None
    if rule.at is not None and to_time(rule.at) > time:
        return None
    share = protocol.compared_share
    enrolled = int(export.entry.searchsorted(time, "right")) * share
    if rule.enrolled and progress.undropped(enrolled) < rule.enrolled:
        return None
    # One that cannot be made on its date waits until it can.
    for moment in dict.fromkeys((time if rule.at is None else to_time(rule.at), time)):
        fraction = blinded_fraction(protocol, progress, cut_at(export, moment)).fraction
        if fraction is not None and fraction >= (rule.information or 0.0):
            return DueLook("review", moment)
    return None


def _overrunning_due(
    protocol: Protocol, progress: Progress, export: Patients, time: float
) -> DueLook | None:
    last = progress.last_look
    if last is None or last.kind == "final" or progress.updated:
        return None
    if last.cut < completion_time(protocol, cut_at(export, time).patients) <= time:
        return DueLook("update", time, last.planned_look)
    if protocol.open_ended and last.cut < protocol.final_time <= time:
        return DueLook("update", protocol.final_time, last.planned_look)
    return None


def _check_times(
    protocol: Protocol, progress: Progress, export: Patients, end: float
) -> Iterable[float]:
    design = protocol.plan.design
    looks, review = design.looks, design.blinded_reestimation
    if (every := looks.check_every) is None:
        open_ended = design.monitoring == "information" and looks.final is None
        if looks.information or open_ended or (review and review.at is None):
            raise InputError(
                "design.looks.check_every is missing: a replay or simulation of this plan needs "
                "the time between blinded checks, such as `check_every: 7`."
            )
    if every is None or not len(export.entry):
        return (end,)
    start = float(export.entry[0])
    if (end - start) / every > MAX_CHECKS:
        raise InputError(
            f"design.looks.check_every is {every:g}, which makes more than {MAX_CHECKS} checks; "
            "raise it."
        )
    since = progress.last_look.cut if progress.last_look else start
    steps = range(int((since - start) / every) + 1, math.ceil((end - start) / every))
    times = (start + step * every for step in steps)
    return chain(map(math.floor, times) if export.dated else times, (end,))
