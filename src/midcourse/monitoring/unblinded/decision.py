"""The last step of an unblinded look: what follows from the statistics and their boundaries."""

from collections.abc import Sequence

from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import power_projection, size_rule
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import (
    REJECTIONS,
    BoundaryTest,
    EstimatesByHypothesis,
    HeldLook,
    Look,
    Recommendation,
    TestsByHypothesis,
    looks_before,
    tested,
)
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.trial import Cut


def hold_look(
    protocol: Protocol, progress: Progress, history: Sequence[HeldLook], cut: Cut, due: DueLook
) -> HeldLook:
    """A whole look. The workflow calls these three functions in a step each."""
    estimates, influence = estimate_look(protocol, progress, history, cut, due)
    tests = set_tests(protocol, progress, history, due, estimates, influence)
    return HeldLook(decide_look(protocol, progress, history, due, estimates, tests), influence)


def decide_look(
    protocol: Protocol,
    progress: Progress,
    history: Sequence[HeldLook],
    due: DueLook,
    estimates: EstimatesByHypothesis,
    tests: TestsByHypothesis,
) -> Look:
    """The recommendation, the sample size and the secondary's verdict."""
    size = progress.sample_size
    if due.kind == "update":  # it revises the estimates, never what was recommended
        stop = history[-1].look
        verdicts = stop.recommendation, size, stop.secondary_rejected
        return Look(stop.number, due, size, estimates, tests, *verdicts)
    earlier, test = looks_before(history, due), tests.endpoints.get("primary")
    if test is not None:
        recommendation = _against_boundaries(test, protocol.plan.design.sides, due.kind == "final")
    elif "primary" in estimates.endpoints and due.kind == "interim":
        recommendation = "continue"
    else:
        recommendation = "not-estimable"
    if test and recommendation == "continue" and due.planned_look == protocol.resize_look:
        now = estimates.endpoints["primary"]
        ahead = power_projection(protocol, progress, earlier, due.planned_look, now, test)
        wanted = size_rule(protocol, ahead, size, estimates.enrolled).size(test.z)
        if wanted != max(size, estimates.enrolled):  # an overrun is no change of size
            recommendation, size = "change-sample-size", wanted
    rejected = None
    first_rejection = recommendation in REJECTIONS and all(
        look.recommendation not in REJECTIONS for look in earlier
    )
    if protocol.gatekeeping and first_rejection:
        gated = secondary_test(earlier, tests)
        rejected = gated is not None and gated.z > gated.boundaries.efficacy_z
    number = progress.looks_held + 1
    return Look(number, due, progress.sample_size, estimates, tests, recommendation, size, rejected)


def secondary_test(earlier: Sequence[Look], tests: TestsByHypothesis) -> BoundaryTest | None:
    """This look's or, if the secondary has gained no information, its latest test.

    Level-alpha boundaries cover a crossing at any look, so the latest may stand in; refined ones
    hold only at the look that opens the gate.
    """
    if "secondary" in tests.endpoints:
        return tests.endpoints["secondary"]
    before = tested(earlier, "secondary")
    if "secondary" in tests.not_tested and before and tests.refinement is None:
        return before[-1][1]
    return None


def _against_boundaries(test: BoundaryTest, sides: int, final: bool) -> Recommendation:
    if test.z >= test.boundaries.efficacy_z:
        return "final-reject" if final else "stop-for-efficacy"
    # Also at the final look, so that `final-reject` always means benefit.
    if sides == 2 and test.z <= -test.boundaries.efficacy_z:
        return "stop-for-harm"
    if final:
        return "final-not-reject"
    return "stop-for-futility" if test.z <= test.boundaries.futility_z else "continue"
