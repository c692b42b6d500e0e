"""The lead hypothesis's events, all arms together, and how many each look waits for."""

import math

import numpy as np

from midcourse.data.populations import in_population
from midcourse.estimators.common.patients import had_event
from midcourse.monitoring.blinded.pooling import count_reaching, entry_weights
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import ROUNDING, Bools, Floats, Patients


def event_dates(protocol: Protocol, patients: Patients) -> Floats:
    """In order."""
    lead = protocol.lead
    key = lead.section, lead.endpoint.follow_up, lead.population
    if (dates := patients.event_dates.get(key)) is None:
        dates = patients.entry + patients.outcomes[lead.section].time
        dates = patients.event_dates[key] = dates[_had_event(protocol, patients)]
        dates.sort()
    return dates


def _had_event(protocol: Protocol, patients: Patients) -> Bools:
    lead, outcomes = protocol.lead, patients.outcomes[protocol.lead.section]
    event = had_event(lead.endpoint, outcomes.value, outcomes.time)
    return event & in_population(patients, lead) if lead.population else event


def pooled_events(protocol: Protocol, progress: Progress, patients: Patients, count: float) -> int:
    """The events in all arms by which the lead's two are expected to have had `count`."""
    count /= protocol.lead.arms_share
    if not progress.drops:
        return in_all_arms(protocol, count)
    enrolled, event = len(patients.entry), _had_event(protocol, patients)
    weights = entry_weights(
        protocol, progress, max(in_all_arms(protocol, progress.sample_size), enrolled)
    )
    dates = patients.entry + patients.outcomes[protocol.lead.section].time
    seen = weights[:enrolled][event][dates[event].argsort(kind="stable")]
    others = np.append(weights[:enrolled][~event], weights[enrolled:])
    later = float(others.mean()) if len(others) else 1.0
    return count_reaching(seen, later, count / protocol.compared_share)


def pooled_patients(protocol: Protocol, progress: Progress, count: float) -> int:
    """The patients in all arms who stand for `count` in a trial that dropped none."""
    return in_all_arms(protocol, progress.total_for(count))


def events_at(protocol: Protocol, progress: Progress, planned_look: int) -> int | None:
    """The events of the lead's two arms at which a planned look falls due, if they time it.

    A change of their number stretches all stages still to come in one proportion.
    """
    counts, planned, target = protocol.look_events, protocol.events, progress.events
    if planned_look == len(protocol.planned) or not (planned and target):
        return target
    if not counts:
        return None
    count = counts[planned_look - 1]
    if not 0 < progress.resized_at < planned_look:
        return count
    then = counts[progress.resized_at - 1]
    return math.ceil(then + (count - then) * (target - then) / (planned - then) - 1e-9)


def in_all_arms(protocol: Protocol, count: float) -> int:
    """The blinded side cannot tell who is in an excluded arm, so it waits for so many more."""
    return math.ceil(count / protocol.compared_share - 1e-9)


def day_of(times: Floats, count: int, dated: bool) -> float:
    """When the `count`-th of these ordered times came; infinite if it has not."""
    if count > len(times):
        return math.inf
    time = times.item(count - 1)
    return float(math.ceil(time - ROUNDING)) if dated else time


def target_reached(protocol: Protocol, progress: Progress, export: Patients) -> float:
    """When the final number of events was reached; infinite if not yet, or if there is none."""
    if not progress.events:
        return math.inf
    count = pooled_events(protocol, progress, export, progress.events)
    return day_of(event_dates(protocol, export), count, export.dated)
