"""What a look asks of a procedure, and the answers for a trial with one hypothesis."""

from collections.abc import Collection, Mapping

from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.boundaries import own_test
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    Influence,
    Look,
    LookContext,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.result_fields import GatekeepingResult, HypothesisResult
from midcourse.monitoring.unblinded.statistic import (
    LookStatistic,
    combined_statistic,
    cumulative_statistic,
)
from midcourse.monitoring.unblinded.stop_rule import Standing, State
from midcourse.trial import Cut


class Procedure:
    """It keeps nothing: what it must know at a later look is stored with this one's tests."""

    gives_stagewise_inference = True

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
        tested = {}
        for each in at.protocol.hypotheses:
            if statistic := statistics.get(each.name):
                tested[each.name] = own_test(at, each, estimates.estimated[each.name], statistic)
        return TestsByHypothesis(tested, not_tested)

    def verdicts(self, at: LookContext, tests: TestsByHypothesis) -> dict[str, bool]:
        """As in `Look`."""
        name = at.protocol.lead.name
        test = tests.tested.get(name)
        return {name: True} if test and test.z >= test.boundaries.efficacy_z else {}

    def standing(
        self,
        at: LookContext,
        estimates: EstimatesByHypothesis,
        tests: TestsByHypothesis,
        verdicts: Mapping[str, bool],
    ) -> Standing:
        """What the stop rule goes by."""
        lead = at.protocol.lead
        if verdicts.get(lead.name):
            return Standing({lead.name: "rejected"})
        test = tests.tested.get(lead.name)
        harmful = test and lead.design.sides == 2 and test.z <= -test.boundaries.efficacy_z
        state = state_of(at, lead, estimates, tests)
        return Standing({lead.name: state}, [lead.name] if harmful else ())

    def sized_by(
        self,
        at: LookContext,
        tests: TestsByHypothesis,
        standing: Standing,
        leaving: Collection[int],
    ) -> MonitoredHypothesis | None:
        """The hypothesis whose conditional power a new sample size is for, at its level."""
        return at.protocol.lead if at.protocol.lead.name in tests.tested else None

    def projected(self, at: LookContext, tests: TestsByHypothesis) -> list[MonitoredHypothesis]:
        """The hypotheses that have a conditional power at an interim look, at their levels."""
        return [at.protocol.lead] if at.protocol.lead.name in tests.tested else []

    def completed(
        self, at: LookContext, look: Look, results: dict[str, HypothesisResult]
    ) -> dict[str, HypothesisResult]:
        """The results, with the fields that only the procedure can fill."""
        return results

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


def state_of(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    estimates: EstimatesByHypothesis,
    tests: TestsByHypothesis,
) -> State:
    """By this look alone, for a hypothesis that was still to be tested and is not rejected."""
    if (test := tests.tested.get(hypothesis.name)) is None:
        return "untested" if hypothesis.name in estimates.estimated else "not-estimable"
    if hypothesis.ends_at(at.due):
        return "ended"
    return "futile" if test.z <= test.boundaries.futility_z else "open"
