"""When the looks that wait for events are to be expected, and whether the last will ever come."""

import math
from collections.abc import Sequence

import numpy as np

from midcourse.data.cut import follow_up
from midcourse.estimators.common.patients import had_event
from midcourse.monitoring.blinded.event_model import PooledCourse, waits_by_model
from midcourse.monitoring.blinded.events import (
    day_of,
    event_dates,
    events_at,
    in_all_arms,
    pooled_events,
)
from midcourse.monitoring.blinded.expected import EventForecast
from midcourse.monitoring.blinded.pace import recent_pace
from midcourse.monitoring.blinded.pooling import population_cut
from midcourse.monitoring.blinded.schedule import next_planned_look, trigger_fraction
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import final_time
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import BlindedCut, to_moment

_TAIL = 0.05


def event_forecasts(
    protocol: Protocol, progress: Progress, cut: BlindedCut, fraction: float | None
) -> tuple[EventForecast, ...]:
    """Of each look to come that events time. `fraction` is the blinded one at this cut."""
    if not protocol.lead.endpoint.counts_events or progress.stopped or progress.finished:
        return ()
    upcoming = next_planned_look(protocol, progress)
    counts = {
        look: count
        for look in range(upcoming, len(protocol.planned) + 1)
        if (count := _events_needed(protocol, progress, cut, look, fraction))
    }
    if not counts or (spans := _spans(protocol, progress, cut, [*counts.values()])) is None:
        return ()
    end, dated = max(final_time(protocol, progress), cut.time), cut.patients.dated

    def shown(time: float) -> str | float | None:
        if (time := min(time, end)) > cut.time + 100 * max(cut.time - cut.patients.entry[0], 1):
            return None
        rounded = math.ceil(time - 1e-6) if dated else round(time, _decimals(cut))
        return to_moment(time if time == end or time <= cut.time else rounded, dated)

    return tuple(
        EventForecast(
            progress.looks_held + 1 + look - upcoming,
            look == len(protocol.planned),
            count,
            *map(shown, span),
        )
        for (look, count), span in zip(counts.items(), spans, strict=True)
    )


def out_of_reach(protocol: Protocol, progress: Progress, cut: BlindedCut) -> list[str]:
    """A warning, if the final number of events cannot be reached or probably will not."""
    if not progress.events or progress.stopped or progress.finished:
        return []
    target = pooled_events(protocol, progress, cut.patients, progress.events)
    course = _course(protocol, progress, cut)
    seen = int(course.event.sum())
    left = int((~course.event & ~course.lost & (course.time < course.follow_up)).sum())
    left += course.to_come
    if seen + left >= target:
        spans = _spans(protocol, progress, cut, [target])
        if spans is None or spans[0][0] < math.inf:
            return []
    verdict = "cannot be reached" if seen + left < target else "will most likely not be reached"
    key = "design.events" if protocol.plan.design.events else "hypotheses"
    cure = "Give the trial an end in `design.looks.final` or, before the first look, lower it."
    if final_time(protocol, progress) < math.inf:
        cure = "The final look is then held at `design.looks.final`, with less power."
    return [
        f"The target of {progress.events} events (`{key}`) {verdict}: there are {seen}, "
        f"and {left} more patient(s) can have one. {cure}"
    ]


def _events_needed(
    protocol: Protocol, progress: Progress, cut: BlindedCut, look: int, fraction: float | None
) -> int | None:
    """In all arms. A fraction of the information grows as the events do."""
    design, final = protocol.plan.design, look == len(protocol.planned)
    if count := events_at(protocol, progress, look):
        return pooled_events(protocol, progress, cut.patients, count)
    if design.looks.outcomes and protocol.open_ended and not final:
        count = design.looks.outcomes[look - 1]  # of all arms and populations
        return pooled_events(protocol, progress, cut.patients, count * protocol.lead.share)
    ends_by_fraction = design.monitoring == "information" and design.looks.final is None
    if fraction and (ends_by_fraction if final else design.looks.information):
        seen = len(event_dates(protocol, cut.patients))
        return math.ceil(seen * trigger_fraction(protocol, progress, look) / fraction - 1e-9)
    return None


def _spans(
    protocol: Protocol, progress: Progress, cut: BlindedCut, counts: Sequence[int]
) -> list[tuple[float, float, float]] | None:
    """For each count its median date, and an interval that spans both models' 90% intervals."""
    dates, course = event_dates(protocol, cut.patients), _course(protocol, progress, cut)
    if not len(dates) or (course.to_come and not course.pace):
        return None
    models = waits_by_model(course, [max(count - len(dates), 1) for count in counts])

    def date(waits: np.ndarray, share: float) -> float:
        return cut.time + float(np.quantile(waits, share, method="lower"))

    spans = []
    for place, count in enumerate(counts):
        waits = [model[:, place] for model in models]
        if count <= len(dates):
            reached = day_of(dates, count, cut.patients.dated)
            spans.append((reached, reached, reached))
        else:
            earliest = min(date(each, _TAIL) for each in waits)
            latest = max(date(each, 1 - _TAIL) for each in waits)
            spans.append((date(np.concatenate(waits), 0.5), earliest, latest))
    return spans


def _course(protocol: Protocol, progress: Progress, cut: BlindedCut) -> PooledCourse:
    to_come = max(in_all_arms(protocol, progress.sample_size) - len(cut.patients.entry), 0)
    cut = population_cut(cut, protocol.lead)
    endpoint, entry, pace = protocol.lead.endpoint, cut.patients.entry, recent_pace(cut)
    data = follow_up(cut, protocol.lead.section, endpoint)
    event, time = (
        had_event(endpoint, data.value, data.time),
        np.minimum(data.time, endpoint.follow_up),
    )
    least = 0.5 if cut.patients.dated else time[time > 0].min(initial=1.0) / 2
    return PooledCourse(
        entry - cut.time,
        np.maximum(time, least),
        event,
        data.lost & (time < endpoint.follow_up),
        endpoint.follow_up,
        round(to_come * protocol.lead.population_share),
        (pace.patients, pace.patients / pace.per_time) if pace else None,
    )


def _decimals(cut: BlindedCut) -> int:
    """To about a hundredth of the time so far, which is as much as a forecast can mean."""
    return max(2 - math.floor(math.log10(max(cut.time - float(cut.patients.entry[0]), 1e-6))), 0)
