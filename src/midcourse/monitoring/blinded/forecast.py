"""When the next look is likely to fall due."""

import math
from collections.abc import Callable

import numpy as np

from midcourse.monitoring.blinded.information import BlindedFraction
from midcourse.monitoring.blinded.pace import Pace, recent_pace
from midcourse.monitoring.blinded.pooling import entry_weights
from midcourse.monitoring.blinded.schedule import (
    counted_time,
    least_followed,
    next_planned_look,
    trigger_fraction,
)
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import final_time, planned_patients, retained_share
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import BlindedCut, Floats

# An exponent so large that only patients with full follow-up count.
_NO_CREDIT = 200.0


def forecast_next_look(
    protocol: Protocol, progress: Progress, cut: BlindedCut, now: BlindedFraction
) -> float | None:
    """The next look's planned or expected time, or None if nothing supports a forecast."""
    upcoming = next_planned_look(protocol, progress)
    design, end = protocol.plan.design, final_time(protocol, progress)
    if upcoming <= len(protocol.look_times):
        return protocol.look_times[upcoming - 1]
    is_final = upcoming == len(protocol.planned)
    if is_final and math.isfinite(end):
        return end
    by_patients = design.looks.enrolled and not is_final
    if (progress.events or protocol.open_ended) and not by_patients:
        return None  # events time it, and `event_forecast` has found none to go by
    counted = bool(design.looks.counts) and not is_final
    if (
        counted
        and (reached := counted_time(protocol, progress, cut.patients, upcoming)) <= cut.time
    ):
        return reached
    entries = _expected_entries(protocol, progress, cut)
    if entries is None:
        return None
    end = max(min(end, float(entries[-1]) + protocol.longest_follow_up), cut.time)
    if is_final and design.monitoring == "fixed-size":
        return _rounded(protocol, end)
    if counted:
        return _rounded(
            protocol, min(_count_reached(protocol, progress, cut, entries, upcoming), end)
        )
    fraction_at = _fraction_curve(protocol, progress, cut, entries, now)
    if fraction_at is None:
        return None
    target = trigger_fraction(protocol, progress, upcoming)
    endpoint, followed = protocol.lead.endpoint, cut.time
    if endpoint.kind != "count":
        followed = entries[: least_followed(protocol)][-1] + endpoint.follow_up
    start = min(max(cut.time, float(followed)), end)
    time = _first_reaching(lambda time: fraction_at(time) >= target, start, end)
    return _rounded(protocol, time)


def assumed_pace(protocol: Protocol, progress: Progress, cut: BlindedCut) -> Pace | None:
    """The pace on which the next look's forecast rests, if its time is not fixed."""
    upcoming = next_planned_look(protocol, progress)
    fixed = upcoming <= len(protocol.look_times) or (
        upcoming == len(protocol.planned)
        and math.isfinite(final_time(protocol, progress))
        and not progress.events
    )
    return None if fixed or not _to_come(protocol, progress, cut) else recent_pace(cut)


def _to_come(protocol: Protocol, progress: Progress, cut: BlindedCut) -> int:
    wanted = math.ceil(progress.sample_size / protocol.compared_share)
    return max(wanted - len(cut.patients.entry), 0)


def _count_reached(
    protocol: Protocol, progress: Progress, cut: BlindedCut, entries: Floats, look: int
) -> float:
    """Outcomes are expected at the end of follow-up, for the share that has had one so far."""
    looks, endpoint = protocol.plan.design.looks, protocol.lead.endpoint
    count = progress.total_for(looks.counts[look - 1]) / protocol.compared_share
    if looks.outcomes:
        count, entries = count / retained_share(protocol.lead, cut), entries + endpoint.follow_up
    return max(float(entries[min(math.ceil(count - 1e-9), len(entries)) - 1]), cut.time)


def _rounded(protocol: Protocol, time: float) -> float:
    """To about a hundredth of the follow-up, which is as much as a forecast can mean."""
    span = 1.0 if protocol.open_ended else protocol.longest_follow_up
    return round(time, max(2 - math.floor(math.log10(span)), 0))


def _expected_entries(protocol: Protocol, progress: Progress, cut: BlindedCut) -> Floats | None:
    entry, to_come = cut.patients.entry, _to_come(protocol, progress, cut)
    if not to_come:
        return entry
    if (pace := recent_pace(cut)) is None:
        return None
    return np.concatenate([entry, cut.time + np.arange(1, to_come + 1) / pace.per_time])


def _fraction_curve(
    protocol: Protocol, progress: Progress, cut: BlindedCut, entries: Floats, now: BlindedFraction
) -> Callable[[float], float] | None:
    """Credit each patient with a power of the share of follow-up done, fitted to today's size."""
    share = protocol.compared_share * protocol.lead.share
    span, weights = (
        protocol.lead.endpoint.follow_up,
        entry_weights(protocol, progress, len(entries)),
    )

    def credited(time: float, exponent: float) -> float:
        return share * float((np.clip((time - entries) / span, 0, 1) ** exponent * weights).sum())

    size = now.effective_size
    if not (size and now.fraction):
        if protocol.plan.design.monitoring == "information":
            return None
        usual = 1.0 if protocol.lead.endpoint.over_time else _NO_CREDIT
        return lambda time: credited(time, usual) / planned_patients(progress, protocol.lead)
    exponent = _first_reaching(lambda power: credited(cut.time, power) <= size, 0.01, _NO_CREDIT)
    scale = now.fraction / credited(cut.time, exponent)
    return lambda time: scale * credited(time, exponent)


def _first_reaching(reached: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high
