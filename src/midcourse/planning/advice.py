"""What a design's figures leave out, and which keys of the plan would give more."""

import math
from collections.abc import Iterator

from midcourse.estimators.registry import estimator_for
from midcourse.monitoring import gatekeeping
from midcourse.plan import Plan
from midcourse.plan.planning import Planning, variance_keys
from midcourse.planning.recruitment import final_time
from midcourse.planning.size_calculation import SizeCalculation
from midcourse.planning.variance import PlannedVariance
from midcourse.sequential.stated import stated_cautions
from midcourse.trial import to_time

_FRACTION_SLACK = 0.05
_POWER_SLACK = 0.005


def more_with(calculation: SizeCalculation, variance: PlannedVariance | None) -> dict[str, str]:
    """Keys that are not set, and what each would give."""
    plan, planning = calculation.plan, calculation.plan.planning or Planning()
    endpoint, design, keys = plan.lead.endpoint, plan.design, variance_keys(plan.lead.endpoint)
    more, section = {}, plan.lead.section
    if endpoint.effect is None:
        more[f"{section}.effect"] = (
            "the power"
            if design.max_information
            else "the maximum information, and so the sample size"
        )
    if not any(getattr(planning, key) for key in keys):
        others = " or ".join(f"planning.{key}" for key in keys[1:])
        more[f"planning.{keys[0]}"] = "the sample size" + (others and f" (as would {others})")
    if variance is None:
        return more
    if design.sample_size is None:
        more["design.sample_size"] = "the power at that sample size; `check` and `run` need it"
    gain_stated = planning.reference or planning.variance_explained is not None
    if estimator_for(endpoint).adjusts_at_the_end(endpoint) and not gain_stated:
        more["planning.variance_explained"] = f"the gain from {section}.baseline, now taken as nil"
    if calculation.accrual is None and design.looks.final is not None:
        recruitment = design.recruitment
        if not recruitment or to_time(recruitment.end) + endpoint.follow_up > final_time(plan):
            more["design.recruitment.start" if recruitment else "design.recruitment"] = (
                "the cost of follow-up that the final look cuts short, now taken as nil"
            )
    return more


def notes(calculation: SizeCalculation, variance: PlannedVariance | None) -> tuple[str, ...]:
    found = [*_rules(calculation), *_calendar(calculation, variance)]
    if variance:
        found += [*_size(calculation, variance), *variance.notes]
    return tuple(found)


def _rules(calculation: SizeCalculation) -> Iterator[str]:
    plan, design = calculation.plan, calculation.plan.design
    if look := calculation.design.forced_stop:
        yield f"The futility and efficacy boundaries meet at look {look}, so the trial ends there."
    if design.futility and not design.futility.inflate:
        yield (
            "design.futility.inflate is false: the sample size does not make up for the "
            "power it costs."
        )
    if design.reestimation or design.blinded_reestimation:
        yield (
            "These figures are for an unchanged sample size. `midcourse simulate` adds "
            "re-estimation."
        )
    if design.max_information and (benefit := plan.lead.endpoint.design_benefit):
        needed = (calculation.design.powered_drift / benefit) ** 2
        if not math.isclose(needed, design.max_information, rel_tol=1e-3):
            yield (
                f"The sample size follows from design.max_information. A power of {design.power:g} "
                f"at {plan.lead.section}.effect needs {needed:.5g} instead."
            )
    yield from stated_cautions(calculation.design)
    if design.spending_time == "calendar" and not calculation.design.spending_times:
        yield (
            "These boundaries spend by information. To spend by the calendar here too, give "
            "design.recruitment.start and the looks' dates."
        )
    if design.randomization.strata:
        yield (
            "The sample size does not count on a gain from the strata. `midcourse "
            "simulate` measures it."
        )
    yield from gatekeeping.design_notes(plan)


def _calendar(calculation: SizeCalculation, variance: PlannedVariance | None) -> Iterator[str]:
    plan, looks = calculation.plan, calculation.plan.design.looks
    if looks.at and not looks.planned:
        yield "design.looks.planned is not given, so the looks are taken as evenly spaced."
    if looks.counts and not (looks.planned or looks.events):
        yield (
            "design.looks.planned is not given, so the looks are taken "
            + (
                "at their numbers over the sample size."
                if plan.design.sample_size
                else "as evenly spaced."
            )
        )
    fixed_size, end = plan.design.monitoring == "fixed-size", calculation.final_fraction
    if fixed_size and any(trigger >= end for trigger in looks.information):
        yield (
            f"Only {end:.0%} of patients will have an outcome, so the information fraction ends "
            "there. A look whose trigger in design.looks.information is higher is never held."
        )
    if not (looks.at and variance and calculation.accrual):
        return
    if not fixed_size and calculation.max_information and plan.design.sample_size:
        end = plan.design.sample_size / variance.adjusted / calculation.max_information
    elif not fixed_size:
        end = 1.0
    expected = [end * variance.adjusted / variance.at_look(to_time(moment)) for moment in looks.at]
    planned = calculation.design.fractions
    if any(abs(a - b) > _FRACTION_SLACK for a, b in zip(expected, planned, strict=False)):
        yield (
            "With recruitment as planned, expect information fractions of "
            f"{'at least ' if _counts_early_data(plan) else ''}"
            f"{', '.join(f'{each:.2f}' for each in expected)} at the interim looks. Consider that "
            "for design.looks.planned."
        )
    if not expected[0] and not _counts_early_data(plan):
        yield "At the first look nobody will have completed follow_up, so it cannot be estimated."


def _size(calculation: SizeCalculation, variance: PlannedVariance) -> Iterator[str]:
    plan, required = calculation.plan, calculation.required_size(variance.adjusted)
    size = plan.design.sample_size or required
    if required and size and size < required:
        yield f"design.sample_size is {required - size} short of the required sample size."
    futility = plan.design.futility
    if size and required and size != required and futility and futility.assumes_design_effect:
        found = filter(math.isfinite, calculation.interim_futility_z(size / variance.adjusted))
        bounds = ", ".join(f"{z:.3f}" for z in found) or "never reached"
        yield (
            "The planned futility z are those of the required sample size. Conditional power is at "
            f"{plan.lead.section}.effect, so with {size} patients they are {bounds}."
        )
    if size and variance.proportional_hazards:
        ratio, two_curves = variance.proportional_hazards
        power = calculation.power(size / two_curves)
        if abs(power - calculation.power(size / variance.adjusted)) > _POWER_SLACK:
            yield (
                "The variance gives both arms the control curve. If the effect comes from a "
                f"constant hazard ratio ({ratio:.3f}), the power of {size} patients is "
                f"{power:.3f}, and {calculation.required_size(two_curves)} are required."
            )
    if variance.adjusted < variance.unadjusted and plan.lead.endpoint.variance == "corrected":
        yield (
            "The corrected standard error allows for fitting the covariates, which these figures "
            "do not. Add about two patients for each covariate column."
        )


def _counts_early_data(plan: Plan) -> bool:
    """Whether patients short of `follow_up` add information that the calendar does not foresee."""
    return not estimator_for(plan.lead.endpoint).information_by_calendar
