"""A plan worked out once into the numbers that every look needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from midcourse.errors import InputError
from midcourse.estimators.estimate import Blocks
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring import gatekeeping
from midcourse.monitoring.editions import CURRENT, RULES, Rules
from midcourse.monitoring.spending_time import planned_spending_times
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.design import Design
from midcourse.plan.hypotheses import Hypothesis
from midcourse.plan.loading import refuse_plan
from midcourse.sequential.families import SHAPED, SPENDING
from midcourse.sequential.sequential_design import SequentialDesign, sequential_design
from midcourse.sequential.stated import hold_against_alpha
from midcourse.trial import to_time


@dataclass(frozen=True)
class MonitoredHypothesis(Hypothesis):
    design: SequentialDesign  # its own boundaries at the planned looks
    orthogonalised: bool
    by_information: bool  # its fraction is of the maximum information, and not of the patients
    events: int | None  # planned at the final look, if its fraction is of these
    blocks: Blocks | None  # if its variance allows for them


@dataclass(frozen=True)
class Protocol:
    plan: Plan
    hypotheses: tuple[MonitoredHypothesis, ...]
    sample_size: int
    planned: tuple[float, ...]  # each look's fraction, the final one's included
    fractions_assumed: bool  # the plan gives none, so they are evenly spaced
    look_times: tuple[float, ...]  # of calendar interim looks
    final_time: float  # infinite if the final look waits for everyone
    awaited: Mapping[str, Endpoint]  # the endpoints whose follow-up a final look can wait for
    longest_follow_up: float  # of those
    max_information: float | None
    combination: bool  # looks use the inverse normal combination, with `planned` as weights
    unweighted_at_the_end: bool  # but the final look does not
    resize_look: int | None
    needs_entrants: bool  # some test has a part for those who enter after the re-estimation
    gatekeeping: str | None  # the procedure's variant, if it is used
    edition: int  # of the statistical rules

    @property
    def lead(self) -> MonitoredHypothesis:
        """As `Plan.lead`."""
        return self.hypotheses[0]

    @property
    def open_ended(self) -> bool:
        """Whether patients are followed until the trial ends."""
        return self.longest_follow_up == math.inf

    @property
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
    combination = bool(resize) or gatekeeping.is_refined(plan)
    _check_events(plan)
    lead = lead_design(plan)
    designs = [lead, *gatekeeping.gated_designs(plan, lead, RULES[edition])]
    required, by_information = max_information(plan, lead), design.monitoring == "information"
    if required is None and (by_information or design.blinded_reestimation):
        key = "blinded_reestimation" if design.blinded_reestimation else "monitoring: information"
        refuse_plan(
            f"design.{key} needs {plan.lead.section}.effect or design.max_information; add one."
        )
    awaited = {
        section: endpoint
        for section, endpoint in plan.endpoints.items()
        if section == plan.lead.section or endpoint.follow_up < math.inf
    }
    return Protocol(
        plan=plan,
        hypotheses=tuple(
            MonitoredHypothesis(
                **vars(hypothesis),
                design=own,
                orthogonalised=_is_orthogonalised(design, hypothesis.endpoint, combination),
                by_information=by_information and own is lead,
                events=design.events if own is lead else gatekeeping.gated_events(plan),
                blocks=_blocks(design, hypothesis.endpoint),
            )
            for hypothesis, own in zip(plan.hypotheses, designs, strict=True)
        ),
        sample_size=design.sample_size,
        planned=lead.fractions,
        fractions_assumed=bool(looks.at and not looks.planned),
        look_times=tuple(map(to_time, looks.at)),
        final_time=math.inf if looks.final is None else to_time(looks.final),
        awaited=awaited,
        longest_follow_up=max(endpoint.follow_up for endpoint in awaited.values()),
        max_information=required,
        combination=combination,
        unweighted_at_the_end=gatekeeping.procedure_name(plan) == "refined-sufficient",
        resize_look=(resize.look or looks.interim_count) if resize else None,
        needs_entrants=gatekeeping.part_weights(plan) is not None,
        gatekeeping=gatekeeping.procedure_name(plan),
        edition=edition,
    )


def lead_design(plan: Plan) -> SequentialDesign:
    """The lead hypothesis's boundaries at the planned fractions. It needs no sample size."""
    design, looks = plan.design, plan.design.looks
    interims = looks.information or looks.planned
    total = design.events if looks.events else design.sample_size
    if looks.counts and total and not interims:
        interims = tuple(count / total for count in looks.counts)
    if (count := looks.interim_count) and not interims:
        if feature := _needs_planned_fractions(plan):
            refuse_plan(
                f"design.looks.planned is missing: {feature} needs the information fraction "
                f"expected at each of the {count} interim look(s)."
            )
        interims = tuple((look + 1) / (count + 1) for look in range(count))
    drift, benefit = None, plan.lead.endpoint.design_benefit
    if benefit and design.max_information:
        drift = benefit * math.sqrt(design.max_information)
    found = sequential_design(
        design.alpha,
        design.sides,
        design.power,
        (*interims, 1.0),
        design.efficacy,
        design.futility,
        drift,
        key=f"{PLAN_FILE}: design.",
        spending_times=planned_spending_times(plan),
    )
    hold_against_alpha(found, f"{PLAN_FILE}: design.")
    return found


def max_information(plan: Plan, design: SequentialDesign) -> float | None:
    """As the plan gives it, else that which gives its power at its effect."""
    benefit = plan.lead.endpoint.design_benefit
    return plan.design.max_information or (benefit and (design.powered_drift / benefit) ** 2)


def _needs_planned_fractions(plan: Plan) -> str | None:
    design = plan.design
    if design.efficacy.family in SHAPED:
        return f"the {design.efficacy.family} boundary"
    if design.futility and design.futility.family in SPENDING:
        return "beta spending"
    if design.futility and design.futility.binding:
        return "a binding futility rule"
    if design.reestimation:
        return "the combination test's weights"
    if design.spending_time == "lesser":
        return "spending_time: lesser"
    return gatekeeping.needs_planned_fractions(plan)


def _is_orthogonalised(design: Design, endpoint: Endpoint, combination: bool) -> bool:
    looks, estimator = design.looks.interim_count, estimator_for(endpoint)
    lacking = combination and not estimator.independent_increments(endpoint, looks)
    if design.increments == "orthogonalised" and not estimator.can_be_orthogonalised:
        refuse_plan(
            f"design.increments is orthogonalised, which {endpoint.method} neither needs nor "
            "allows. Remove the key."
        )
    if lacking and design.increments == "independent":
        refuse_plan(
            f"design.increments is independent, but the combination test needs what this "
            f"{endpoint.method} estimator lacks. Remove the key, and it is orthogonalised."
        )
    if design.increments == "auto":
        return lacking or bool(looks and estimator.orthogonalised_by_default(endpoint))
    return design.increments == "orthogonalised"


def _blocks(design: Design, endpoint: Endpoint) -> Blocks | None:
    """Minimization balances only the margins, so the blocks' variance would be too low for it."""
    how = design.randomization
    stratified = how.method == "permuted-blocks" and how.strata
    if stratified and estimator_for(endpoint).gains_from_blocks(endpoint, how.strata):
        return Blocks(how.strata, max(how.block_sizes, default=None))
    return None


def _check_events(plan: Plan) -> None:
    design, lead = plan.design, plan.lead
    if design.looks.events and not design.events:
        refuse_plan(
            "design.events is missing: looks.events needs the number of events at the final look. "
            "`midcourse design` works one out."
        )
    if design.reestimation and not design.events and lead.endpoint.follow_up == math.inf:
        refuse_plan(
            "design.reestimation cannot tell how many events more patients would bring. Give "
            f"design.events and design.reestimation.max_events, or {lead.section}.follow_up."
        )
