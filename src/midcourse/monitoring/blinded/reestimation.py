"""Blinded re-estimation of the sample size (Hattori and Uno 2022, section 4.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import BlindedInformation
from midcourse.monitoring.blinded.information import blinded_twin
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import population_over_planned, retained_share
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import BlindedCut, to_moment

_NO_GAIN = 1 + 1e-10


@dataclass(frozen=True, slots=True)
class ReestimatedSize:
    """The sample size at which the pooled variance gives the design's information."""

    cut: str | float
    enrolled: int
    previous_sample_size: int
    sample_size: int
    required_information: float
    expected_information: float  # at the new size
    capped: bool  # no allowed size is enough, so this is the one that brings most
    keeps_final_date: bool


def reestimate_sample_size(
    protocol: Protocol, progress: Progress, cut: BlindedCut
) -> ReestimatedSize:
    """The smallest allowed size whose final look reaches the maximum information.

    For a restricted mean the variance depends on the size, through the later entrants' shorter
    follow-up, so the size is searched for and not solved. Before a fixed final date information
    even has a peak: the last entrants bring next to no follow-up, and dilute the covariates' gain.
    """
    plan, required = protocol.plan, protocol.max_information
    rule = plan.design.blinded_reestimation
    assert rule and required  # the protocol demands both
    retained = retained_share(protocol.lead, cut)
    retained *= population_over_planned(protocol.lead, cut.patients)

    @cache
    def twin(sample_size: int) -> BlindedInformation:
        return blinded_twin(protocol, progress, cut, sample_size, protocol.lead)

    def final_information(sample_size: int) -> float:
        try:
            pooled = twin(sample_size if protocol.lead.endpoint.over_time else low)
        except NotEstimable:
            if sample_size == low:
                raise
            return 0.0
        patients = progress.undropped(sample_size) * protocol.lead.share
        return patients * retained * pooled.information / pooled.effective_size

    def suffices(sample_size: int) -> bool:
        return final_information(sample_size) >= required

    def past_peak(sample_size: int) -> bool:
        return final_information(sample_size + 1) <= final_information(sample_size) * _NO_GAIN

    enrolled = len(cut.patients.entry)
    floor = math.ceil(enrolled * plan.data.compared_share - 1e-9)
    low = max(floor, 0 if rule.allow_decrease else progress.sample_size)
    high = max(rule.max_sample_size, low)
    if not suffices(high):
        high = _first(past_peak, low, high)
    size = _first(suffices, low, high)
    return ReestimatedSize(
        to_moment(cut.time, cut.patients.dated),
        enrolled,
        progress.sample_size,
        size,
        required,
        final_information(size),
        capped=not suffices(size),
        keeps_final_date=protocol.lead.endpoint.over_time,
    )


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The first size from which on something holds, or else `high`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return low
