"""The last step of an unblinded look: what follows from the statistics and their boundaries."""

import math
from dataclasses import replace

from midcourse.monitoring.progress import drop_of_arms
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.conditional_power import power_projection, size_rule
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import (
    ArmAdvice,
    EstimatesByHypothesis,
    HeldLook,
    Look,
    LookContext,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.monitoring.unblinded.stop_rule import recommend
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.trial import Cut


def hold_look(at: LookContext, cut: Cut) -> HeldLook:
    """A whole look. The workflow and the simulator call these three functions in turn."""
    estimates, influence = estimate_look(at, cut)
    return HeldLook(decide_look(at, estimates, set_tests(at, estimates, influence)), influence)


def decide_look(
    at: LookContext, estimates: EstimatesByHypothesis, tests: TestsByHypothesis
) -> Look:
    """The procedure's verdicts, the stop rule's recommendation, and the sample size."""
    due, size, events = at.due, at.progress.sample_size, at.progress.events
    if stop := at.repeats:  # the estimates are revised, never what was recommended
        return replace(
            stop,
            due=due,
            planned_sample_size=size,
            estimates=estimates,
            tests=tests,
            sample_size=size,
            planned_events=events,
            target_events=events,
        )
    protocol, procedure = at.protocol, procedure_of(at.protocol)
    verdicts = procedure.verdicts(at, tests)
    standing = procedure.standing(at, estimates, tests, verdicts)
    advice = recommend(at, standing, tests)
    recommendation, to_drop = advice.recommendation, advice.to_drop
    full_size, target = at.progress.full_size, events
    if recommendation in ("continue", "drop-arms") and due.planned_look == protocol.resize_look:
        sizing = procedure.sized_by(at, tests, standing, to_drop)
        if resized := sizing and _new_size(at, sizing, estimates, tests):
            full_size, target = resized
            recommendation = "drop-arms" if to_drop else "change-sample-size"
    new_size, arms = at.progress.total_for(full_size), None
    if len(protocol.arms) > 2:
        names = tuple(protocol.arms[arm] for arm in to_drop)
        drop = (
            drop_of_arms(protocol.plan, [*at.dropped, *names], estimates.enrolled)
            if names
            else None
        )
        new_size = at.progress.dropping(drop).total_for(full_size)
        arms = ArmAdvice(dict(at.dropped), names, advice.selected, full_size)
    number = at.progress.looks_held + 1
    return Look(
        number,
        due,
        size,
        estimates,
        tests,
        recommendation,
        new_size,
        verdicts,
        events,
        target,
        arms,
    )


def _new_size(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    estimates: EstimatesByHypothesis,
    tests: TestsByHypothesis,
) -> tuple[float, int | None] | None:
    """The `full_size` and events that the plan's rule gives for a hypothesis, if they change."""
    protocol, progress, look = at.protocol, at.progress, at.due.planned_look
    now, test = estimates.estimated[hypothesis.name], tests.tested[hypothesis.name]
    ahead = power_projection(protocol, progress, hypothesis, at.earlier, look, now, test)
    rule, size = size_rule(protocol, ahead, progress, estimates.enrolled), progress.full_size
    wanted = rule.size(test.z)
    unchanged = math.ceil(max(size, progress.undropped(estimates.enrolled)) - 1e-9)
    if (events := progress.events) is None:
        return None if wanted == unchanged else (wanted, None)  # an overrun is no change
    patients = min(math.ceil(size * wanted / events), rule.rule.max_sample_size or size)
    return None if wanted == events else (patients if patients > unchanged else size, wanted)
