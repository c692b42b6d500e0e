"""The last step of an unblinded look: what follows from the statistics and their boundaries."""

import math
from collections.abc import Mapping
from dataclasses import replace

from midcourse.monitoring.unblinded.conditional_power import power_projection, size_rule
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    HeldLook,
    Look,
    LookContext,
    Recommendation,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.trial import Cut


def hold_look(at: LookContext, cut: Cut) -> HeldLook:
    """A whole look. The workflow calls these three functions in a step each."""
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
    verdicts = procedure_of(at.protocol).verdicts(at, tests)
    recommendation, new_size, target = _stop_rule(at, estimates, tests, verdicts), size, events
    if recommendation == "continue" and (resized := _new_size(at, estimates, tests)):
        recommendation, (new_size, target) = "change-sample-size", resized
    number = at.progress.looks_held + 1
    return Look(
        number, due, size, estimates, tests, recommendation, new_size, verdicts, events, target
    )


def _stop_rule(
    at: LookContext,
    estimates: EstimatesByHypothesis,
    tests: TestsByHypothesis,
    verdicts: Mapping[str, bool],
) -> Recommendation:
    decisive, final = at.protocol.lead, at.due.kind == "final"
    if verdicts.get(decisive.name):
        return "final-reject" if final else "stop-for-efficacy"
    if (test := tests.tested.get(decisive.name)) is None:
        return "continue" if decisive.name in estimates.estimated and not final else "not-estimable"
    # Also at the final look, so that `final-reject` always means benefit.
    if decisive.design.sides == 2 and test.z <= -test.boundaries.efficacy_z:
        return "stop-for-harm"
    if final:
        return "final-not-reject"
    return "stop-for-futility" if test.z <= test.boundaries.futility_z else "continue"


def _new_size(
    at: LookContext, estimates: EstimatesByHypothesis, tests: TestsByHypothesis
) -> tuple[int, int | None] | None:
    """The patients and events that the plan's rule gives, if this is its look and they change."""
    protocol, size, look = at.protocol, at.progress.sample_size, at.due.planned_look
    lead = protocol.lead
    if look != protocol.resize_look or (test := tests.tested.get(lead.name)) is None:
        return None
    now = estimates.estimated[lead.name]
    ahead = power_projection(protocol, at.progress, lead, at.earlier, look, now, test)
    rule, enrolled = size_rule(protocol, ahead, at.progress, estimates.enrolled), estimates.enrolled
    wanted = rule.size(test.z)
    if (events := at.progress.events) is None:
        return None if wanted == max(size, enrolled) else (wanted, None)  # an overrun is no change
    patients = min(math.ceil(size * wanted / events), rule.rule.max_sample_size or size)
    return (
        None if wanted == events else (patients if patients > max(size, enrolled) else size, wanted)
    )
