"""The second step of an unblinded look: each endpoint's statistic and boundaries."""

import math
from collections.abc import Sequence
from dataclasses import replace

from midcourse.errors import NotEstimable
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import (
    design_in_force,
    final_fraction,
    future_looks,
    held_boundaries,
    power_projection,
    stated_drift,
    weighted_design,
    with_stated_effect,
)
from midcourse.monitoring.unblinded.increments import LEAST_RISE
from midcourse.monitoring.unblinded.look import (
    COMPLETED,
    BoundaryTest,
    EstimatesByHypothesis,
    HeldLook,
    Influence,
    Look,
    LookEstimate,
    TestsByHypothesis,
    looks_before,
    tested,
)
from midcourse.sequential.boundaries import LATEST_INTERIM, next_boundaries
from midcourse.sequential.combination import add_stage, inverse_normal
from midcourse.sequential.families import SPENDING
from midcourse.sequential.normal import rising_root

_NO_NEWS = "The information has not risen since the last tested look, so no alpha is spent."
# Of what was planned for a stage. With less, its weight would go to little but noise.
_LEAST_STAGE = 0.25
_THIN_STAGE = (
    "This look adds under a quarter of the information planned for its stage, so it is not tested "
    "and leaves its weight and its alpha to the next."
)

# An analysis in a combination: its estimate, the combined z, and the cumulative weight.
Combined = tuple[LookEstimate, float, float]


def set_tests(
    protocol: Protocol,
    progress: Progress,
    history: Sequence[HeldLook],
    due: DueLook,
    estimates: EstimatesByHypothesis,
    influence: Influence,
) -> TestsByHypothesis:
    """Boundaries at the observed information, given the frozen ones of earlier looks."""
    earlier, found = looks_before(history, due), TestsByHypothesis({}, {})
    repeated = history[-1].look if due.kind == "update" else None
    for role in protocol.designs:
        if role not in estimates.endpoints:
            continue
        if role == "secondary" and (repeated or "primary" not in found.endpoints):
            found.not_tested[role] = "The primary has no new test here, so neither has this."
            continue
        try:
            if protocol.combination:
                found.endpoints[role] = _combined_test(
                    protocol, progress, earlier, due, role, estimates
                )
            else:
                now = estimates.endpoints[role]
                found.endpoints[role] = _plain_test(
                    protocol, progress, earlier, due, role, now, repeated
                )
        except NotEstimable as reason:
            found.not_tested[role] = str(reason)
    if protocol.combination and due.kind == "interim" and "primary" in found.endpoints:
        now, test = estimates.endpoints["primary"], found.endpoints["primary"]
        found.endpoints["primary"] = _futility_as_observed(
            protocol, progress, earlier, due, now, test
        )
    if protocol.gatekeeping in ("refined", "refined-sufficient") and not repeated:
        from midcourse.monitoring.unblinded.gatekeeping.refinement import refine

        return refine(protocol, progress, earlier, due, estimates, influence, found)
    return found


def _plain_test(
    protocol: Protocol,
    progress: Progress,
    earlier: Sequence[Look],
    due: DueLook,
    role: str,
    now: LookEstimate,
    repeated: Look | None,
) -> BoundaryTest:
    """An interim look spends by its fraction, at most 0.99; the final one spends the rest."""
    held = held_boundaries(protocol, earlier, role, now)
    previous = held[-1].information if held else 0.0
    spending_time = min(now.fraction, LATEST_INTERIM)
    final = due.kind == "final"
    # An effective size cannot truly exceed the sample size, but information can its maximum.
    bounded = role != "primary" or protocol.plan.design.monitoring == "fixed-size"
    information = spending_time if bounded and not final else now.fraction
    if held and (final or repeated):
        then = tested(earlier, role)[-1][0]
        if information < previous * LEAST_RISE or (bounded and then.fraction > LATEST_INTERIM):
            # The fractions no longer tell how alike the two looks are; their precisions do.
            ratio = now.information / then.information
            information = max(information, previous * max(ratio, 1 / ratio, LEAST_RISE))
    elif information < previous * LEAST_RISE:
        raise NotEstimable(_NO_NEWS)
    if repeated and role in repeated.estimates.endpoints:
        spending_time = min(repeated.estimates.endpoints[role].fraction, LATEST_INTERIM)
    design = design_in_force(protocol, progress) if role == "primary" else protocol.designs[role]
    future = None
    if design.futility and design.futility.family == "conditional-power" and not final:
        design = with_stated_effect(design, stated_drift(protocol, now, information))
        future = future_looks(
            protocol, information, due.planned_look, final_fraction(protocol, progress, now)
        )
    bounds = next_boundaries(
        design, held, information, spending_time, due.planned_look, final, future
    )
    return BoundaryTest(now.z, 1.0, bounds)


def _combined_test(
    protocol: Protocol,
    progress: Progress,
    earlier: Sequence[Look],
    due: DueLook,
    role: str,
    estimates: EstimatesByHypothesis,
) -> BoundaryTest:
    """Cui, Hung and Wang (1999). A look that could not be tested leaves its weight to the next."""
    design, now = protocol.designs[role], estimates.endpoints[role]
    weight = design.fractions[due.planned_look - 1]
    before = tested(earlier, role)
    stage: Combined | None = None
    if before:
        stage = (before[-1][0], before[-1][1].z, before[-1][1].boundaries.information)
    final = due.kind == "final"
    if stage and role == "primary" and due.kind == "interim":
        added = now.stage.share if now.stage else 1 - stage[0].information / now.information
        planned = 1 - stage[2] / weight
        if added < _LEAST_STAGE * planned and due.planned_look != protocol.resize_look:
            raise NotEstimable(_THIN_STAGE)
    if role == "secondary" and COMPLETED in estimates.endpoints:
        z, slope = _in_parts(protocol, earlier, stage, estimates.endpoints[COMPLETED], now)
    else:
        z, slope = combine(stage, now, weight)
    if role == "primary":
        design = weighted_design(protocol, progress, now, weight)
    held = [test.boundaries for _, test in before]
    return BoundaryTest(
        z, slope, next_boundaries(design, held, weight, weight, due.planned_look, final)
    )


def _in_parts(
    protocol: Protocol,
    earlier: Sequence[Look],
    stage: Combined | None,
    completed: LookEstimate,
    everyone: LookEstimate,
) -> tuple[float, float]:
    """A lagging secondary's final z: the interim data, those then pending, and new patients."""
    gate = protocol.plan.design.gatekeeping
    assert gate and gate.weights
    new_patients = has_third_part(protocol, earlier)
    share = gate.weights[0] + gate.weights[1] if new_patients else 1.0
    if stage is None or _adds_to(stage[0], completed):
        z, slope = combine(stage, completed, share)
        stage = (completed, z, share)
    else:
        z, slope = stage[1], 1.0
    return combine(stage, everyone, 1.0) if new_patients else (z, slope)


def has_third_part(protocol: Protocol, earlier: Sequence[Look]) -> bool:
    """Whether the planned size left enough to enter after the re-estimation for their weight.

    It must not depend on the size then chosen, which foretells the pending outcomes.
    """
    gate = protocol.plan.design.gatekeeping
    assert gate and gate.weights
    look = next(look for look in earlier if look.due.planned_look == protocol.resize_look)
    return 1 - look.estimates.enrolled / look.planned_sample_size >= _LEAST_STAGE * gate.weights[2]


def combine(stage: Combined | None, now: LookEstimate, weight: float) -> tuple[float, float]:
    """The combined z once `now` brings the cumulative weight to `weight`, and its slope."""
    if stage is None:
        return now.z, 1.0
    then, combined, weight_then = stage
    if not _adds_to(then, now):
        raise NotEstimable(_NO_NEWS)
    if now.stage:
        z = inverse_normal((weight_then, weight), (combined, now.stage.z))[1]
        return z, math.sqrt((1 - weight_then / weight) / now.stage.share)
    return add_stage(
        (then.information, now.information), (then.z, now.z), (weight_then, weight), combined
    )


def _adds_to(then: LookEstimate, now: LookEstimate) -> bool:
    if now.stage:
        return now.stage.statistic is not None
    return now.information >= then.information * LEAST_RISE


def _futility_as_observed(
    protocol: Protocol,
    progress: Progress,
    earlier: Sequence[Look],
    due: DueLook,
    now: LookEstimate,
    test: BoundaryTest,
) -> BoundaryTest:
    """A non-binding bound need not keep to the weights, so it follows the observed information."""
    design, bounds = protocol.designs["primary"], test.boundaries
    rule = design.futility
    if rule is None or rule.binding or bounds.futility_z == -math.inf:
        return test
    if rule.family == "conditional-power":
        ahead = power_projection(protocol, progress, earlier, due.planned_look, now, test)

        def excess(z: float) -> float:
            drift = ahead.assumed_drift(rule.effect, z)
            return ahead.conditional_power(drift, z) - (rule.parameter or 0.0)

        bounds = bounds._replace(futility_z=rising_root(excess, bounds.futility_z))
    elif rule.family in SPENDING and not tested(earlier, "primary"):
        fraction = min(now.fraction, LATEST_INTERIM)
        observed = next_boundaries(design, (), fraction, fraction, due.planned_look, False)
        bounds = bounds._replace(futility_z=observed.futility_z, beta_spent=observed.beta_spent)
    lowest = min(bounds.futility_z, bounds.efficacy_z)
    return replace(test, boundaries=bounds._replace(futility_z=lowest))
