"""The test of a gated hypothesis whose outcomes lag, after the sample size was re-estimated.

Its parts are the interim data, the completion of those then pending, and new patients.
"""

from midcourse.data.cut import select
from midcourse.monitoring.gatekeeping import part_weights
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.look import EstimatesByHypothesis, LookContext
from midcourse.monitoring.unblinded.statistic import (
    LEAST_STAGE,
    LookStatistic,
    adds_to,
    combine,
    last_stage,
    planned_weight,
)
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import BlindedCut, Cut


def completed(at: LookContext, gated: Hypothesis, cut: Cut) -> dict[str, Cut]:
    """Today's data on those who had entered by the re-estimation, if the test needs them."""
    for held in at.history if at.protocol.needs_entrants else ():
        if held.look.due.planned_look == at.protocol.resize_look:
            then = cut.blinded.patients.entry <= held.look.due.cut
            blinded = BlindedCut(at.due.cut, select(cut.blinded.patients, then))
            return {_completed_name(gated): Cut(blinded, cut.treated[then])}
    return {}


def applies(hypothesis: Hypothesis, estimates: EstimatesByHypothesis) -> bool:
    return _completed_name(hypothesis) in estimates.estimated


def statistic(
    at: LookContext, gated: MonitoredHypothesis, estimates: EstimatesByHypothesis
) -> LookStatistic:
    weights, stage = _weights(at), last_stage(at, gated)
    then_enrolled, entrants = estimates.estimated[_completed_name(gated)], has_entrants(at)
    share = weights[0] + weights[1] if entrants else 1.0
    if stage is None or adds_to(stage[0], then_enrolled):
        z, slope = combine(stage, then_enrolled, share)
        stage = (then_enrolled, z, share)
    else:
        z, slope = stage[1], 1.0
    if entrants:
        z, slope = combine(stage, estimates.estimated[gated.name], 1.0)
    weight = planned_weight(at, gated)
    return LookStatistic(z, slope, weight, weight)


def has_entrants(at: LookContext) -> bool:
    """Whether the planned size left enough to enter after the re-estimation for their weight.

    It must not depend on the sample size then chosen, which foretells the pending outcomes.
    """
    look = next(look for look in at.earlier if look.due.planned_look == at.protocol.resize_look)
    return 1 - look.estimates.enrolled / look.planned_sample_size >= LEAST_STAGE * _weights(at)[2]


def _weights(at: LookContext) -> tuple[float, float, float]:
    weights = part_weights(at.protocol.plan)
    assert weights
    return weights


def _completed_name(hypothesis: Hypothesis) -> str:
    return f"{hypothesis.name}-completed"
