"""A hypothesis and where it stands, in words."""

from midcourse.monitoring.unblinded.result_fields import HypothesisResult
from midcourse.plan.hypotheses import Hypothesis
from midcourse.report.closed.facts import ClosedFacts, TrialFacts
from midcourse.report.numbers import fixed, significant


def scope(facts: TrialFacts, hypothesis: Hypothesis) -> str:
    """Its endpoint and, where the trial has several, its arm and population."""
    parts = [facts.labels.outcome(hypothesis.section, hypothesis.endpoint)]
    if len(facts.protocol.arms) > 2:
        parts.append(facts.arms.names[hypothesis.arm])
    if facts.plan.populations:
        parts.append(facts.population(hypothesis) or "all patients")
    return ", ".join(parts)


def standing(facts: ClosedFacts, name: str) -> str:
    found, dropped = facts.result.hypotheses[name], facts.result.dropped_arms
    harm = ", harm" * is_harmful(found)
    if not harm and (look := harmful_at(facts, name)):
        harm = f", harm at look {look}"
    if found.status == "rejected":
        return f"Rejected at look {found.rejected_at}{harm}" + ", arm dropped" * (
            found.arm in dropped
        )
    if found.status != "open":
        return (
            "Arm dropped" if found.status == "dropped" else "Not rejected, no further test"
        ) + harm
    if found.z is None:
        return (
            "Not rejected, not estimable" if found.estimate is None else "Not rejected, not tested"
        ) + harm
    return "Not yet rejected" + (harm or ", futile" * is_futile(found))


def is_harmful(found: HypothesisResult) -> bool:
    return found.z is not None and found.harm_z is not None and found.z <= found.harm_z


def harmful_at(facts: ClosedFacts, name: str) -> int | None:
    """The latest look that found harm, which a dropped arm's later reports must still show."""
    results = (*facts.earlier_results, facts.result)
    return max((each.look for each in results if is_harmful(each.hypotheses[name])), default=None)


def is_futile(found: HypothesisResult) -> bool:
    tested = found.status == "open" and found.z is not None and found.futility_z is not None
    return tested and (found.z or 0.0) <= (found.futility_z or 0.0)


def level_in_words(level: float | None) -> str:
    return significant(level).rstrip("0") if level else significant(level)


def z_and_bound(z: float | None, bound: float | None) -> tuple[str, str]:
    """Never rounded from a near miss into a tie."""
    near = z is not None and bound is not None and abs(z - bound) < 0.01
    return fixed(z, 4 if near else 2), fixed(bound, 4 if near else 2)
