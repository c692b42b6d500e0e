"""The secondary is tested once, at the look that first rejects the primary."""

from collections.abc import Mapping

from midcourse.errors import NotEstimable
from midcourse.monitoring import gatekeeping
from midcourse.monitoring.protocol import MonitoredHypothesis
from midcourse.monitoring.unblinded.look import (
    BoundaryTest,
    EstimatesByHypothesis,
    Influence,
    Look,
    LookContext,
    TestsByHypothesis,
    tested,
)
from midcourse.monitoring.unblinded.procedures.base import Procedure
from midcourse.monitoring.unblinded.procedures.gatekeeping import three_parts
from midcourse.monitoring.unblinded.result_fields import GatekeepingResult
from midcourse.monitoring.unblinded.statistic import LookStatistic
from midcourse.trial import Cut


class Gatekeeping(Procedure):
    def cohorts(self, at: LookContext, hypothesis: MonitoredHypothesis, cut: Cut) -> dict[str, Cut]:
        own = super().cohorts(at, hypothesis, cut)
        return (
            own
            if hypothesis is at.protocol.lead
            else three_parts.completed(at, hypothesis, cut) | own
        )

    def statistic(
        self,
        at: LookContext,
        hypothesis: MonitoredHypothesis,
        estimates: EstimatesByHypothesis,
        so_far: Mapping[str, LookStatistic],
    ) -> LookStatistic:
        primary, secondary = at.protocol.hypotheses
        if hypothesis is secondary and (at.repeats or primary.name not in so_far):
            raise NotEstimable("The primary has no new test here, so neither has this.")
        if three_parts.applies(hypothesis, estimates):
            return three_parts.statistic(at, hypothesis, estimates)
        return super().statistic(at, hypothesis, estimates, so_far)

    def tests(
        self,
        at: LookContext,
        estimates: EstimatesByHypothesis,
        influence: Influence,
        statistics: Mapping[str, LookStatistic],
        not_tested: dict[str, str],
    ) -> TestsByHypothesis:
        level_alpha = super().tests(at, estimates, influence, statistics, not_tested)
        if at.repeats or not gatekeeping.is_refined(at.protocol.plan):
            return level_alpha
        # Late, since its integrals are compiled.
        from midcourse.monitoring.unblinded.procedures.gatekeeping.refinement import refine

        return refine(at, estimates, influence, level_alpha)

    def verdicts(self, at: LookContext, tests: TestsByHypothesis) -> dict[str, bool]:
        primary, secondary = at.protocol.hypotheses
        verdicts = super().verdicts(at, tests)
        if verdicts and not any(primary.name in look.verdicts for look in at.earlier):
            test = _deciding_test(at, tests)
            verdicts[secondary.name] = test is not None and test.z > test.boundaries.efficacy_z
        return verdicts

    def keeps_own_boundaries(
        self, at: LookContext, hypothesis: MonitoredHypothesis, look: Look
    ) -> bool:
        refinement = look.tests.refinement
        return not refinement or (hypothesis is at.protocol.lead and not refinement.sufficient_z)

    def notes(
        self, at: LookContext, hypothesis: MonitoredHypothesis, look: Look
    ) -> tuple[str, ...]:
        if hypothesis is at.protocol.lead or at.repeats:
            return ()
        if gatekeeping.is_refined(at.protocol.plan) and look.tests.refinement is None:
            return (
                "The boundary is level-alpha and not refined: the first look did not give both "
                "endpoints about the same information fraction.",
            )
        if three_parts.applies(hypothesis, look.estimates) and not three_parts.has_entrants(at):
            return (
                "Recruitment was all but over at the re-estimation, so the test is of the patients "
                "then enrolled: their completion also takes the weight planned for new patients.",
            )
        latest = _deciding_test(at, look.tests)
        if latest and hypothesis.name in look.verdicts and hypothesis.name in look.tests.not_tested:
            return (
                f"The verdict is that of its latest test: z {latest.z:.2f} against the boundary "
                f"{latest.boundaries.efficacy_z:.2f}.",
            )
        return ()

    def summary(self, at: LookContext, look: Look) -> GatekeepingResult:
        (_, secondary), refinement = at.protocol.hypotheses, look.tests.refinement
        return GatekeepingResult(
            at.protocol.gatekeeping or "",
            look.verdicts.get(secondary.name),
            refinement.correlation if refinement else None,
        )


def _deciding_test(at: LookContext, tests: TestsByHypothesis) -> BoundaryTest | None:
    """This look's or, if the secondary has gained no information, its latest test.

    Level-alpha boundaries cover a crossing at any look, so the latest may stand in; refined ones
    hold only at the look that opens the gate.
    """
    _, secondary = at.protocol.hypotheses
    if secondary.name in tests.tested:
        return tests.tested[secondary.name]
    before = tested(at.earlier, secondary)
    if secondary.name in tests.not_tested and before and tests.refinement is None:
        return before[-1][1]
    return None
