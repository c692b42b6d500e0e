"""The graphical procedure as planned: each hypothesis's design, and what the procedure allows.

Maurer and Bretz (2013, Stat Biopharm Res 5:311); with re-estimation, Sugitani, Bretz and Maurer
(2016, J Biopharm Stat 26:202).
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

from midcourse.monitoring.spending_time import check_spending_time, planned_spending_times
from midcourse.monitoring.stop_when import stop_in_words, stop_rule_of
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.hypotheses import Hypothesis
from midcourse.plan.loading import refuse_plan
from midcourse.plan.multiplicity import BorrowedTime
from midcourse.sequential.graph.series import check_spending
from midcourse.sequential.graph.weights import Graph
from midcourse.sequential.sequential_design import SequentialDesign, sequential_design

Rule = TypeVar("Rule", Efficacy, Futility)


def one_sided_alpha(plan: Plan) -> float:
    """A two-sided plan is tested for benefit at half its alpha."""
    return plan.design.alpha / plan.design.sides


def checked_graph(plan: Plan) -> Graph:
    """The plan's graph, unless the plan asks for something that would not hold its level."""
    design, graph = plan.design, Graph(plan.nodes)
    for name, keys in plan.hypothesis_keys.items():
        own = f"hypotheses.{name}"
        efficacy, futility = keys.efficacy or design.efficacy, keys.futility or design.futility
        section = own if keys.efficacy else "design"
        check_spending(efficacy, one_sided_alpha(plan), f"{PLAN_FILE}: {section}.efficacy")
        if futility and futility.binding:
            refuse_plan(
                f"{own if keys.futility else 'design'}.futility is binding, which a graph cannot "
                "count on: alpha that arrives later would be spent on trials that have stopped. "
                "Set binding to false."
            )
        section = own if keys.spending_time else "design"
        rule = keys.spending_time or design.spending_time
        check_spending_time(plan, rule, section, (efficacy, futility))
    if design.reestimation and len(plan.endpoints) > 1:
        refuse_plan(
            "design.reestimation needs all hypotheses to share one endpoint. The interim data of "
            "one foretell the pending outcomes of another, and a sample size chosen from them "
            "loses the familywise error. Remove it, or use blinded_reestimation."
        )
    rule_of_stops = stop_rule_of(plan)
    if design.selection and (unranked := len(plan.arms) - 1 - len(rule_of_stops.for_selection)):
        refuse_plan(
            f"design.selection ranks the arms by {plan.lead.pooled_name}, for which {unranked} "
            "arm(s) have no hypothesis. Add them, or name another in design.looks.by."
        )
    for name in rule_of_stops.decisive:
        if not graph.highest_weight(name):
            refuse_plan(
                f"design.testing.stop_when waits for {name}, which has no weight and is passed "
                "none. Give it a weight or an edge."
            )
    return graph


def design_level(plan: Plan, graph: Graph, hypothesis: Hypothesis) -> float:
    """The level at which it is sized: its first or, without one, the highest that it can get."""
    name = hypothesis.name
    return one_sided_alpha(plan) * (graph.weights()[name] or graph.highest_weight(name) or 1.0)


def own_fractions(plan: Plan, hypothesis: Hypothesis, trial: Sequence[float]) -> tuple[float, ...]:
    """At each of its looks. `trial` has those of all the trial's looks."""
    last, stated = plan.last_look(hypothesis), plan.hypothesis_keys[hypothesis.name].planned
    return (*(stated or [each / trial[last - 1] for each in trial])[: last - 1], 1.0)


def share_at_last_look(plan: Plan, hypothesis: Hypothesis, trial: Sequence[float]) -> float:
    """Of its patients, those planned to have an outcome by then."""
    if stated := plan.hypothesis_keys[hypothesis.name].share_at_last_look:
        return stated
    return trial[plan.last_look(hypothesis) - 1] if _keeps_pace(plan, hypothesis) else 1.0


def _keeps_pace(plan: Plan, hypothesis: Hypothesis) -> bool:
    """Whether the trial's information fractions are those of its patients too."""
    own, lead = hypothesis.endpoint, plan.lead.endpoint
    alike = (own.over_time, own.follow_up) == (lead.over_time, lead.follow_up)
    return alike and not (own.counts_events or lead.counts_events)


def own_design(
    plan: Plan, hypothesis: Hypothesis, level: float, trial: Sequence[float]
) -> SequentialDesign:
    """Its one-sided design at a level, over its own looks."""
    design, keys = plan.design, plan.hypothesis_keys[hypothesis.name]
    fractions = own_fractions(plan, hypothesis, trial)
    efficacy = keys.efficacy or _up_to(design.efficacy, len(fractions))
    futility = keys.futility or (design.futility and _up_to(design.futility, len(fractions)))
    rule = keys.spending_time or design.spending_time
    times: tuple[float, ...] = ()
    if isinstance(rule, BorrowedTime):
        lender = next(each for each in plan.hypotheses if each.name == rule.of)
        times = own_design(plan, lender, level, trial).spending_times
        times = times or own_fractions(plan, lender, trial)
    elif rule == "calendar":
        times = planned_spending_times(plan)
    benefit, maximum = hypothesis.endpoint.design_benefit, stated_information(plan, hypothesis)
    section = f"hypotheses.{hypothesis.name}" if keys.futility else "design"
    return sequential_design(
        level,
        1,
        design.power,
        fractions,
        efficacy,
        futility,
        benefit * math.sqrt(maximum) if benefit and maximum else None,
        key=f"{PLAN_FILE}: {section}.",
        spending_times=times[: len(fractions) - 1],
    )


def stated_information(plan: Plan, hypothesis: Hypothesis) -> float | None:
    general = plan.design.max_information if hypothesis.name == plan.lead.name else None
    keys = plan.hypothesis_keys.get(hypothesis.name)
    return (keys and keys.max_information) or general


def own_events(plan: Plan, hypothesis: Hypothesis) -> float | None:
    """Those at its last look, if its information fraction is a share of them."""
    keys, lead, events = plan.hypothesis_keys[hypothesis.name], plan.lead, plan.events
    if keys.events or keys.max_information or not (events and hypothesis.endpoint.counts_events):
        return keys.events
    if hypothesis.section != lead.section or plan.last_look(hypothesis) < plan.last_look(lead):
        refuse_plan(
            f"hypotheses.{hypothesis.name}.events is missing. The events of {lead.name} time the "
            "looks, at dates that are not known, so give its own that are expected at its last."
        )
    return events * (hypothesis.share / lead.share)


def cautions(plan: Plan, graph: Graph, trial: Sequence[float]) -> Iterator[str]:
    design, looks = plan.design, plan.design.looks
    if (used := sum(node.weight for node in graph.nodes)) < 0.99:
        yield (
            f"The weights in hypotheses sum to {used:.4g}, so only that share of alpha is ever "
            "used. A weight is a share of alpha, and not a level."
        )
    for each in plan.hypotheses:
        if not graph.highest_weight(each.name):
            yield f"hypotheses.{each.name} has no weight and is passed none, so it is never tested."
        keys, early = plan.hypothesis_keys[each.name], plan.last_look(each) <= looks.interim_count
        sized = keys.events or keys.max_information or keys.share_at_last_look
        known = looks.information or looks.outcomes or looks.planned
        if early and not (sized or (known and _keeps_pace(plan, each))):
            assumed = share_at_last_look(plan, each, trial)
            yield (
                f"hypotheses.{each.name} ends at look {plan.last_look(each)}, and {assumed:.0%} of "
                "its patients are taken to have an outcome by then. If fewer will, its power and "
                "conditional power are overstated: give "
                f"{'events' if each.endpoint.counts_events else 'share_at_last_look'}."
            )
    _, *treatments = plan.arm_shares.values()
    if len(treatments) < 2 or not looks.interim_count:
        return
    if len(set(treatments)) > 1:
        yield (
            "design.ratio differs between the treatments. If one is dropped, the open side learns "
            "the new total and the share that goes on, and can tell from them which it was."
        )
    if (len(looks.at) > 1 or looks.final is not None) and not design.reestimation:
        yield (
            "With several treatments, looks should fall by information, events or patients. "
            "Dropping an arm speeds the others' recruitment, so what they have by a fixed date "
            "then depends on the interim results. `midcourse simulate` measures the effect."
        )


def notes(plan: Plan, graph: Graph) -> Iterator[str]:
    """What `check` has understood of the graph."""
    alpha, rule, weights = one_sided_alpha(plan), stop_rule_of(plan), graph.weights()
    for each in plan.hypotheses:
        arm = f", {plan.arms[each.arm]} against control" * (len(plan.arms) > 2)
        yield (
            f"Hypothesis {each.name} ({each.pooled_name}{arm}): one-sided level "
            f"{alpha * weights[each.name]:.4g} at the start and at most "
            f"{alpha * graph.highest_weight(each.name):.4g}, up to look {plan.last_look(each)}."
        )
    yield f"The looks are timed by {plan.lead.name}. {stop_in_words(rule)}"
    if len(plan.arms) > 2:
        yield (
            "Note: if an arm is dropped, the open side learns the new total and the share of the "
            "ratio that goes on, but not the arm's name."
        )


def _up_to(rule: Rule, last_look: int) -> Rule:
    """One of the design's rules, for a hypothesis whose last look may come sooner."""
    changes: dict[str, tuple] = {}
    if rule.looks is not None:
        changes["looks"] = tuple(look for look in rule.looks if look < last_look)
    if rule.family == "stated" and last_look < len(rule.stated_z()) + 1:
        changes |= {"z": rule.stated_z()[: last_look - 1], "p": ()}
    return rule.model_copy(update=changes)
