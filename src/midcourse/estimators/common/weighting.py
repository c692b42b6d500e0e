"""Inverse probability weights in each arm, where its outcomes so far allow them."""

from midcourse.errors import NotEstimable
from midcourse.estimators.common import ordinal
from midcourse.estimators.common.censoring import Censoring, censoring
from midcourse.estimators.common.patients import ARMS, arm_sizes, need_outcomes, past_follow_up
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp

_MOST_STRANDED = 0.1  # of an arm, followed beyond its last ascertainment


def weighted_category_shares(
    endpoint: Endpoint, data: FollowUp, treated: Bools
) -> tuple[Floats, Floats]:
    """The IPW estimate of each category's share (binary: of 0 and 1), control then treatment."""
    arm_sizes(treated)
    fit, _ = censoring_by_arm(endpoint, data, treated)
    return ordinal.category_shares(data.value, fit.weights, treated, len(endpoint.categories) or 2)


def censoring_by_arm(
    endpoint: Endpoint, data: FollowUp, treated: Bools
) -> tuple[Censoring, tuple[str, ...]]:
    fit = censoring(data.time, data.known, treated, data.by_time())
    warnings = data.warnings
    for arm, stranded in enumerate(fit.stranded):
        if not stranded:
            continue
        need_outcomes(fit.outcomes)
        problem = (
            f"An estimated {stranded:.1%} of the {ARMS[arm]} arm have their outcome ascertained "
            "later than anyone there so far"
        )
        if not can_stand_in(endpoint, data, fit, arm):
            raise NotEstimable(f"{problem}: too few have reached the end of follow-up.")
        warnings += (f"{problem}; those ascertained last stand in for them.",)
    return fit, warnings


def can_stand_in(endpoint: Endpoint, data: FollowUp, fit: Censoring, arm: int) -> bool:
    """A few stragglers in a visit window can be carried; survivors by the last death cannot."""
    completed = data.known & past_follow_up(endpoint, data)
    return bool(fit.stranded[arm] <= _MOST_STRANDED and completed[fit.treated == arm].any())
