"""The end of the trial as it is expected at a cut. Both sides use it, and it sees no arm."""

import math
from dataclasses import replace

import numpy as np

from midcourse.data.cut import follow_up
from midcourse.data.populations import in_population
from midcourse.estimators.common.kernels import any_of
from midcourse.estimators.common.patients import had_event, past_follow_up
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import BlindedCut, FollowUp, Patients, to_time


def full_information(progress: Progress, hypothesis: MonitoredHypothesis) -> float | None:
    """The maximum information now in force, or None if fractions are of the sample size.

    Tsiatis and Davidian (2022), (26) and (31).
    """
    return hypothesis.max_information and hypothesis.max_information * progress.growth


def target_events(
    protocol: Protocol, progress: Progress, hypothesis: MonitoredHypothesis
) -> float | None:
    """The events now in force at its last look, if the hypothesis's fraction is of those."""
    if hypothesis.name == protocol.lead.name and progress.events:
        return progress.events
    return hypothesis.events and hypothesis.events * (progress.growth if protocol.graph else 1)


def planned_patients(progress: Progress, hypothesis: MonitoredHypothesis) -> float:
    """Those in its two arms and its population at its last look, at the size now in force."""
    size = hypothesis.fixed_size or progress.full_size
    return size * hypothesis.share * hypothesis.share_at_last_look


def population_over_planned(hypothesis: Hypothesis, patients: Patients) -> float:
    """The share of the patients so far who are in its population, over the planned share."""
    if hypothesis.population is None:
        return 1.0
    return float(in_population(patients, hypothesis).mean()) / hypothesis.population_share


def retained_share(hypothesis: Hypothesis, cut: BlindedCut) -> float:
    """The share who end with an outcome, among those whose follow-up is over.

    These methods' blinded twins give the variance of a patient with an outcome, whereas that of a
    restricted mean already allows for dropout.
    """
    endpoint = hypothesis.endpoint
    return retained_among(endpoint, follow_up(cut, hypothesis.section, endpoint))


def retained_among(endpoint: Endpoint, data: FollowUp) -> float:
    if endpoint.over_time or not any_of(data.lost):
        return 1.0
    over = past_follow_up(endpoint, data)
    retained = np.count_nonzero(over & data.known)
    return int(retained) / int(np.count_nonzero(over)) if retained else 1.0


def events_by_final_date(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> float:
    """Those to expect by the date that ends an event-driven trial; infinite if none does."""
    if end.time_left == math.inf:
        return math.inf
    in_patients = replace(end, by_events=False)
    size = estimator_for(endpoint).analysis.blinded(endpoint, data, in_patients).effective_size
    return end.sample_size * np.count_nonzero(had_event(endpoint, data.value, data.time)) / size


def planned_end(
    protocol: Protocol,
    progress: Progress,
    cut: BlindedCut,
    sample_size: float,
    hypothesis: Hypothesis,
    share: float,
    *,
    final: bool = False,
    by_events: bool = False,
) -> PlannedEnd:
    """The rest of the trial. Each patient of the cut stands for `share` of the compared arms."""
    enrolled = len(cut.patients.entry)
    target = max(sample_size / share, enrolled)
    end = final_time(protocol, progress)
    return PlannedEnd(
        target,
        hypothesis.treated_share,
        (target - enrolled) / recruitment_pace(protocol, cut, share) if target > enrolled else 0.0,
        max(end - cut.time, 0.0),
        final,
        by_events,
    )


def recruitment_pace(protocol: Protocol, cut: BlindedCut, share: float) -> float:
    """Patients per unit of time in the projection to the final look, which sets boundaries.

    It is what the plan still allows, else the mean so far. Forecasts have a pace of their own.
    """
    entry, planned = cut.patients.entry, protocol.plan.design.recruitment
    still_planned = protocol.sample_size / share - len(entry)
    if planned and still_planned > 0 and to_time(planned.end) > cut.time:
        return still_planned / (to_time(planned.end) - cut.time)
    if len(entry) and (so_far := cut.time - entry.item(0)) > 0:
        return len(entry) / so_far
    return math.inf


def final_time(protocol: Protocol, progress: Progress) -> float:
    """The final look's planned time; infinite if it waits for everyone."""
    return math.inf if progress.waits_for_all and not protocol.open_ended else protocol.final_time
