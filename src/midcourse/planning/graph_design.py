"""A graph's design: each hypothesis by itself, at its first level and at the highest it can get."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from midcourse.errors import InputError
from midcourse.monitoring.graph import (
    cautions,
    checked_graph,
    design_level,
    one_sided_alpha,
    own_design,
    own_events,
    share_at_last_look,
    stated_information,
)
from midcourse.monitoring.protocol import planned_fractions, stated_fractions
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis, endpoint_name
from midcourse.plan.looks import Looks
from midcourse.planning.event_design import events_expected_at, with_final_events
from midcourse.planning.result import HypothesisDesign, PlannedLook, TrialDesign
from midcourse.planning.single_design import single_design
from midcourse.planning.size_calculation import planned_looks
from midcourse.sequential.graph.weights import Graph


def graph_design(plan: Plan, study: Path) -> TrialDesign:
    """The lead's own design, with the patients that all hypotheses with a weight need."""
    graph, lead = checked_graph(plan), plan.lead
    if plan.design.looks.events and not plan.events:
        events = with_final_events(alone(plan, lead, design_level(plan, graph, lead))).design.events
        plan = plan.model_copy(update={"design": plan.design.model_copy(update={"events": events})})
    first = _by_itself(plan, lead, design_level(plan, graph, lead), study)
    times = [look.time for look in (first.planned or first.required).schedule]
    found = {each.name: _hypothesis(plan, graph, each, times, study) for each in plan.hypotheses}
    needs = [each.sample_size for each in found.values() if each.level and each.sample_size]
    powerless: dict[str, list[str]] = {}
    for each in plan.hypotheses if plan.design.sample_size else ():
        if each.endpoint.effect is not None and found[each.name].power_at_highest is None:
            powerless.setdefault(endpoint_name(each.section), []).append(each.name)
    lacking = {
        f"planning.endpoints.{endpoint}": f"the power of {' and '.join(names)}"
        for endpoint, names in powerless.items()
    }
    return replace(
        first,
        sample_size=max(needs, default=None),
        hypotheses=found,
        notes=(*first.notes, *cautions(plan, graph, planned_fractions(plan))),
        more_with=lacking | first.more_with,
    )


def alone(plan: Plan, hypothesis: Hypothesis, level: float) -> Plan:
    """The plan of a trial of just this hypothesis's two arms and population, at a level."""
    design, share, is_lead = plan.design, hypothesis.share, hypothesis.name == plan.lead.name
    rule = plan.hypothesis_keys[hypothesis.name].spending_time or design.spending_time
    to_the_end = plan.last_look(hypothesis) > design.looks.interim_count
    own = own_design(plan, hypothesis, level, planned_fractions(plan))
    looks = Looks(information=own.fractions[:-1], final=design.looks.final if to_the_end else None)
    if is_lead and to_the_end and (design.looks.at or design.looks.events):
        stated = (
            design.looks.planned
            or plan.hypothesis_keys[hypothesis.name].planned[: len(looks.information)]
        )
        looks = design.looks.model_copy(update={"by": None, "planned": stated})
    events, reach = own_events(plan, hypothesis), _reach(plan, hypothesis)
    changes = {
        "alpha": level,
        "sides": 1,
        "looks": looks,
        "efficacy": own.efficacy,
        "futility": own.futility,
        "events": events and round(events),
        "max_information": stated_information(plan, hypothesis),
        "monitoring": design.monitoring if is_lead else "fixed-size",
        "sample_size": design.sample_size and round(design.sample_size * share * reach),
        "treated_share": hypothesis.treated_share,
        "spending_time": rule if rule == "calendar" and looks.at else "observed",
        "testing": None,
    }
    planning = plan.planning and plan.planning.of(hypothesis.section, plan.lead)
    if (
        planning
        and reach < 1
        and not hypothesis.endpoint.over_time
        and _of_outcomes(plan, hypothesis)
    ):
        planning = planning.model_copy(update={"loss_to_follow_up": None})
    if planning and planning.accrual and (rate := planning.accrual.rate):
        slower = tuple(each * share for each in rate) if isinstance(rate, tuple) else rate * share
        accrual = planning.accrual.model_copy(update={"rate": slower})
        planning = planning.model_copy(update={"accrual": accrual})
    return plan.model_copy(
        update={
            "data": plan.data.model_copy(update={"allocation": None}),
            "design": design.model_copy(update=changes),
            "named_endpoints": {endpoint_name(hypothesis.section): hypothesis.endpoint},
            "named_hypotheses": {hypothesis.name: None},
            "populations": {},
            "planning": planning,
        }
    )


def lead_alone(plan: Plan, design: TrialDesign) -> tuple[Plan, TrialDesign]:
    """The plan and design by which the lead's own tables and curves are drawn."""
    if not design.hypotheses:
        return plan, design
    own = design.hypotheses[plan.lead.name]
    size = design.required.sample_size
    return alone(plan, plan.lead, own.level or own.highest_level), replace(design, sample_size=size)


def _of_outcomes(plan: Plan, hypothesis: Hypothesis) -> bool:
    """Whether its share at its last look is one of outcomes, and so allows for the losses."""
    looks, keys = plan.design.looks, plan.hypothesis_keys[hypothesis.name]
    return bool(keys.share_at_last_look or looks.outcomes or stated_fractions(plan))


def _reach(plan: Plan, hypothesis: Hypothesis) -> float:
    return share_at_last_look(plan, hypothesis, planned_fractions(plan))


def _by_itself(plan: Plan, hypothesis: Hypothesis, level: float, study: Path) -> TrialDesign:
    try:
        return single_design(alone(plan, hypothesis, level), study)
    except InputError as error:
        raise InputError(
            *(f"{each} This is about {hypothesis.name}." for each in error.problems)
        ) from None


def _hypothesis(
    plan: Plan, graph: Graph, hypothesis: Hypothesis, times: Sequence[float | None], study: Path
) -> HypothesisDesign:
    alpha, name, trial = one_sided_alpha(plan), hypothesis.name, planned_fractions(plan)
    level, highest = alpha * graph.weights()[name], alpha * graph.highest_weight(name)
    levels = dict.fromkeys((design_level(plan, graph, hypothesis), level, highest))
    designs = {each: _by_itself(plan, hypothesis, each, study) for each in levels if each}
    sized, last = next(iter(designs.values())), plan.last_look(hypothesis)

    def power(at: float) -> float | None:
        found = designs[at].planned if at and hypothesis.endpoint.effect is not None else None
        return found.power if found else None

    def looks(at: float) -> tuple[PlannedLook, ...]:
        return planned_looks(own_design(plan, hypothesis, at, trial)) if at else ()

    expected: tuple[float, ...] = ()
    if hypothesis.endpoint.counts_events and times and None not in times:
        expected = events_expected_at(alone(plan, hypothesis, alpha), [*filter(None, times[:last])])
    # More patients bring no more to an earlier look that falls by its events, a count or a date.
    grows = (plan.design.looks.information or plan.design.looks.events) and not sized.events
    needed = sized.sample_size if last == len(trial) or grows else None
    return HypothesisDesign(
        endpoint=endpoint_name(hypothesis.section),
        arm=plan.arms[hypothesis.arm],
        population=hypothesis.population,
        level=level,
        highest_level=highest,
        looks=looks(level),
        looks_at_highest=looks(highest),
        events=sized.events,
        sample_size=needed
        and math.ceil(needed / hypothesis.share / _reach(plan, hypothesis) - 1e-9),
        power=power(level),
        power_at_highest=power(highest),
        expected_events=expected,
    )
