"""The table of laboratory results."""

import re

import numpy as np

from midcourse.data.cells.numbers import numbers, parse_numbers
from midcourse.data.cells.table import Column
from midcourse.data.committee.cells import spans, texts
from midcourse.data.committee.columns import column_of
from midcourse.data.committee.conduct import linked_rows
from midcourse.data.committee.report_data import CodedTable
from midcourse.data.export.labels import PARAMETER_NAME
from midcourse.data.export.roster import Roster, Rows
from midcourse.data.formats.sheet import plain_number
from midcourse.plan import Plan
from midcourse.plan.safety import Laboratory
from midcourse.trial import Floats

PLACE = "safety.labs"
_BEYOND_THE_ASSAY = re.compile(r"[<>≤≥]=? ?(\d*\.?\d+|\d+,\d\d?)")


def read_labs(roster: Roster, plan: Plan, keys: Laboratory) -> CodedTable | None:
    """The results of the tests that have a normal range or that the plan names."""
    rows = linked_rows(roster, PLACE, keys)
    rows = rows and rows.observed({}, PLACE)
    if rows is None or (tests := column_of(rows.table, PLACE, keys, "parameter", True)) is None:
        return None
    named = [keys.alt, keys.ast, keys.bilirubin, *(each.parameter for each in keys.thresholds)]
    wanted = np.logical_or.reduce([tests.match([name]) == 0 for name in dict.fromkeys(named)])
    limits = [column_of(rows.table, PLACE, keys, key) for key in ("lower", "upper")]
    if not (limits[1] or keys.thresholds):
        column_of(rows.table, PLACE, keys, "upper", needed=True)
    ranged = np.zeros(len(wanted), dtype=bool)
    for limit in filter(None, limits):
        ranged |= ~np.isnan(parse_numbers(limit)[0])
    codes = tests.distinct[1]
    return _results(rows.take((wanted | np.isin(codes, codes[ranged])) & ~tests.blank), plan, keys)


def _results(rows: Rows, plan: Plan, keys: Laboratory) -> CodedTable | None:
    def column(key: str, needed: bool = False) -> Column | None:
        return column_of(rows.table, PLACE, keys, key, needed)

    tests, value = column("parameter"), column("value", True)
    date, _ = spans(rows, column("date", True))
    if tests is None or value is None:
        return None
    lower, upper = (numbers(limit) if limit else None for limit in map(column, ("lower", "upper")))
    name = rows.table.column(PARAMETER_NAME, PLACE) if rows.table.has(PARAMETER_NAME) else None
    named = {"alt": keys.alt, "ast": keys.ast, "bilirubin": keys.bilirubin}
    named |= {f"threshold.{place}": each.parameter for place, each in enumerate(keys.thresholds)}
    table = CodedTable.of(
        {
            "patient": rows.patient,
            "date": date,
            "parameter": texts(tests, plan),
            "name": texts(name, plan),
            "value": _values(value),
            "lower": lower,
            "upper": upper,
            **{role: tests.match([label]) == 0 for role, label in named.items()},
        }
    )
    order = np.lexsort((table["value"], table["parameter"], date, rows.patient))
    return table.take(order[~np.isnan(table["value"][order])])


def _values(column: Column) -> Floats:
    """A result beyond the assay's range, such as <5, counts as that limit."""
    values, words = parse_numbers(column)
    if words.any():
        cells, codes = column.distinct
        found = [_BEYOND_THE_ASSAY.fullmatch(cell) for cell in cells]
        limits = np.array([plain_number(each[1]) if each else np.nan for each in found])[codes]
        if (beyond := words & ~np.isnan(limits)).any():
            values[beyond] = limits[beyond]
            column.table.findings.note(
                f"{column.table.sheet.name}: results such as {column.shown(beyond, 2)} in "
                f"{column.name} count as that limit."
            )
        column.refuse(
            words & ~beyond,
            f"where a number is needed. Correct it, or list it under `{PLACE}.missing`.",
        )
    return values
