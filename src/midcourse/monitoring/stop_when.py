"""Which hypotheses decide whether a trial, or one of its arms, goes on."""

from collections.abc import Mapping
from dataclasses import dataclass

from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis


@dataclass(frozen=True)
class StopRule:
    decisive: tuple[str, ...]
    arm_of: Mapping[str, int]  # every hypothesis's
    decisive_arms: int  # how many arms have a decisive one
    needs_all: bool
    by_arm: bool  # an arm that does not go on need not succeed
    for_futility: Mapping[int, tuple[str, ...]]  # the hypotheses that can make each arm futile
    for_selection: Mapping[int, str]  # the one whose z ranks each arm, if it has one
    drops_futile_arms: bool = True  # a simulation may ignore futility


def stop_rule_of(plan: Plan) -> StopRule:
    lead, stated, hypotheses = plan.lead, plan.testing.stop_when, plan.hypotheses
    decisive: tuple[str, ...] = (lead.name,)
    if plan.has_graph:
        weighted = tuple(name for node in plan.nodes if node.weight for name in node.members)
        decisive = stated.names if stated else weighted
    like_lead = {
        each.arm: each.name
        for each in hypotheses
        if (each.section, each.population) == (lead.section, lead.population)
    }

    def of_arm(arm: int) -> tuple[str, ...]:
        own: list[Hypothesis] = [each for each in hypotheses if each.arm == arm]
        return (
            tuple(each.name for each in own if each.name in decisive)
            or tuple(each.name for each in own if each.name == like_lead.get(arm))
            or tuple(each.name for each in own)
        )

    by_arm = {arm: of_arm(arm) for arm in range(1, len(plan.arms))}
    arm_of = {each.name: each.arm for each in hypotheses}
    arms = len({arm_of[name] for name in decisive})
    return StopRule(
        decisive, arm_of, arms, not (stated and stated.any), stated is None, by_arm, like_lead
    )


def stop_in_words(rule: StopRule) -> str:
    *others, last = rule.decisive
    names = f"{', '.join(others)} {'and' if rule.needs_all else 'or'} {last}" if others else last
    verb = "are" if others and rule.needs_all else "is"
    return f"Stopping for efficacy is recommended once {names} {verb} rejected" + (
        ". The hypotheses of an arm that is dropped or futile are not waited for."
        if rule.by_arm and rule.decisive_arms > 1
        else "."
    )
