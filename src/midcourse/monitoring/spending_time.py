"""The time by which error is spent, where that is not the observed information fraction.

Lan and DeMets (1989, Statistics in Medicine 8:1191). Information still gives the correlations.
"""

from midcourse.plan import Plan
from midcourse.plan.loading import refuse_plan
from midcourse.sequential.families import SPENDING
from midcourse.trial import to_time


def spending_time(
    plan: Plan, observed: float, planned: float, cut: float, first_entry: float
) -> float | None:
    """At an interim look with these information fractions. None if it is the observed one."""
    if plan.design.spending_time == "lesser":
        return min(observed, planned)
    return (
        _calendar_share(plan, cut, first_entry) if plan.design.spending_time == "calendar" else None
    )


def planned_spending_times(plan: Plan) -> tuple[float, ...]:
    """Of the interim looks, if the calendar spends and the plan has all its dates."""
    design, recruitment = plan.design, plan.design.recruitment
    _check(plan)
    if design.spending_time != "calendar" or not recruitment or recruitment.start is None:
        return ()
    start = to_time(recruitment.start)
    return tuple(_calendar_share(plan, to_time(moment), start) for moment in design.looks.at)


def _calendar_share(plan: Plan, time: float, first_entry: float) -> float:
    recruitment, final = plan.design.recruitment, plan.design.looks.final
    assert final is not None
    start = (
        to_time(recruitment.start) if recruitment and recruitment.start is not None else first_entry
    )
    return max(time - start, 0.0) / max(to_time(final) - start, 1e-9)


def _check(plan: Plan) -> None:
    design = plan.design
    if design.spending_time == "observed":
        return
    key = f"design.spending_time is {design.spending_time}, but"
    if not any(rule and rule.family in SPENDING for rule in (design.efficacy, design.futility)):
        refuse_plan(f"{key} no boundary has a spending function. Remove the key, or choose one.")
    if design.reestimation:
        refuse_plan(f"{key} re-estimation spends by the planned fractions. Remove one of them.")
    if design.spending_time == "calendar" and design.looks.final is None:
        refuse_plan(f"{key} the calendar has no end. Give design.looks.final.")
