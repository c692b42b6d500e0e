"""What the looks on record say of a graph's hypotheses."""

from collections.abc import Sequence

from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.conditional_power import frozen_boundaries, held_timings
from midcourse.monitoring.unblinded.look import GraphTests, Look, LookEstimate, TestsByHypothesis
from midcourse.sequential.boundaries import Timing
from midcourse.sequential.graph.series import SequentialTests
from midcourse.sequential.graph.weights import Graph


def graph_of(protocol: Protocol) -> Graph:
    assert protocol.graph
    return protocol.graph


def rounds_of(tests: TestsByHypothesis) -> GraphTests:
    assert tests.graph
    return tests.graph


def rejected_at(looks: Sequence[Look]) -> dict[str, int]:
    return {name: look.number for look in looks for name in look.verdicts}


def tests_so_far(
    protocol: Protocol,
    looks: Sequence[Look],
    hypothesis: MonitoredHypothesis,
    now: tuple[LookEstimate, Timing, float] | None = None,
) -> SequentialTests:
    """Those of `looks`, and of the look that is being held: its estimate, timing and z."""
    name, timings = hypothesis.name, []
    held = [look for look in looks if name in look.tests.tested]
    numbers, z = [look.number for look in held], [look.tests.tested[name].z for look in held]
    if held:
        latest = now[0] if now else held[-1].estimates.estimated[name]
        timings = held_timings(
            held, hypothesis, frozen_boundaries(protocol, held, hypothesis, latest)
        )
    if now:
        numbers, timings, z = [*numbers, len(looks) + 1], [*timings, now[1]], [*z, now[2]]
    return SequentialTests(hypothesis.design, protocol.plan.testing.look_back, numbers, timings, z)
