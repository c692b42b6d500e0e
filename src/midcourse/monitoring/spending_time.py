"""The time by which error is spent, where that is not the observed information fraction.

Lan and DeMets (1989, Statistics in Medicine 8:1191). Information still gives the correlations.
"""

from collections.abc import Sequence

from midcourse.plan import Plan
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.loading import refuse_plan
from midcourse.plan.multiplicity import BorrowedTime, SpendingTime
from midcourse.sequential.families import SPENDING
from midcourse.trial import to_time

Rule = SpendingTime | BorrowedTime


def spending_time(
    plan: Plan, rule: Rule, observed: float, planned: float, cut: float, first_entry: float
) -> float | None:
    """At an interim look with these information fractions. None if it is the observed one."""
    if rule == "lesser":
        return min(observed, planned)
    return _calendar_share(plan, cut, first_entry) if rule == "calendar" else None


def planned_spending_times(plan: Plan) -> tuple[float, ...]:
    """The interim looks' shares of the calendar, if the plan has all its dates."""
    design, recruitment = plan.design, plan.design.recruitment
    if not recruitment or recruitment.start is None:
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


def check_spending_time(
    plan: Plan, rule: Rule, section: str, boundaries: Sequence[Efficacy | Futility | None]
) -> None:
    """`section` is the key that holds the rule."""
    if rule == "observed":
        return
    stated = f"that of {rule.of}" if isinstance(rule, BorrowedTime) else rule
    key, design = f"{section}.spending_time is {stated}, but", plan.design
    inherited = plan.has_graph and section == "design"
    if not (inherited or any(each and each.family in SPENDING for each in boundaries)):
        refuse_plan(f"{key} no boundary has a spending function. Remove the key, or choose one.")
    if design.reestimation:
        refuse_plan(f"{key} re-estimation spends by the planned fractions. Remove one of them.")
    if rule == "calendar" and design.looks.final is None:
        refuse_plan(f"{key} the calendar has no end. Give design.looks.final.")
