"""The two refined gatekeeping procedures of Tamhane, Wu and Mehta (2012), at a live look."""

from dataclasses import replace

from midcourse.errors import NotEstimable
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import future_looks
from midcourse.monitoring.unblinded.look import (
    BoundaryTest,
    EstimatesByHypothesis,
    Influence,
    LookContext,
    Refinement,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.statistic import combine
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.gatekeeping.correlation import endpoint_correlation
from midcourse.sequential.gatekeeping.refined import (
    TwoStages,
    bound_after_resizing,
    confidence_limit_boundary,
    with_sufficient_statistics,
)
from midcourse.sequential.resizing import SizeRule

# Endpoints whose fractions are further apart than this keep their level-alpha boundaries.
FRACTIONS_ALIKE = 0.05


def refine(
    at: LookContext,
    estimates: EstimatesByHypothesis,
    influence: Influence,
    tests: TestsByHypothesis,
) -> TestsByHypothesis:
    """Replace level-alpha boundaries by refined ones, if the first look allowed it."""
    if at.due.kind == "interim":
        return _first_look(at, estimates, influence, tests)
    if not at.earlier or (refinement := at.earlier[0].tests.refinement) is None:
        return tests
    first, refined, gated = at.earlier[0], dict(tests.tested), at.protocol.hypotheses[1].name
    stages = _stages(at.protocol)
    if refinement.sufficient_z is not None:
        for name, bound in zip(tests.tested, refinement.sufficient_z, strict=False):
            then = first.estimates.estimated[name]
            stage = (then, then.z, refinement.first_stage_share)
            z, slope = combine(stage, estimates.estimated[name], 1.0)
            refined[name] = _with_bound(replace(refined[name], z=z, slope=slope), bound, True)
    elif gated in refined:
        x1, y1 = (test.z for test in first.tests.tested.values())
        size = at.progress.sample_size / first.planned_sample_size
        growth = (size - stages.fraction) / (1 - stages.fraction)
        bound = bound_after_resizing(
            stages, refinement.gated_z[1], (x1, y1), refinement.correlation, growth
        )
        refined[gated] = _with_bound(refined[gated], bound, True)
    return TestsByHypothesis(refined, tests.not_tested, refinement)


def _first_look(
    at: LookContext,
    estimates: EstimatesByHypothesis,
    influence: Influence,
    tests: TestsByHypothesis,
) -> TestsByHypothesis:
    protocol, size = at.protocol, at.progress.sample_size
    lead, gated = (hypothesis.name for hypothesis in protocol.hypotheses)
    if gated not in tests.tested:
        return tests
    # As shares of the sample size, which both endpoints have under either kind of monitoring.
    sizes = [estimates.estimated[name].effective_size for name in (lead, gated)]
    if abs(sizes[0] - sizes[1]) / size > FRACTIONS_ALIKE:
        return tests
    signed = (h.endpoint.direction * influence.values[h.name] for h in protocol.hypotheses)
    try:
        correlation = endpoint_correlation(*signed)
    except NotEstimable:
        return tests
    stages, first = _stages(protocol), tests.tested[lead]
    sufficient_z, share = None, stages.fraction
    if protocol.unweighted_at_the_end:
        # The final weights follow the rule at the planned fraction, for which the bounds are exact.
        rule = _rule_on_schedule(protocol, first, size)
        stages = with_sufficient_statistics(stages, rule)
        share = stages.fraction * rule.planned_size / rule.unrounded(first.z)
    gated_z = confidence_limit_boundary(stages, *correlation).gated_z
    if protocol.unweighted_at_the_end:
        sufficient_z = (stages.lead_z[1], gated_z[1])
    refined = {lead: first, gated: _with_bound(tests.tested[gated], gated_z[0], False)}
    refinement = Refinement(correlation.r, gated_z, sufficient_z, share)
    return TestsByHypothesis(refined, tests.not_tested, refinement)


def _stages(protocol: Protocol) -> TwoStages:
    (c1, c2), (d1, d2) = (each.design.efficacy_z for each in protocol.hypotheses)
    return TwoStages(protocol.plan.design.alpha, protocol.planned[0], (c1, c2), (d1, d2))


def _rule_on_schedule(protocol: Protocol, first: BoundaryTest, sample_size: int) -> SizeRule:
    design, fraction = protocol.lead.design, protocol.planned[0]
    assert protocol.plan.design.reestimation
    remaining_looks = look_ahead(
        design, [first.boundaries], future_looks(protocol.lead, fraction, 1)
    )
    rule = protocol.plan.design.reestimation
    return SizeRule(rule, remaining_looks, fraction, sample_size, 0, design.drift, design.power)


def _with_bound(test: BoundaryTest, bound: float, final: bool) -> BoundaryTest:
    futility_z = test.boundaries.futility_z
    if final and futility_z == test.boundaries.efficacy_z:
        futility_z = bound
    return replace(
        test, boundaries=test.boundaries._replace(efficacy_z=bound, futility_z=futility_z)
    )
