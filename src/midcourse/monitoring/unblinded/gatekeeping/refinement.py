"""The two refined gatekeeping procedures of Tamhane, Wu and Mehta (2012), at a live look."""

from collections.abc import Sequence
from dataclasses import replace

from midcourse.errors import NotEstimable
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import future_looks
from midcourse.monitoring.unblinded.look import (
    BoundaryTest,
    EstimatesByHypothesis,
    Influence,
    Look,
    Refinement,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.testing import combine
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
    protocol: Protocol,
    progress: Progress,
    earlier: Sequence[Look],
    due: DueLook,
    estimates: EstimatesByHypothesis,
    influence: Influence,
    tests: TestsByHypothesis,
) -> TestsByHypothesis:
    """Replace level-alpha boundaries by refined ones, if the first look allowed it."""
    if due.kind == "interim":
        return _first_look(protocol, progress, estimates, influence, tests)
    if not earlier or (refinement := earlier[0].tests.refinement) is None:
        return tests
    first, refined = earlier[0], dict(tests.endpoints)
    stages = _stages(protocol)
    if refinement.sufficient_z is not None:
        for role, bound in zip(tests.endpoints, refinement.sufficient_z, strict=False):
            then = first.estimates.endpoints[role]
            stage = (then, then.z, refinement.first_stage_share)
            z, slope = combine(stage, estimates.endpoints[role], 1.0)
            refined[role] = _with_bound(replace(refined[role], z=z, slope=slope), bound, True)
    elif "secondary" in refined:
        x1, y1 = (test.z for test in first.tests.endpoints.values())
        size = progress.sample_size / first.planned_sample_size
        growth = (size - stages.fraction) / (1 - stages.fraction)
        bound = bound_after_resizing(
            stages, refinement.secondary_z[1], (x1, y1), refinement.correlation, growth
        )
        refined["secondary"] = _with_bound(refined["secondary"], bound, True)
    return TestsByHypothesis(refined, tests.not_tested, refinement)


def _first_look(
    protocol: Protocol,
    progress: Progress,
    estimates: EstimatesByHypothesis,
    influence: Influence,
    tests: TestsByHypothesis,
) -> TestsByHypothesis:
    if "secondary" not in tests.endpoints:
        return tests
    primary, secondary = estimates.endpoints["primary"], estimates.endpoints["secondary"]
    # As shares of the sample size, which both endpoints have under either kind of monitoring.
    apart = abs(primary.effective_size - secondary.effective_size) / progress.sample_size
    if apart > FRACTIONS_ALIKE:
        return tests
    signed = (
        e.direction * influence.endpoints[role] for role, e in protocol.plan.endpoints.items()
    )
    try:
        correlation = endpoint_correlation(*signed)
    except NotEstimable:
        return tests
    stages, first = _stages(protocol), tests.endpoints["primary"]
    sufficient_z, share = None, stages.fraction
    if protocol.gatekeeping == "refined-sufficient":
        # The final weights follow the rule at the planned fraction, for which the bounds are exact.
        rule = _rule_on_schedule(protocol, first, progress.sample_size)
        stages = with_sufficient_statistics(stages, rule)
        share = stages.fraction * rule.planned_size / rule.unrounded(first.z)
    secondary_z = confidence_limit_boundary(stages, *correlation).secondary_z
    if protocol.gatekeeping == "refined-sufficient":
        sufficient_z = (stages.primary_z[1], secondary_z[1])
    refined = _with_bound(tests.endpoints["secondary"], secondary_z[0], False)
    refinement = Refinement(correlation.r, secondary_z, sufficient_z, share)
    return TestsByHypothesis({"primary": first, "secondary": refined}, tests.not_tested, refinement)


def _stages(protocol: Protocol) -> TwoStages:
    (c1, c2), (d1, d2) = (design.efficacy_z for design in protocol.designs.values())
    return TwoStages(protocol.plan.design.alpha, protocol.planned[0], (c1, c2), (d1, d2))


def _rule_on_schedule(protocol: Protocol, first: BoundaryTest, sample_size: int) -> SizeRule:
    design, fraction = protocol.designs["primary"], protocol.planned[0]
    assert protocol.plan.design.reestimation
    outlook = look_ahead(design, [first.boundaries], future_looks(protocol, fraction, 1))
    rule = protocol.plan.design.reestimation
    return SizeRule(rule, outlook, fraction, sample_size, 0, design.drift, design.power)


def _with_bound(test: BoundaryTest, bound: float, final: bool) -> BoundaryTest:
    futility_z = test.boundaries.futility_z
    if final and futility_z == test.boundaries.efficacy_z:
        futility_z = bound
    return replace(
        test, boundaries=test.boundaries._replace(efficacy_z=bound, futility_z=futility_z)
    )
