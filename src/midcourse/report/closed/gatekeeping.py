"""What the closed report says of a secondary endpoint under the gatekeeping procedure."""

from collections.abc import Iterator

from midcourse.monitoring.editions import CURRENT, RULES
from midcourse.monitoring.gatekeeping import resizing_foretells
from midcourse.plan import Plan
from midcourse.report.closed import outcomes
from midcourse.report.closed.estimates import estimates
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Paragraph, Section
from midcourse.report.numbers import fixed, percent


def section(facts: ClosedFacts) -> Section:
    if (gate := facts.result.gatekeeping) is None:
        return Section("", [])
    secondary = facts.hypotheses[1]
    found, claim = facts.found(secondary), facts.scale(secondary).claim
    lead, text = "Not tested.", "It is tested once, at the look that first rejects the primary."
    if opened := _opened(facts):
        look, rejected = opened
        lead = f"{claim.capitalize()} is {'' if rejected else 'not '}shown."
        text = (
            f"The primary's rejection at look {look} opened this one test, by the "
            f"{gate.procedure} procedure."
        )
    if gate.rejected is None or facts.result.kind == "update":
        text += " The figures below only describe it."
    elif found.efficacy_z is not None:
        text += (
            f" Its z is {fixed(found.z, 3)} against a boundary of {fixed(found.efficacy_z, 3)}, at "
            f"{percent(found.information_fraction)} of its information."
        )
        if gate.procedure == "level-alpha-restated":
            text += (
                f" Without the stages' weights, that is {fixed(found.unweighted_z, 3)} against "
                f"{fixed(found.unweighted_efficacy_z, 3)}."
            )
    if gate.correlation is not None:
        text += f" The endpoints' correlation at the first look was {fixed(gate.correlation)}."
    blocks = [
        Paragraph(text, lead),
        *outcomes.by_arm(facts, secondary),
        *estimates(facts, secondary),
    ]
    return Section(f"Secondary endpoint: {facts.scale(secondary).outcome}", blocks)


def summary_rows(facts: ClosedFacts) -> Iterator[list[str]]:
    """For the first page."""
    if facts.result.gatekeeping:
        scale, verdict = facts.scale(facts.hypotheses[1]), "not tested"
        if gate := _opened(facts):
            verdict = f"{scale.claim} is {'' if gate[1] else 'not '}shown, at look {gate[0]}"
        yield [f"Secondary: {scale.outcome}", verdict]


def earlier_faults(plan: Plan) -> Iterator[str]:
    """Of a plan that an earlier edition of the rules accepted."""
    if resizing_foretells(plan, RULES[CURRENT]):
        yield "The new sample size foretells the secondary, whose error can exceed its level."


def _opened(facts: ClosedFacts) -> tuple[int, bool] | None:
    """The look that tested the secondary, if one has, and whether it rejected."""
    for result in (*facts.earlier_results, facts.result):
        if result.gatekeeping and result.gatekeeping.rejected is not None:
            return result.look, result.gatekeeping.rejected
    return None
