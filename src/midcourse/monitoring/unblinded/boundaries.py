"""A hypothesis's own boundaries at a look, given the frozen ones of its earlier looks."""

import math
from dataclasses import replace

from midcourse.monitoring.protocol import MonitoredHypothesis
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
from midcourse.monitoring.unblinded.look import BoundaryTest, LookContext, LookEstimate, tested
from midcourse.monitoring.unblinded.statistic import LookStatistic
from midcourse.sequential.boundaries import LATEST_INTERIM, FutureLook, next_boundaries
from midcourse.sequential.families import SPENDING
from midcourse.sequential.normal import rising_root
from midcourse.sequential.sequential_design import SequentialDesign


def own_test(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate, statistic: LookStatistic
) -> BoundaryTest:
    """At its design's whole level, of which the final look spends what is left."""
    information, spending_time = statistic.information, statistic.spending_time
    design, future = _design_at_look(at, hypothesis, now, information)
    held = held_boundaries(at.protocol, at.earlier, hypothesis, now)
    look, final = at.due.planned_look, hypothesis.ends_at(at.due)
    bounds = next_boundaries(design, held, information, spending_time, look, final, future)
    test = BoundaryTest(statistic.z, statistic.slope, bounds)
    if at.protocol.combination and at.due.kind == "interim" and not final:
        return _futility_as_observed(at, hypothesis, now, test)
    return test


def _design_at_look(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate, information: float
) -> tuple[SequentialDesign, list[FutureLook] | None]:
    """With the drift that its futility rule assumes, and the looks to come if it needs them."""
    protocol, progress = at.protocol, at.progress
    if protocol.combination:
        return weighted_design(protocol, progress, hypothesis, now, information), None
    design = design_in_force(progress, hypothesis)
    if hypothesis.ends_at(at.due) or not (
        design.futility and design.futility.family == "conditional-power"
    ):
        return design, None
    design = with_stated_effect(design, stated_drift(protocol, hypothesis, now, information))
    end = final_fraction(protocol, progress, hypothesis, now)
    return design, future_looks(hypothesis, information, at.due.planned_look, end)


def _futility_as_observed(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate, test: BoundaryTest
) -> BoundaryTest:
    """A non-binding bound need not keep to the weights, so it follows the observed information."""
    design, bounds, look = hypothesis.design, test.boundaries, at.due.planned_look
    rule = design.futility
    if rule is None or rule.binding or bounds.futility_z == -math.inf:
        return test
    if rule.family == "conditional-power":
        ahead = power_projection(at.protocol, at.progress, hypothesis, at.earlier, look, now, test)

        def excess(z: float) -> float:
            drift = ahead.assumed_drift(rule.effect, z)
            return ahead.conditional_power(drift, z) - (rule.parameter or 0.0)

        bounds = bounds._replace(futility_z=rising_root(excess, bounds.futility_z))
    elif rule.family in SPENDING and not tested(at.earlier, hypothesis):
        fraction = min(now.fraction, LATEST_INTERIM)
        observed = next_boundaries(design, (), fraction, fraction, look, False)
        bounds = bounds._replace(futility_z=observed.futility_z, beta_spent=observed.beta_spent)
    lowest = min(bounds.futility_z, bounds.efficacy_z)
    return replace(test, boundaries=bounds._replace(futility_z=lowest))
