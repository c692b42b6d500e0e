"""What a look asks of a procedure, and the answers for a trial with one hypothesis."""

from collections.abc import Mapping

from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.boundaries import own_test
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    Influence,
    Look,
    LookContext,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.result_fields import GatekeepingResult
from midcourse.monitoring.unblinded.statistic import (
    LookStatistic,
    combined_statistic,
    cumulative_statistic,
)
from midcourse.trial import Cut


class Procedure:
    """It keeps nothing: what it must know at a later look is stored with this one's tests."""

    def cohorts(self, at: LookContext, hypothesis: MonitoredHypothesis, cut: Cut) -> dict[str, Cut]:
        """The patients of each estimate, by its name. The hypothesis's own comes last."""
        return {hypothesis.name: cut}

    def statistic(
        self,
        at: LookContext,
        hypothesis: MonitoredHypothesis,
        estimates: EstimatesByHypothesis,
        so_far: Mapping[str, LookStatistic],
    ) -> LookStatistic:
        """`so_far` has those of the hypotheses before it. Raises `NotEstimable` if it has none."""
        form = combined_statistic if at.protocol.combination else cumulative_statistic
        return form(at, hypothesis, estimates.estimated[hypothesis.name])

    def tests(
        self,
        at: LookContext,
        estimates: EstimatesByHypothesis,
        influence: Influence,
        statistics: Mapping[str, LookStatistic],
        not_tested: dict[str, str],
    ) -> TestsByHypothesis:
        """Each statistic with its boundaries."""
        tested = {
            each.name: own_test(at, each, estimates.estimated[each.name], statistics[each.name])
            for each in at.protocol.hypotheses
            if each.name in statistics
        }
        return TestsByHypothesis(tested, not_tested)

    def verdicts(self, at: LookContext, tests: TestsByHypothesis) -> dict[str, bool]:
        """As in `Look`."""
        name = at.protocol.lead.name
        test = tests.tested.get(name)
        return {name: True} if test and test.z >= test.boundaries.efficacy_z else {}

    def keeps_own_boundaries(
        self, at: LookContext, hypothesis: MonitoredHypothesis, look: Look
    ) -> bool:
        """Whether they are its family's, which a repeated p-value presumes."""
        return True

    def notes(
        self, at: LookContext, hypothesis: MonitoredHypothesis, look: Look
    ) -> tuple[str, ...]:
        """What the committee should know of how a hypothesis was tested."""
        return ()

    def summary(self, at: LookContext, look: Look) -> GatekeepingResult | None:
        """The procedure's own part of the result."""
        return None
