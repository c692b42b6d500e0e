"""Where the rules that a running trial has kept are known to be wrong for it."""

from collections.abc import Iterator
from dataclasses import replace

from midcourse.monitoring.earlier_tests import faults_of_earlier_tests
from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import LookContext
from midcourse.report.closed import gatekeeping
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Paragraph
from midcourse.report.numbers import fixed


def known_faults(facts: ClosedFacts) -> Iterator[Paragraph]:
    if facts.protocol.edition == CURRENT:
        return
    found = [*faults_of_earlier_tests(facts.protocol)]
    if facts.protocol.edition == 1:
        found += [*_of_the_tests(facts.protocol), *_of_the_look(facts)]
    if faults := [*dict.fromkeys(found)]:
        text = " ".join([*faults, *_present_z(facts)])
        yield Paragraph(text, "This trial keeps the earlier rules that it began with.", "warning")


def _of_the_tests(protocol: Protocol) -> Iterator[str]:
    plan, design = protocol.plan, protocol.plan.design
    unequal = design.treated_share != 0.5
    for endpoint in plan.endpoints.values():
        if endpoint.variance == "published":
            continue
        if endpoint.kind == "binary" and endpoint.margin is not None:
            yield "At a margin, their test can overstate the evidence when events are few."
        if endpoint.kind == "binary" and endpoint.is_ratio and unequal:
            yield "For a ratio with unequal arms, their type I error can reach 0.039 for 0.025."
        if endpoint.kind == "continuous" and unequal:
            yield "For a skewed outcome with unequal arms, their type I error can reach 0.035."
        if endpoint.time_varying:
            yield "Where only a few are censored, their standard error can be far too large."
        if protocol.combination:
            yield "If the spread falls between stages, their type I error can reach 0.031."
    yield from gatekeeping.earlier_faults(plan)


def _of_the_look(facts: ClosedFacts) -> Iterator[str]:
    plan, result = facts.plan, facts.result
    for hypothesis in facts.hypotheses:
        if hypothesis.endpoint.kind == "binary" and facts.found(hypothesis).estimate is None:
            yield "They give no test for some outcomes without events, where a score test would."
    if facts.projection and facts.lead.endpoint.effect is not None:
        scale = facts.scale()
        used = scale.with_unit(facts.effect_at(facts.projection.design_drift))
        stated = scale.with_unit(facts.lead.endpoint.to_estimate_scale(facts.lead.endpoint.effect))
        if used != stated:
            yield (
                f"Their design effect, in the chance of success and in any rule built on it, is "
                f"{used} and not the plan's {stated}."
            )
    futility = plan.design.futility
    if result.lead.adjusted and futility and not futility.binding:
        yield "Their stagewise interval ignores the futility rule, and can be too short."


def _present_z(facts: ClosedFacts) -> Iterator[str]:
    protocol = replace(facts.protocol, edition=CURRENT)
    found, _ = estimate_look(LookContext(protocol, facts.progress, [], facts.look.due), facts.cut)
    if now := found.estimated.get(name := facts.lead.name):
        yield f"By the present rules, the {name}'s z on this cut alone is {fixed(now.z)}."
