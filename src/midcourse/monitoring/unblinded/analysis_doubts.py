"""Where the data by arm contradict what an analysis assumes. No decision waits for these."""

from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.unblinded.skewness import unequal_skew
from midcourse.monitoring.unblinded.strata_notes import strata_notes
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import Bools, FollowUp


def analysis_doubts(
    plan: Plan, hypothesis: Hypothesis, data: FollowUp, treated: Bools
) -> tuple[str, ...]:
    endpoint = hypothesis.endpoint
    return (
        *unequal_skew(endpoint, data, treated),
        *estimator_for(endpoint).doubts(endpoint, data, treated),
        *strata_notes(plan, hypothesis, data, treated),
    )
