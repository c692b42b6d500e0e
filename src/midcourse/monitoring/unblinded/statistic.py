"""A hypothesis's statistic at a look: cumulative, or combined from its stages."""

import math

from midcourse.errors import NotEstimable
from midcourse.immutable import immutable
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.conditional_power import as_now_counted
from midcourse.monitoring.unblinded.increments import LEAST_RISE
from midcourse.monitoring.unblinded.look import LookContext, LookEstimate, last_tested, tested
from midcourse.plan.hypotheses import Hypothesis
from midcourse.sequential.boundaries import LATEST_INTERIM
from midcourse.sequential.combination import add_stage, inverse_normal

_NO_NEWS = "The information has not risen since the last tested look, so no alpha is spent."
# Of what was planned for a stage. With less, its weight would go to little but noise.
LEAST_STAGE = 0.25
_THIN_STAGE = (
    "This look adds under a quarter of the information planned for its stage, so it is not tested "
    "and leaves its weight and its alpha to the next."
)

# An analysis in a combination: its estimate, the combined z, and the cumulative weight.
Combined = tuple[LookEstimate, float, float]


@immutable
class LookStatistic:
    """All that a procedure needs of a hypothesis to set its boundaries."""

    z: float
    slope: float  # as in `BoundaryTest`
    information: float  # which sets its correlation with earlier looks
    spending_time: float


def cumulative_statistic(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate
) -> LookStatistic:
    """The estimate's own z. An interim look spends by its spending time, at most 0.99."""
    earlier, repeats, final = at.earlier, at.repeats, hypothesis.ends_at(at.due)
    held = last_tested(earlier, hypothesis)
    previous = as_now_counted(at.protocol, held, hypothesis.name, now).information if held else 0.0
    spending_time = now.spent_by
    # An effective size cannot truly exceed the sample size. Information can its maximum, and so
    # can the patients of some arms or of a subgroup their planned number.
    by_patients = not (hypothesis.max_information or hypothesis.endpoint.counts_events)
    bounded = by_patients and hypothesis.share == hypothesis.share_at_last_look == 1
    information = min(now.fraction, LATEST_INTERIM) if bounded and not final else now.fraction
    if held and (final or repeats):
        then = held.estimates.estimated[hypothesis.name]
        if information < previous * LEAST_RISE or (bounded and then.fraction > LATEST_INTERIM):
            # The fractions no longer tell how alike the two looks are; their precisions do.
            ratio = now.information / then.information
            information = max(information, previous * max(ratio, 1 / ratio, LEAST_RISE))
    elif information < previous * LEAST_RISE:
        raise NotEstimable(_NO_NEWS)
    if repeats and hypothesis.name in repeats.estimates.estimated:
        spending_time = repeats.estimates.estimated[hypothesis.name].spent_by
    return LookStatistic(now.z, 1.0, information, spending_time)


def combined_statistic(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate
) -> LookStatistic:
    """Cui, Hung and Wang (1999). A look that could not be tested leaves its weight to the next."""
    due, stage, weight = at.due, last_stage(at, hypothesis), planned_weight(at, hypothesis)
    can_wait = at.protocol.graph or hypothesis is at.protocol.lead
    if stage and can_wait and due.kind == "interim" and not hypothesis.ends_at(due):
        added = now.stage.share if now.stage else 1 - stage[0].information / now.information
        planned = 1 - stage[2] / weight
        if added < LEAST_STAGE * planned and due.planned_look != at.protocol.resize_look:
            raise NotEstimable(_THIN_STAGE)
    return LookStatistic(*combine(stage, now, weight), weight, weight)


def planned_weight(at: LookContext, hypothesis: MonitoredHypothesis) -> float:
    """That of all its stages up to this look."""
    return hypothesis.design.fractions[hypothesis.look_of(at.due) - 1]


def last_stage(at: LookContext, hypothesis: Hypothesis) -> Combined | None:
    if not (before := tested(at.earlier, hypothesis)):
        return None
    estimate, test = before[-1]
    return estimate, test.z, test.boundaries.information


def combine(stage: Combined | None, now: LookEstimate, weight: float) -> tuple[float, float]:
    """The combined z once `now` brings the cumulative weight to `weight`, and its slope."""
    if stage is None:
        return now.z, 1.0
    then, combined, weight_then = stage
    if not adds_to(then, now):
        raise NotEstimable(_NO_NEWS)
    if now.stage:
        z = inverse_normal((weight_then, weight), (combined, now.stage.z))[1]
        return z, math.sqrt((1 - weight_then / weight) / now.stage.share)
    return add_stage(
        (then.information, now.information), (then.z, now.z), (weight_then, weight), combined
    )


def adds_to(then: LookEstimate, now: LookEstimate) -> bool:
    if now.stage:
        return now.stage.statistic is not None
    return now.information >= then.information * LEAST_RISE
