"""The unit of a column of times, and its conversion to the plan's."""

from collections.abc import Iterable

from midcourse.data.cells.table import Column
from midcourse.data.doubt import Doubt
from midcourse.keys.units import DAYS_IN, Unit, unit_in_name, unit_stated
from midcourse.plan import Plan
from midcourse.trial import Floats

_UNIT_SUFFIXES = ("U", "_unit", "_units")  # as in AVALU


def plan_unit(plan: Plan, dated: bool) -> Unit | None:
    """The unit of the plan's times, if anything says what it is."""
    return "days" if dated else reference_unit(plan) or unit_in_name(plan.data.subjects.entry)


def reference_unit(plan: Plan) -> Unit | None:
    """As `plan_unit`, for data that have no entries."""
    return unit_stated(plan.data.time_unit or "")


def unit_columns(names: Iterable[str]) -> list[str]:
    """The columns that would state the unit of these."""
    return [name + suffix for name in names for suffix in _UNIT_SUFFIXES]


def in_plan_unit(column: Column, times: Floats, unit: Unit | None, dated: bool) -> Floats:
    """Convert times by their table's `unit`, and doubt them if the file says otherwise."""
    table = column.table
    given = "days" if column.position in table.sheet.in_days else table.reading.unit
    if given and not unit:
        table.findings.refuse(
            f"{table.sheet.name}: {column.name} is in {given}, but the plan does not say in which "
            "unit its own times are. Set `data.time_unit` to days, weeks, months or years."
        )
    stated, evidence = _unit_on_file(column)
    # A name is weaker evidence than the plan's own word, and a column of units is stronger.
    by_name = evidence == "its name"
    if unit and stated and stated != (given or unit) and not (given and by_name):
        table.findings.doubt(
            Doubt(
                "odd",
                f"unit of {column.name}",
                f"{table.sheet.name}: {column.name} is in {stated}, as {evidence} says, but would "
                f"be read as {given or unit}.",
                f"Set `{table.key}.unit: {stated}` to convert it, and give the plan's own times, "
                f"such as `follow_up`, in {unit}.",
            )
        )
    if not given or not unit or given == unit:
        return times
    table.findings.note(f"{table.sheet.name}: {column.name} was converted from {given} to {unit}.")
    converted = times * (DAYS_IN[given] / DAYS_IN[unit])
    return converted.round() if dated else converted


def _unit_on_file(column: Column) -> tuple[Unit | None, str]:
    table = column.table
    for name in unit_columns([column.name]):
        if table.has(name) and (units := table.column(name, table.key)):
            stated = [unit for unit in DAYS_IN if unit in map(unit_stated, units.distinct[0])]
            if len(stated) > 1:
                units.refuse(~units.blank, f"so {column.name} mixes units. Export it in one.")
            if stated:
                return stated[0], name
    if labelled := unit_in_name(table.sheet.column_labels.get(column.position, "")):
        return labelled, "its name"
    return unit_in_name(column.name), "its name"
