"""The blinded check: everything that the open side says of a cut."""

import math
from dataclasses import dataclass

import numpy as np

from midcourse.data.cut import cut_at, follow_up, pending
from midcourse.data.missing import survival_counts
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.section import parse_moment
from midcourse.monitoring.blinded.event_forecast import event_forecasts
from midcourse.monitoring.blinded.events import event_dates, pooled_events
from midcourse.monitoring.blinded.expected import EventForecast
from midcourse.monitoring.blinded.forecast import assumed_pace, forecast_next_look
from midcourse.monitoring.blinded.information import blinded_fraction
from midcourse.monitoring.blinded.pace import Pace
from midcourse.monitoring.blinded.schedule import next_planned_look, trigger_fraction
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan import Plan
from midcourse.trial import ROUNDING, BlindedCut, to_moment, to_time

_PAST_POINTS = 12


@dataclass(frozen=True, slots=True)
class NextLook:
    """The look to come. `expected` is a forecast unless the plan fixes it."""

    number: int
    final: bool
    expected: str | float | None
    trigger_fraction: float | None


@dataclass(frozen=True, slots=True)
class BlindedCheck:
    """Counts and information of the lead hypothesis, all arms together."""

    cut: str | float
    enrolled: int
    sample_size: int
    known: int  # see `counted_by_entry`
    pending: int
    lost: int
    blinded_information_fraction: float | None
    effective_size: float | None
    next_look: NextLook | None
    fraction_over_time: tuple[tuple[float, float], ...]  # calendar time, fraction
    notes: tuple[str, ...]
    recruitment_pace: Pace | None = None  # on which the forecast rests
    observed_events: int | None = None  # of a hazard ratio
    target_events: int | None = None
    event_forecasts: tuple[EventForecast, ...] = ()
    pooled_target: int | None = None  # the events in all arms that stand for `target_events`
    fractions_by_endpoint: tuple[tuple[str, float | None], ...] = ()  # and population, in a graph


def blinded_check(protocol: Protocol, progress: Progress, cut: BlindedCut) -> BlindedCheck:
    """`progress` decides which look is next: for a look's own check, count that look as held."""
    dated = cut.patients.dated
    now = blinded_fraction(protocol, progress, cut)
    upcoming = pace = None
    forecasts = event_forecasts(protocol, progress, cut, now.fraction)
    if not (progress.stopped or progress.finished):
        planned_look = next_planned_look(protocol, progress)
        final = planned_look == len(protocol.planned)
        if forecasts and forecasts[0].look == progress.looks_held + 1:
            moment = forecasts[0].expected
            expected = None if moment is None else to_time(parse_moment(moment))
        else:
            expected = forecast_next_look(protocol, progress, cut, now)
        if expected is not None and expected > cut.time:
            pace = assumed_pace(protocol, progress, cut)
        triggered = protocol.plan.design.looks.information and not final
        upcoming = NextLook(
            progress.looks_held + 1,
            final,
            None if expected is None else to_moment(_rounded(expected, dated), dated),
            trigger_fraction(protocol, progress, planned_look) if triggered else None,
        )
    past = _past_fractions(protocol, progress, cut)
    return BlindedCheck(
        to_moment(cut.time, dated),
        len(cut.patients.entry),
        progress.sample_size,
        *follow_up_counts(protocol.plan, cut, protocol.lead.section),
        now.fraction,
        now.effective_size,
        upcoming,
        past if now.fraction is None else (*past, (cut.time, now.fraction)),
        now.notes,
        pace,
        len(event_dates(protocol, cut.patients)) if protocol.lead.endpoint.counts_events else None,
        progress.events,
        forecasts,
        progress.events and pooled_events(protocol, progress, cut.patients, progress.events),
        tuple(
            (each.pooled_name, blinded_fraction(protocol, progress, cut, each).fraction)
            for each in protocol.pooled
            if protocol.graph and len(protocol.pooled) > 1
        ),
    )


def follow_up_counts(plan: Plan, cut: BlindedCut, section: str) -> tuple[int, int, int]:
    """How many patients are known, pending and lost."""
    endpoint = plan.endpoints[section]
    if endpoint.over_time:
        return survival_counts(cut, section, endpoint)
    data = follow_up(cut, section, endpoint)
    lost = data.lost & (data.time < endpoint.follow_up)
    if counted_by_entry(plan, endpoint):
        waiting = ~lost & (data.on_study < endpoint.follow_up - ROUNDING)
    else:
        waiting = pending(cut, section, endpoint)
    return int((~waiting & ~lost).sum()), int(waiting.sum()), int(lost.sum())


def counted_by_entry(plan: Plan, endpoint: Endpoint) -> bool:
    """Whether patients are pending for their whole follow-up, whatever came earlier.

    Events, or outcomes known early such as deaths, would give their rate away if counted as known.
    """
    hidden = endpoint.known_at is not None and not plan.report.pooled_outcomes
    return hidden or (endpoint.over_time and not endpoint.counts_events)


def _rounded(time: float, dated: bool) -> float:
    return math.ceil(time - 1e-6) if dated else round(time, 6)


def _past_fractions(
    protocol: Protocol, progress: Progress, cut: BlindedCut
) -> tuple[tuple[float, float], ...]:
    """Earlier cuts of today's data, so that corrections show in the whole curve."""
    if not len(cut.patients.entry):
        return ()
    points = []
    for time in np.linspace(cut.patients.entry[0], cut.time, _PAST_POINTS + 1)[1:-1].tolist():
        try:
            fraction = blinded_fraction(protocol, progress, cut_at(cut.patients, time)).fraction
        except InputError:  # someone was overdue then, and has come in since
            continue
        if fraction is not None:
            points.append((time, fraction))
    return tuple(points)
