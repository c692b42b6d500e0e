"""A plan's size, boundaries and power, as far as its assumptions go."""

from pathlib import Path

from midcourse.monitoring.protocol import max_information, primary_design, protocol_of
from midcourse.plan import Plan
from midcourse.plan.planning import VARIANCE_KEYS
from midcourse.planning import advice
from midcourse.planning.performance import Sizing, planned_looks
from midcourse.planning.recruitment import Timetable, final_time, timetable_of
from midcourse.planning.result import Performance, Secondary, SelectionStep, TrialDesign
from midcourse.planning.variance import Variance, outcome_share, outcome_variance


def trial_design(plan: Plan, study: Path = Path()) -> TrialDesign:
    """Work a plan out. Of the study's files, only the reference data are read."""
    sizing = sizing_of(plan)
    variance = planned_variance(plan, sizing.timetable, study)
    size = single_look = unadjusted = planned = None
    required = sizing.performance(None, sizing.max_information)
    if variance and (size := sizing.required_size(variance.adjusted)):
        required = _performance(sizing, variance, size)
        single_look = _single_look_size(sizing, variance)
        if variance.adjusted < variance.unadjusted:
            unadjusted = sizing.required_size(variance.unadjusted)
    if variance and plan.design.sample_size:
        planned = _performance(sizing, variance, plan.design.sample_size)
    return TrialDesign(
        inflation=sizing.design.inflation,
        max_information=sizing.max_information,
        sample_size=size,
        single_look_sample_size=single_look,
        unadjusted_sample_size=unadjusted,
        variance=variance.adjusted if variance else None,
        looks=planned_looks(sizing.design),
        required=required,
        planned=planned,
        selection=_selection(sizing, variance, plan.design.sample_size or size) if variance else (),
        secondary=_secondary(plan),
        assumptions=variance.assumptions if variance else (),
        notes=advice.notes(sizing, variance),
        more_with=advice.more_with(sizing, variance),
    )


def sizing_of(plan: Plan) -> Sizing:
    """The primary test exactly as live looks have it."""
    design = primary_design(plan)
    timetable = timetable_of(plan)
    # A restricted mean's effective size is already relative to the final look.
    survival = plan.primary.kind == "time-to-event"
    end = 1.0 if survival else outcome_share(plan, timetable, final_time(plan))
    return Sizing(plan, design, max_information(plan, design), timetable, end)


def planned_variance(plan: Plan, timetable: Timetable | None, study: Path) -> Variance | None:
    """None if the plan assumes too little. A risk's variance depends on the effect too."""
    planning, primary = plan.planning, plan.primary
    if not planning or not any(getattr(planning, key) for key in VARIANCE_KEYS[primary.kind]):
        return None
    if primary.kind == "time-to-event":
        from midcourse.planning import rmst
        from midcourse.planning.reference import read_reference

        if planning.reference is None:
            return rmst.curve_variance(plan, planning, timetable)
        data = read_reference(study, plan, planning.reference)
        return rmst.reference_variance(plan, planning, timetable, data)
    if primary.effect is None and primary.kind != "continuous":
        return None
    return outcome_variance(plan, planning, timetable)


def _performance(sizing: Sizing, variance: Variance, size: int) -> Performance:
    gains = variance.adjusted < variance.unadjusted
    unadjusted = size / variance.unadjusted if gains else None
    return sizing.performance(size, size / variance.adjusted, unadjusted)


def _single_look_size(sizing: Sizing, variance: Variance) -> int | None:
    return sizing.required_size(variance.adjusted / sizing.design.inflation)


def _selection(sizing: Sizing, variance: Variance, size: int | None) -> tuple[SelectionStep, ...]:
    if not variance.selection:
        return ()
    has_effect = sizing.plan.primary.effect is not None
    return tuple(
        SelectionStep(
            added,
            columns,
            1 - left / variance.unadjusted,
            sizing.required_size(left),
            sizing.power(size / left) if size and has_effect else None,
        )
        for added, columns, left in ((None, 0, variance.unadjusted), *variance.selection)
    )


def _secondary(plan: Plan) -> Secondary | None:
    if plan.secondary is None:
        return None
    # Its boundaries depend on neither the size nor the information, which may still be open.
    settled = {"sample_size": plan.design.sample_size or 4, "max_information": 1.0}
    if plan.primary.effect is not None:
        del settled["max_information"]
    design = plan.design.model_copy(update=settled)
    protocol = protocol_of(plan.model_copy(update={"design": design}))
    return Secondary(protocol.gatekeeping or "", planned_looks(protocol.designs["secondary"]))
