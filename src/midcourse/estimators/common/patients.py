"""Which patients and which of their measurements an analysis takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import ROUNDING, Bools, Floats, FollowUp

ARMS = ("control", "treatment")


def past_follow_up(endpoint: Endpoint, data: FollowUp) -> Bools:
    return data.on_study >= endpoint.follow_up - ROUNDING


def had_event(endpoint: Endpoint, value: Floats, time: Floats) -> Bools:
    """Of a time to event: who had it within the follow-up."""
    event, end = value == 1.0, endpoint.follow_up
    return event if end == np.inf else event & (time <= end + ROUNDING)


def as_planned(endpoint: Endpoint, data: FollowUp) -> FollowUp:
    """The data without the covariates that this endpoint, a comparator say, does not name."""
    baseline, short_term, visits = data.baseline, data.short_term, data.visits
    if baseline:
        baseline = tuple([item for item in baseline if item.name in endpoint.baseline])
    if short_term:
        short_term = tuple([item for item in short_term if item.name in endpoint.short_term])
    if visits is not None and visits.names != endpoint.time_varying:
        used = [j for j, name in enumerate(visits.names) if name in endpoint.time_varying]
        if not used:
            visits = None
        elif len(used) < len(visits.names):
            names = tuple(visits.names[j] for j in used)
            visits = replace(visits, names=names, values=visits.values.take(used, axis=1))
    kept = len(baseline) + len(short_term)
    if visits is data.visits and kept == len(data.baseline) + len(data.short_term):
        return data
    return replace(data, baseline=baseline, short_term=short_term, visits=visits)


def arm_sizes(treated: Bools) -> tuple[int, int]:
    """The numbers of control and of treated patients, neither of them zero."""
    if not len(treated):
        raise NotEstimable("No patient is enrolled.")
    count = int(np.count_nonzero(treated))
    sizes = len(treated) - count, count
    if 0 in sizes:
        raise NotEstimable(f"The {ARMS[sizes.index(0)]} arm has no patient.")
    return sizes


def need_outcomes(counts: Sequence[float]) -> None:
    """Refuse an arm whose outcomes cannot give a variance."""
    for arm in (0, 1):
        if counts[arm] < 2:
            raise NotEstimable(
                f"The {ARMS[arm]} arm has {counts[arm]:g} usable outcome(s); it needs two."
            )


def among(data: FollowUp, due: Bools) -> FollowUp:
    """These patients' outcomes, without their covariates."""
    columns = data.on_study[due], data.time[due], data.known[due], data.value[due], data.lost[due]
    return FollowUp(*columns, warnings=data.warnings)


def completers(endpoint: Endpoint, data: FollowUp) -> tuple[Floats, tuple[str, ...]]:
    """1 for each completer with an outcome, else 0."""
    due = past_follow_up(endpoint, data)
    warnings = data.warnings
    if left_out := np.count_nonzero(due & ~data.known):
        warnings += (
            f"{left_out} patient(s) past the end of follow-up have no outcome and are left out of "
            "the completers' analysis.",
        )
    return (due & data.known).astype(np.float64), warnings
