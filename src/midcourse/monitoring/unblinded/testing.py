"""The second step of an unblinded look: each hypothesis's statistic and boundaries."""

from midcourse.errors import NotEstimable
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    Influence,
    LookContext,
    TestsByHypothesis,
)
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.monitoring.unblinded.statistic import LookStatistic


def set_tests(
    at: LookContext, estimates: EstimatesByHypothesis, influence: Influence
) -> TestsByHypothesis:
    """Turn each estimate into a statistic, and have the procedure set their boundaries."""
    procedure = procedure_of(at.protocol)
    statistics: dict[str, LookStatistic] = {}
    not_tested = {}
    for hypothesis in at.protocol.hypotheses:
        if hypothesis.name not in estimates.estimated:
            continue
        try:
            statistics[hypothesis.name] = procedure.statistic(at, hypothesis, estimates, statistics)
        except NotEstimable as reason:
            not_tested[hypothesis.name] = str(reason)
    return procedure.tests(at, estimates, influence, statistics, not_tested)
