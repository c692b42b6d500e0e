"""A plan worked out once into the numbers that every look needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

from midcourse.data.sources import column_key
from midcourse.errors import InputError
from midcourse.estimators.estimate import Blocks
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring import gatekeeping
from midcourse.monitoring.editions import CURRENT, RULES, Rules
from midcourse.monitoring.graph import (
    checked_graph,
    design_level,
    own_design,
    own_events,
    share_at_last_look,
    stated_information,
)
from midcourse.monitoring.progress import DueLook
from midcourse.monitoring.spending_time import check_spending_time, planned_spending_times
from midcourse.monitoring.stop_when import StopRule, stop_rule_of
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.plan.loading import refuse_plan
from midcourse.plan.multiplicity import BorrowedTime, HypothesisKeys, SpendingTime
from midcourse.sequential.families import SHAPED, SPENDING
from midcourse.sequential.graph.weights import Graph
from midcourse.sequential.sequential_design import SequentialDesign, sequential_design
from midcourse.sequential.stated import hold_against_alpha
from midcourse.trial import to_time


@dataclass(frozen=True, kw_only=True)
class MonitoredHypothesis(Hypothesis):
    design: SequentialDesign  # its own boundaries at its planned looks
    fractions_assumed: bool  # the plan gives none, so they are evenly spaced
    orthogonalised: bool
    max_information: float | None  # if its fraction is of this, and not of the patients
    events: float | None  # planned at its last look, if its fraction is of these
    share_at_last_look: float  # of its patients, if its fraction is of those
    fixed_size: int | None  # the sample size that this is a share of, if no later one moves it
    spending_time: SpendingTime | BorrowedTime
    blocks: Blocks | None  # if its variance allows for them

    def look_of(self, due: DueLook) -> int:
        """Which of its planned looks this is. An export can pass its last one."""
        return min(due.planned_look, len(self.design.fractions))

    def ends_at(self, due: DueLook) -> bool:
        """Whether a test at this look is its last, and spends all its alpha."""
        return due.kind == "final" or due.planned_look >= len(self.design.fractions)

    def at_level(self, level: float) -> Self:
        """For the functions that solve boundaries. The design's planned ones stay as they are."""
        return replace(self, design=replace(self.design, alpha=level))


@dataclass(frozen=True)
class Protocol:
    plan: Plan
    hypotheses: tuple[MonitoredHypothesis, ...]
    lead: MonitoredHypothesis  # as `Plan.lead`
    arms: tuple[str, ...]  # as `Plan.arms`
    stop_rule: StopRule
    sample_size: int
    compared_share: float  # as in `Data`
    planned: tuple[float, ...]  # each look's fraction, the final one's included
    look_times: tuple[float, ...]  # of calendar interim looks
    look_counts: tuple[int, ...]  # as `Looks.counts`
    look_events: tuple[int, ...]  # those, if they are of events
    events: int | None  # as `Plan.events`
    final_time: float  # infinite if the final look waits for everyone
    awaited: Mapping[str, Endpoint]  # the endpoints whose follow-up a final look can wait for
    longest_follow_up: float  # of those
    max_information: float | None  # of the lead
    combination: bool  # looks use the inverse normal combination, with `planned` as weights
    unweighted_at_the_end: bool  # but the final look does not
    resize_look: int | None
    needs_entrants: bool  # some test has a part for those who enter after the re-estimation
    gatekeeping: str | None  # the procedure's variant, if it is used
    graph: Graph | None  # if that procedure is used
    edition: int  # of the statistical rules

    def hypothesis(self, name: str) -> MonitoredHypothesis:
        return next(each for each in self.hypotheses if each.name == name)

    @property
    def pooled(self) -> list[MonitoredHypothesis]:
        """One for each endpoint and population, which is all that the open side tells apart."""
        first: dict[str, MonitoredHypothesis] = {}
        for each in self.hypotheses:
            first.setdefault(each.pooled_name, each)
        return [*first.values()]

    @cached_property
    def open_ended(self) -> bool:
        """Whether patients are followed until the trial ends."""
        return self.longest_follow_up == math.inf

    @cached_property
    def rules(self) -> Rules:
        return RULES[self.edition]


def protocol_of(plan: Plan, edition: int = CURRENT) -> Protocol:
    """Work a plan out, or refuse it if its parts do not fit together."""
    design, looks, resize = plan.design, plan.design.looks, plan.design.reestimation
    if edition not in RULES:
        raise InputError(
            f"The record has edition {edition} of the rules; upgrade Midcourse to read it."
        )
    if design.sample_size is None:
        refuse_plan("design.sample_size is missing. `midcourse design` works one out.")
    combination, lead = is_combined(plan), plan.lead
    _check_events(plan)
    graph, planned = checked_graph(plan) if plan.has_graph else None, planned_fractions(plan)
    if graph:
        designs = [
            own_design(plan, h, design_level(plan, graph, h), planned) for h in plan.hypotheses
        ]
    else:
        designs = [lead_design(plan)]
        designs += gatekeeping.gated_designs(plan, designs[0], RULES[edition])
    required = max_information(plan, designs[plan.hypotheses.index(lead)])
    if required is None and (design.monitoring == "information" or design.blinded_reestimation):
        key = "blinded_reestimation" if design.blinded_reestimation else "monitoring: information"
        refuse_plan(f"design.{key} needs {lead.section}.effect or design.max_information; add one.")
    hypotheses = {
        each.name: _monitored(plan, each, own, required)
        for each, own in zip(plan.hypotheses, designs, strict=True)
    }
    awaited = {
        section: endpoint
        for section, endpoint in plan.endpoints.items()
        if section == lead.section or endpoint.follow_up < math.inf
    }
    return Protocol(
        plan=plan,
        hypotheses=(*hypotheses.values(),),
        lead=hypotheses[lead.name],
        arms=plan.arms,
        stop_rule=stop_rule_of(plan),
        sample_size=design.sample_size,
        compared_share=plan.data.compared_share,
        planned=planned,
        look_times=tuple(map(to_time, looks.at)),
        look_counts=looks.counts,
        look_events=looks.events,
        events=plan.events,
        final_time=math.inf if looks.final is None else to_time(looks.final),
        awaited=awaited,
        longest_follow_up=max(endpoint.follow_up for endpoint in awaited.values()),
        max_information=required,
        combination=combination,
        unweighted_at_the_end=gatekeeping.procedure_name(plan) == "refined-sufficient",
        resize_look=(resize.look or looks.interim_count) if resize else None,
        needs_entrants=gatekeeping.part_weights(plan) is not None,
        gatekeeping=gatekeeping.procedure_name(plan),
        graph=graph,
        edition=edition,
    )


def _monitored(
    plan: Plan,
    hypothesis: Hypothesis,
    own: SequentialDesign,
    required: float | None,
) -> MonitoredHypothesis:
    """`required` is the lead's maximum information."""
    design, lead = plan.design, plan.lead
    _check_increments(plan, hypothesis.endpoint)
    keys = plan.hypothesis_keys.get(hypothesis.name) or HypothesisKeys()
    maximum = keys.max_information
    events: float | None = design.events
    reach, stretched = 1.0, design.looks.information or design.looks.events
    if plan.has_graph:
        events = own_events(plan, hypothesis)
        reach = share_at_last_look(plan, hypothesis, planned_fractions(plan))
    elif hypothesis != lead:
        events = gatekeeping.gated_events(plan)
    alike = hypothesis.section == lead.section and len(own.fractions) == plan.last_look(lead)
    if required and design.monitoring == "information" and alike and not (maximum or events):
        maximum = required * (_precision(hypothesis) / _precision(lead))
    return MonitoredHypothesis(
        **{key.name: getattr(hypothesis, key.name) for key in fields(Hypothesis)},
        design=own,
        fractions_assumed=bool(design.looks.at and not (keys.planned or stated_fractions(plan))),
        orthogonalised=is_orthogonalised(plan, hypothesis.endpoint),
        max_information=maximum,
        events=events,
        share_at_last_look=reach,
        fixed_size=design.sample_size if reach < 1 and not stretched else None,
        spending_time=keys.spending_time or design.spending_time,
        blocks=blocks_of(plan, hypothesis),
    )


def _precision(hypothesis: Hypothesis) -> float:
    """Its information for each patient of the trial, up to a factor."""
    return hypothesis.share * hypothesis.treated_share * (1 - hypothesis.treated_share)


def planned_fractions(plan: Plan) -> tuple[float, ...]:
    """The information fraction expected at each of the trial's looks. It needs no sample size."""
    design, looks, interims = plan.design, plan.design.looks, stated_fractions(plan)
    total = plan.events if looks.events else design.sample_size
    if looks.counts and total and not interims:
        interims = tuple(count / total for count in looks.counts)
    if (count := looks.interim_count) and not interims:
        if feature := _needs_planned_fractions(plan):
            refuse_plan(
                f"design.looks.planned is missing: {feature} needs the information fraction "
                f"expected at each of the {count} interim look(s)."
            )
        interims = tuple((look + 1) / (count + 1) for look in range(count))
    return (*interims, 1.0)


def stated_fractions(plan: Plan) -> tuple[float, ...]:
    looks, keys = plan.design.looks, plan.hypothesis_keys.get(plan.lead.name)
    own = keys.planned if keys and plan.last_look(plan.lead) > looks.interim_count else ()
    return looks.information or looks.planned or own[: looks.interim_count]


def lead_design(plan: Plan) -> SequentialDesign:
    """The boundaries of a hypothesis that has all the alpha, at the planned fractions."""
    design, fractions = plan.design, planned_fractions(plan)
    drift, benefit = None, plan.lead.endpoint.design_benefit
    if benefit and design.max_information:
        drift = benefit * math.sqrt(design.max_information)
    check_spending_time(plan, design.spending_time, "design", (design.efficacy, design.futility))
    found = sequential_design(
        design.alpha,
        design.sides,
        design.power,
        fractions,
        design.efficacy,
        design.futility,
        drift,
        key=f"{PLAN_FILE}: design.",
        spending_times=planned_spending_times(plan) if design.spending_time == "calendar" else (),
    )
    hold_against_alpha(found, f"{PLAN_FILE}: design.")
    return found


def max_information(plan: Plan, design: SequentialDesign) -> float | None:
    """As the plan gives it, else that which gives its power at its effect."""
    benefit = plan.lead.endpoint.design_benefit
    stated = stated_information(plan, plan.lead)
    return stated or (benefit and (design.powered_drift / benefit) ** 2)


def _needs_planned_fractions(plan: Plan) -> str | None:
    design = plan.design
    if design.efficacy.family in SHAPED:
        return f"the {design.efficacy.family} boundary"
    unplanned = [keys for keys in plan.hypothesis_keys.values() if not keys.planned]
    futility = [keys.futility or design.futility for keys in unplanned]
    spending_times = [keys.spending_time or design.spending_time for keys in unplanned]
    if not plan.has_graph:
        futility, spending_times = [design.futility], [design.spending_time]
    if any(rule and rule.family in SPENDING for rule in futility):
        return "beta spending"
    if design.futility and design.futility.binding:
        return "a binding futility rule"
    if design.reestimation:
        return "the combination test's weights"
    if "lesser" in spending_times:
        return "spending_time: lesser"
    return gatekeeping.needs_planned_fractions(plan)


def is_combined(plan: Plan) -> bool:
    """Whether looks use the inverse normal combination."""
    return bool(plan.design.reestimation) or gatekeeping.is_refined(plan)


def is_orthogonalised(plan: Plan, endpoint: Endpoint) -> bool:
    design = plan.design
    if design.increments != "auto":
        return design.increments == "orthogonalised"
    by_default = design.looks.interim_count and estimator_for(endpoint).orthogonalised_by_default(
        endpoint
    )
    return _lacks_increments(plan, endpoint) or bool(by_default)


def _lacks_increments(plan: Plan, endpoint: Endpoint) -> bool:
    """Independent ones, where the combination test needs them."""
    looks = plan.design.looks.interim_count
    return is_combined(plan) and not estimator_for(endpoint).independent_increments(endpoint, looks)


def _check_increments(plan: Plan, endpoint: Endpoint) -> None:
    increments = plan.design.increments
    if increments == "orthogonalised" and not estimator_for(endpoint).can_be_orthogonalised:
        refuse_plan(
            f"design.increments is orthogonalised, which {endpoint.method} neither needs nor "
            "allows. Remove the key."
        )
    if increments == "independent" and _lacks_increments(plan, endpoint):
        refuse_plan(
            f"design.increments is independent, but the combination test needs what this "
            f"{endpoint.method} estimator lacks. Remove the key, and it is orthogonalised."
        )


def blocks_of(plan: Plan, hypothesis: Hypothesis) -> Blocks | None:
    """Minimization balances only the margins, so the blocks' variance would be too low for it."""
    how, endpoint = plan.design.randomization, hypothesis.endpoint
    stratified = how.method == "permuted-blocks" and how.strata and is_blocked(plan, hypothesis)
    if stratified and estimator_for(endpoint).gains_from_blocks(endpoint, how.strata):
        return Blocks(how.strata, block_size(plan, hypothesis))
    return None


def is_blocked(plan: Plan, hypothesis: Hypothesis) -> bool:
    """Whether any blocks lie wholly within its population, and so balance it."""
    columns = plan.populations[hypothesis.population].where if hypothesis.population else ()
    return {*map(column_key, columns)} <= {*map(column_key, plan.design.randomization.strata)}


def block_size(plan: Plan, hypothesis: Hypothesis) -> int | None:
    """The places of its two arms in the largest block."""
    sizes = plan.design.randomization.block_sizes
    return round(max(sizes) * hypothesis.arms_share) if sizes else None


def _check_events(plan: Plan) -> None:
    design, lead = plan.design, plan.lead
    if design.looks.events and not plan.events:
        refuse_plan(
            "design.events is missing: looks.events needs the number of events at the final look. "
            "`midcourse design` works one out."
        )
    for section, endpoint in plan.endpoints.items():
        by_information = design.monitoring == "information" and section == lead.section
        projected = design.looks.interim_count and not (by_information or design.looks.final)
        resized = design.reestimation or design.blinded_reestimation
        if endpoint.kind == "count" and endpoint.follow_up == math.inf and (projected or resized):
            refuse_plan(
                f"{section}.follow_up is missing, so the exposure at the final look is not known. "
                "Give the longest that a patient can be followed."
            )
    if design.reestimation and lead.endpoint.kind == "count" and design.looks.final is not None:
        last_entry = to_time(design.recruitment.end) if design.recruitment else math.inf
        if last_entry + lead.endpoint.follow_up > to_time(design.looks.final):
            refuse_plan(
                "design.reestimation cannot size a rate ratio whose exposure design.looks.final "
                "may cut short, since a larger trial follows everyone to the end. Remove that "
                "date, show in design.recruitment that it is late enough, or use "
                "blinded_reestimation."
            )
    if design.reestimation and not plan.events and lead.endpoint.follow_up == math.inf:
        refuse_plan(
            "design.reestimation cannot tell how many events more patients would bring. Give "
            f"design.events and design.reestimation.max_events, or {lead.section}.follow_up."
        )
