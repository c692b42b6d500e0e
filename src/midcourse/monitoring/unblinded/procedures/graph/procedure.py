"""Each hypothesis is tested at its share of alpha, and passes that on once it is rejected."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from midcourse.errors import NotEstimable
from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.boundaries import own_test
from midcourse.monitoring.unblinded.look import (
    BoundaryTest,
    EstimatesByHypothesis,
    GraphTests,
    Influence,
    Look,
    LookContext,
    TestsByHypothesis,
    crossed_for_harm,
    tested,
)
from midcourse.monitoring.unblinded.procedures.base import Procedure, state_of
from midcourse.monitoring.unblinded.procedures.graph.history import (
    graph_of,
    rejected_at,
    rounds_of,
    tests_so_far,
)
from midcourse.monitoring.unblinded.procedures.graph.results import graph_results
from midcourse.monitoring.unblinded.result_fields import HypothesisResult
from midcourse.monitoring.unblinded.statistic import LookStatistic
from midcourse.monitoring.unblinded.stop_rule import Standing, State
from midcourse.plan.multiplicity import BorrowedTime
from midcourse.sequential.boundaries import LookBoundaries, Timing
from midcourse.sequential.graph.series import SequentialTests, rejections
from midcourse.sequential.recursion import ALPHA, EFFICACY

_DROPPED = (
    "Its arm has been dropped, so it gets no further test. The estimate is against the controls "
    "who entered while the arm was open."
)
_ENDED = "It has had its last look, and gets no further test. The estimate is of today's data."


class Graphical(Procedure):
    """A rejected hypothesis goes on getting a statistic, which the adjusted p-values need."""

    gives_stagewise_inference = False

    def statistic(
        self,
        at: LookContext,
        hypothesis: MonitoredHypothesis,
        estimates: EstimatesByHypothesis,
        so_far: Mapping[str, LookStatistic],
    ) -> LookStatistic:
        if at.is_over(hypothesis):
            raise NotEstimable(_ENDED if at.dropped_at(hypothesis) is None else _DROPPED)
        statistic, rule = (
            super().statistic(at, hypothesis, estimates, so_far),
            hypothesis.spending_time,
        )
        if hypothesis.ends_at(at.due):
            return replace(statistic, spending_time=1.0)
        if not isinstance(rule, BorrowedTime):
            return statistic
        lender = (at.repeats.estimates if at.repeats else estimates).estimated.get(rule.of)
        if lender is None:
            raise NotEstimable(f"It spends by the time of {rule.of}, which is not estimable.")
        return replace(statistic, spending_time=lender.spent_by)

    def tests(
        self,
        at: LookContext,
        estimates: EstimatesByHypothesis,
        influence: Influence,
        statistics: Mapping[str, LookStatistic],
        not_tested: dict[str, str],
    ) -> TestsByHypothesis:
        protocol, earlier, graph = at.protocol, at.earlier, graph_of(at.protocol)
        alpha, series, timings = one_sided_alpha(protocol.plan), {}, {}
        for each in protocol.hypotheses:
            now = None
            if found := statistics.get(each.name):
                look, last = each.look_of(at.due), each.ends_at(at.due)
                timings[each.name] = Timing(found.information, found.spending_time, look, last)
                now = estimates.estimated[each.name], timings[each.name], found.z
            series[each.name] = tests_so_far(protocol, earlier, each, now)
        if at.repeats:  # no verdict is revised
            rejected, levels = (
                [*rounds_of(at.repeats.tests).rejected],
                rounds_of(at.repeats.tests).levels,
            )
        else:
            rejected, levels = rejections(graph, alpha, series, [*rejected_at(earlier)])
        tested = {
            each.name: _test(at, each, estimates, statistics[each.name], series[each.name], levels)
            for each in protocol.hypotheses
            if each.name in statistics
        }
        harm_z = {}
        if protocol.plan.design.sides == 2:  # harm passes nothing on, so it keeps the first levels
            weights = graph.weights()
            harm_z = {n: -series[n].bound(-1, alpha * weights[n]) for n in tested if weights[n]}
        rounds = GraphTests(timings, levels, tuple(rejected), harm_z)
        return TestsByHypothesis(tested, not_tested, graph=rounds)

    def verdicts(self, at: LookContext, tests: TestsByHypothesis) -> dict[str, bool]:
        return dict.fromkeys(rounds_of(tests).rejected, True)

    def standing(
        self,
        at: LookContext,
        estimates: EstimatesByHypothesis,
        tests: TestsByHypothesis,
        verdicts: Mapping[str, bool],
    ) -> Standing:
        rounds, rejected = rounds_of(tests), {*rejected_at(at.earlier), *verdicts}
        states: dict[str, State] = {}
        for each in at.protocol.hypotheses:
            if each.name in rejected:
                states[each.name] = "rejected"
            elif at.is_over(each):
                states[each.name] = "ended" if at.dropped_at(each) is None else "dropped"
            else:
                states[each.name] = state_of(at, each, estimates, tests)
        for node in graph_of(at.protocol).nodes:
            _give_up_together(at, node.members, states, estimates, tests)
        undecided = [name for name, state in states.items() if state in _STILL_TESTED]
        if not any(rounds.levels[name] for name in undecided):  # no alpha can move any more
            waiting = (name for name, state in states.items() if state == "ended")
            states |= dict.fromkeys([*undecided, *waiting], "hopeless")
        return Standing(states, crossed_for_harm(tests))

    def sized_by(
        self,
        at: LookContext,
        tests: TestsByHypothesis,
        standing: Standing,
        leaving: Collection[int],
    ) -> MonitoredHypothesis | None:
        """Of those that go on, the one with the highest z. Decisive ones come first."""
        decisive = at.protocol.stop_rule.decisive
        return max(
            (
                each
                for each in self.projected(at, tests)
                if standing.states[each.name] == "open" and each.arm not in leaving
            ),
            key=lambda each: (each.name in decisive, tests.tested[each.name].z),
            default=None,
        )

    def projected(self, at: LookContext, tests: TestsByHypothesis) -> list[MonitoredHypothesis]:
        rounds = rounds_of(tests)
        return [
            each.at_level(level)
            for each in at.protocol.hypotheses
            if (level := rounds.levels.get(each.name))
            and each.name in tests.tested
            and not (each.name in rounds.rejected or each.ends_at(at.due))
        ]

    def completed(
        self, at: LookContext, look: Look, results: dict[str, HypothesisResult]
    ) -> dict[str, HypothesisResult]:
        return graph_results(at, look, results)

    def keeps_own_boundaries(
        self, at: LookContext, hypothesis: MonitoredHypothesis, look: Look
    ) -> bool:
        return False


_STILL_TESTED = ("open", "untested", "not-estimable")


def _test(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    estimates: EstimatesByHypothesis,
    statistic: LookStatistic,
    series: SequentialTests,
    levels: Mapping[str, float],
) -> BoundaryTest:
    """Without a level it has no efficacy bound, and its futility rule is that of its design."""
    level = levels.get(hypothesis.name)
    bounds = LookBoundaries(statistic.information, math.inf, -math.inf, 0.0, 0.0)
    if level is None:  # rejected before
        before = tested(at.earlier, hypothesis)
        bounds = bounds._replace(alpha_spent=before[-1][1].boundaries.alpha_spent)
    elif hypothesis.design.futility and (level or not hypothesis.ends_at(at.due)):
        own = hypothesis.at_level(level) if level else hypothesis
        found = own_test(at, own, estimates.estimated[hypothesis.name], statistic).boundaries
        bounds = bounds._replace(futility_z=found.futility_z, beta_spent=found.beta_spent)
    if level:
        efficacy_z, spent = series.table(level)[-1, [EFFICACY, ALPHA]].tolist()
        ends = hypothesis.design.futility and hypothesis.ends_at(at.due)
        futility_z = efficacy_z if ends else min(bounds.futility_z, efficacy_z)
        bounds = bounds._replace(efficacy_z=efficacy_z, futility_z=futility_z, alpha_spent=spent)
    return BoundaryTest(statistic.z, statistic.slope, bounds)


def _give_up_together(
    at: LookContext,
    members: tuple[str, ...],
    states: dict[str, State],
    estimates: EstimatesByHypothesis,
    tests: TestsByHypothesis,
) -> None:
    """Co-primary hypotheses share their fate, and one that has ended may be beyond any level."""
    alpha, graph = one_sided_alpha(at.protocol.plan), graph_of(at.protocol)
    fate: State | None = "futile" if any(states[name] == "futile" for name in members) else None
    for name in members:
        if states[name] in ("ended", "dropped") and at.due.kind != "final":
            now = None
            if name in tests.tested:
                timing = rounds_of(tests).timings[name]
                now = estimates.estimated[name], timing, tests.tested[name].z
            series = tests_so_far(at.protocol, at.earlier, at.protocol.hypothesis(name), now)
            if series.crossing(alpha * graph.highest_weight(name)) is None:
                fate = "hopeless"
    if fate:
        states |= {name: fate for name in members if states[name] != "dropped"}
