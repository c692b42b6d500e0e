"""The table of laboratory results."""

import re

import numpy as np

from midcourse.data.cells.numbers import numbers, parse_numbers
from midcourse.data.cells.table import Column
from midcourse.data.committee.cells import says, spans, texts
from midcourse.data.committee.columns import RESULT_AS_TEXT, SPECIMEN, USUAL, column_of
from midcourse.data.committee.conduct import linked_rows
from midcourse.data.committee.report_data import CodedTable
from midcourse.data.doubt import Doubt
from midcourse.data.export.labels import PARAMETER_NAME
from midcourse.data.export.roster import Roster, Rows
from midcourse.data.formats.sheet import plain_number
from midcourse.data.sources import column_key
from midcourse.plan import Plan
from midcourse.plan.safety import Laboratory
from midcourse.trial import Bools

PLACE = "safety.labs"
_URINE = re.compile(r"\burin")
_BEYOND_THE_ASSAY = re.compile(r"([<>≤≥]=?) ?(\d*\.?\d+|\d+,\d\d?)")


def read_labs(roster: Roster, plan: Plan, keys: Laboratory) -> CodedTable | None:
    """The results of the tests that have a normal range or that the plan names."""
    rows = linked_rows(roster, PLACE, keys)
    rows = rows and rows.observed({}, PLACE)
    rows = rows and _without_urine(rows, plan, keys)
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
    roles = {role: tests.match([label]) == 0 for role, label in named.items()}
    table = CodedTable.of(
        {
            "patient": rows.patient,
            "date": date,
            "parameter": texts(tests, plan),
            "name": texts(name, plan),
            **_values(rows, value, np.logical_or.reduce([*roles.values()])),
            "lower": lower,
            "upper": upper,
            **roles,
        }
    )
    order = np.lexsort((table["value"], table["parameter"], date, rows.patient))
    return table.take(order[~np.isnan(table["value"][order])])


def _without_urine(rows: Rows, plan: Plan, keys: Laboratory) -> Rows:
    """CDISC gives a test in urine the code of that in blood."""
    urine = np.zeros(len(rows.patient), dtype=bool)
    for name in filter(rows.table.has, SPECIMEN):
        urine |= says(texts(rows.table.column(name, PLACE), plan), _URINE.search)
    if urine.any() and (tests := column_of(rows.table, PLACE, keys, "parameter")):
        for limit in keys.thresholds:
            if urine[own := tests.match([limit.parameter]) == 0].all():
                urine &= ~own
    if urine.any():
        rows.table.findings.note(f"{rows.table.sheet.name}: tests of urine were left out.")
    return rows.take(~urine)


def _values(rows: Rows, column: Column, screened: Bools) -> dict[str, np.ndarray]:
    """A result beyond the assay's range, such as <5, lies just past that limit.

    CDISC leaves the number blank for one, and has it in a column of text.
    """
    values, words = parse_numbers(column)
    # A column of another name may be in other units than those texts.
    usual = column_key(column.name) in map(column_key, USUAL[PLACE]["value"])
    names = filter(rows.table.has, RESULT_AS_TEXT) if usual else ()
    as_text = [text for name in names if (text := rows.table.column(name, PLACE))]
    under = np.zeros(len(values), dtype=bool)
    for source in (column, *as_text):
        if not (unread := np.isnan(values)).any():
            break
        cells, codes = source.distinct
        found = [_BEYOND_THE_ASSAY.fullmatch(cell) for cell in cells]
        limits = np.array([plain_number(each[2]) if each else np.nan for each in found])[codes]
        signs = np.array([each[1] if each else "" for each in found])[codes]
        if (beyond := unread & ~np.isnan(limits)).any():
            past = 1 + 1e-6 * ((signs == ">") * 1.0 - (signs == "<"))
            values[beyond] = (limits * past)[beyond]
            under |= beyond & np.isin(signs, ("<", "<=", "≤"))
            source.table.findings.note(
                f"{source.table.sheet.name}: results such as {source.shown(beyond, 2)} in "
                f"{source.name} count as lying just past that limit."
            )
    column.refuse(
        words & np.isnan(values),
        f"where a number is needed. Correct it, or list it under `{PLACE}.missing`.",
    )
    for text in as_text:
        if (unread := screened & np.isnan(values) & ~text.blank).any():
            finding = (
                f"{text.table.sheet.name}: {unread.sum()} result(s) of the liver tests or of those "
                f"with a threshold have no number, and are not counted: {text.shown(unread)}."
            )
            cure = f"Write them as >1000, or list them under `{PLACE}.missing`."
            text.table.findings.doubt(Doubt("odd", "laboratory results", finding, cure))
            screened = screened & ~unread
    return {"value": values, "too_low_to_measure": under}
