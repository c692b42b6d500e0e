"""Blinded re-estimation of the sample size (Hattori and Uno 2022, section 4.2)."""

import math
from dataclasses import dataclass
from functools import cache

from midcourse.errors import NotEstimable
from midcourse.monitoring.blinded import pooled_information
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.trial import BlindedCut, to_moment


@dataclass(frozen=True, slots=True)
class Review:
    """The size at which the pooled variance gives the design's information."""

    cut: str | float
    enrolled: int
    previous_sample_size: int
    sample_size: int
    required_information: float
    expected_information: float  # at the new size
    capped: bool
    keeps_final_date: bool


def blinded_review(protocol: Protocol, progress: Progress, cut: BlindedCut) -> Review:
    """The smallest allowed size whose final look reaches the maximum information.

    For a restricted mean the variance depends on the size, through the later entrants' shorter
    follow-up, so the size is searched for and not solved.
    """
    plan, required = protocol.plan, protocol.max_information
    rule = plan.design.blinded_reestimation
    assert rule and required  # the protocol demands both of a plan with a review

    @cache
    def final_information(sample_size: int) -> float:
        pooled = pooled_information(protocol, progress, cut, sample_size)
        return sample_size * pooled.information / pooled.effective_size

    def suffices(sample_size: int) -> bool:
        try:
            return final_information(sample_size) >= required
        except NotEstimable:
            return False

    enrolled = len(cut.patients.entry)
    floor = math.ceil(enrolled * plan.data.compared_share - 1e-9)
    low = max(floor, 0 if rule.allow_decrease else progress.sample_size)
    high = max(rule.max_sample_size, low)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle + 1, high)
    return Review(
        to_moment(cut.time, cut.patients.dated),
        enrolled,
        progress.sample_size,
        low,
        required,
        final_information(low),
        capped=not suffices(low),
        keeps_final_date=plan.primary.kind == "time-to-event",
    )
