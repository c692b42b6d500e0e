"""The size, boundaries and power of one hypothesis, as far as the plan's assumptions go."""

from dataclasses import replace
from pathlib import Path

from midcourse.monitoring.protocol import lead_design, max_information, protocol_of
from midcourse.plan import Plan
from midcourse.plan.planning import variance_keys
from midcourse.planning import advice
from midcourse.planning.event_design import event_calculation, event_design, with_final_events
from midcourse.planning.rates import rate_variance
from midcourse.planning.recruitment import PlannedRecruitment, final_time, planned_recruitment
from midcourse.planning.result import (
    GatedBoundaries,
    OperatingCharacteristics,
    SelectionStep,
    TrialDesign,
)
from midcourse.planning.size_calculation import SizeCalculation, planned_looks
from midcourse.planning.variance import PlannedVariance, outcome_share, outcome_variance


def single_design(plan: Plan, study: Path) -> TrialDesign:
    """For a plan whose lead has all the alpha."""
    if plan.lead.endpoint.counts_events:
        return replace(event_design(plan), gated=_gated(with_final_events(plan)))
    calculation = size_calculation(plan)
    variance = planned_variance(plan, calculation.accrual, study)
    size = single_look = unadjusted = planned = None
    required = calculation.performance(None, calculation.max_information)
    if variance and (size := calculation.required_size(variance.adjusted)):
        required = _performance(calculation, variance, size)
        single_look = _single_look_size(calculation, variance)
        if variance.adjusted < variance.unadjusted:
            unadjusted = calculation.required_size(variance.unadjusted)
    if variance and plan.design.sample_size:
        planned = _performance(calculation, variance, plan.design.sample_size)
    return TrialDesign(
        inflation=calculation.design.inflation,
        max_information=calculation.max_information,
        sample_size=size,
        single_look_sample_size=single_look,
        unadjusted_sample_size=unadjusted,
        variance=variance.adjusted if variance else None,
        looks=planned_looks(calculation.design),
        required=required,
        planned=planned,
        selection=_selection(calculation, variance, plan.design.sample_size or size)
        if variance
        else (),
        gated=_gated(plan),
        assumptions=variance.assumptions if variance else (),
        notes=advice.notes(calculation, variance),
        more_with=advice.more_with(calculation, variance),
    )


def size_calculation(plan: Plan) -> SizeCalculation:
    """The lead hypothesis's test exactly as live looks have it."""
    if plan.lead.endpoint.counts_events:
        return event_calculation(with_final_events(plan))
    design = lead_design(plan)
    accrual = planned_recruitment(plan)
    # The effective size of a restricted mean or a rate is already relative to the final look.
    end = 1.0 if plan.lead.endpoint.over_time else outcome_share(plan, accrual, final_time(plan))
    return SizeCalculation(plan, design, max_information(plan, design), accrual, end)


def planned_variance(
    plan: Plan, accrual: PlannedRecruitment | None, study: Path
) -> PlannedVariance | None:
    """None if the plan assumes too little. A risk's variance depends on the effect too."""
    planning, endpoint = plan.planning, plan.lead.endpoint
    if not planning or not any(getattr(planning, key) for key in variance_keys(endpoint)):
        return None
    if endpoint.kind == "time-to-event":
        from midcourse.planning import rmst
        from midcourse.planning.reference import read_reference

        if planning.reference is None:
            return rmst.curve_variance(plan, planning, accrual)
        data = read_reference(study, plan, planning.reference)
        return rmst.reference_variance(plan, planning, accrual, data)
    if endpoint.effect is None and endpoint.kind != "continuous":
        return None
    if endpoint.kind == "count":
        return rate_variance(plan, planning, accrual)
    return outcome_variance(plan, planning, accrual)


def _performance(
    calculation: SizeCalculation, variance: PlannedVariance, size: int
) -> OperatingCharacteristics:
    gains = variance.adjusted < variance.unadjusted
    unadjusted = size / variance.unadjusted if gains else None
    return calculation.performance(size, size / variance.adjusted, unadjusted)


def _single_look_size(calculation: SizeCalculation, variance: PlannedVariance) -> int | None:
    return calculation.required_size(variance.adjusted / calculation.design.inflation)


def _selection(
    calculation: SizeCalculation, variance: PlannedVariance, size: int | None
) -> tuple[SelectionStep, ...]:
    if not variance.selection:
        return ()
    has_effect = calculation.plan.lead.endpoint.effect is not None
    return tuple(
        SelectionStep(
            added,
            columns,
            1 - left / variance.unadjusted,
            calculation.required_size(left),
            calculation.power(size / left) if size and has_effect else None,
        )
        for added, columns, left in ((None, 0, variance.unadjusted), *variance.selection)
    )


def _gated(plan: Plan) -> GatedBoundaries | None:
    if len(plan.hypotheses) == 1:
        return None
    # Its boundaries depend on neither the sample size nor the information, which may be open.
    settled = {"sample_size": plan.design.sample_size or 4, "max_information": 1.0}
    if plan.lead.endpoint.effect is not None:
        del settled["max_information"]
    design = plan.design.model_copy(update=settled)
    protocol = protocol_of(plan.model_copy(update={"design": design}))
    _, gated = protocol.hypotheses
    return GatedBoundaries(protocol.gatekeeping or "", planned_looks(gated.design))
