"""The unit of a plan's times, as far as the plan tells before there are any data."""

from datetime import date

from midcourse.plan import Plan


def planned_unit(plan: Plan) -> str:
    design = plan.design
    moments = (*design.looks.at, design.looks.final, design.recruitment and design.recruitment.end)
    return "days" if any(isinstance(each, date) for each in moments) else plan.data.time_unit or ""


def span(plan: Plan, length: float) -> str:
    return f"{length:.5g} {planned_unit(plan) or 'time units'}"
