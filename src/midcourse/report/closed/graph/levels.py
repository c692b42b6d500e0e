"""The level at which a report shows a hypothesis."""

from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.closed.facts import ClosedFacts


def level_held(facts: ClosedFacts, hypothesis: Hypothesis) -> float:
    """Today's, or that at which it was rejected."""
    results = (facts.result, *reversed(facts.earlier_results))
    levels = (result.hypotheses[hypothesis.name].level for result in results)
    return next(level for level in levels if level is not None)
