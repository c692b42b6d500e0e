"""Columns of those tables as dates, as texts and as yes or no."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from midcourse.data.cells.numbers import is_number
from midcourse.data.cells.table import Column, spelling_key
from midcourse.data.cells.times import date_spans, lags
from midcourse.data.export.roster import Rows
from midcourse.data.sources import column_key
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan
from midcourse.plan.report import ColumnLabels
from midcourse.trial import Bools, Covariate, Floats


def dates(rows: Rows, column: Column | None) -> Floats:
    """As calendar times, all NaN without a column."""
    if column is None:
        return np.full(len(rows.patient), np.nan)
    if column_key(column.name).endswith("dy") and column.name.isupper():
        column.table.findings.refuse(
            f"{column.table.sheet.name}: {column.name} is a study day, which counts from 1 at the "
            "first dose and not from 0 at entry. Name the column of dates instead."
        )
    return rows.roster.entry[rows.patient] + rows.times(column, early=True)


def spans(rows: Rows, column: Column | None) -> tuple[Floats, Floats]:
    """The first and last time that each cell can mean, unless the plan has a rule for that."""
    entry, dated = rows.roster.entry[rows.patient], rows.roster.dated
    ruled = rows.table.reading.partial_dates is not None
    if column and dated and not ruled and _holds_dates(column, entry):
        return date_spans(column)
    found = dates(rows, column)
    return found, found


def _holds_dates(column: Column, entry: Floats) -> bool:
    """A bare year is a partial date, though it reads as a number of days."""
    cells = [cell for cell in column.distinct[0] if not column.marks_missing(cell)]
    others = (cell for cell in cells if not re.fullmatch(r"(19|20)\d\d", cell))
    first = next(others, None)
    return first is None or not is_number(first) or lags(column, entry, dated=True) is None


def code_labels(plan: Plan, name: str) -> dict[str, str]:
    """Those that the plan gives a column, by `spelling_key`."""
    for column, labels in plan.report.labels.items():
        if column_key(column) == column_key(name) and isinstance(labels, ColumnLabels):
            return {spelling_key(code): label for code, label in labels.codes.items()}
    return {}


def texts(column: Column | None, plan: Plan) -> Covariate | None:
    """As categories in alphabetical order, codes by their labels. Letter case does not count."""
    if column is None:
        return None
    cells, codes = column.distinct
    on_file = column.table.sheet.value_labels.get(column.position, {})
    own = code_labels(plan, column.name)
    words = [
        "" if column.marks_missing(c) else (own and own.get(spelling_key(c))) or on_file.get(c, c)
        for c in cells
    ]
    spellings = {word.casefold(): word for word in sorted(words) if word}
    place = {key: float(index) for index, key in enumerate(sorted(spellings))}
    values = np.array([place.get(word.casefold(), np.nan) for word in words], dtype=np.float64)
    return Covariate(column.name, values[codes], tuple(spellings[key] for key in place))


def says(words: Covariate | None, fits: Callable[[str], object]) -> Bools | bool:
    """The rows whose text, in lower case, fits."""
    if words is None:
        return False
    levels = [code for code, level in enumerate(words.levels or ()) if fits(level.casefold())]
    return np.isin(words.values, levels)


def yes_or_no(
    column: Column | None,
    codes: Mapping[str, Mapping[str, int]],
    words: Mapping[str, float] = YES_NO,
) -> Floats | None:
    """1, 0 or NaN. `codes` are the plan's, by column, and `words` the usual ones in lower case."""
    if column is None:
        return None
    own = {column_key(name): each for name, each in codes.items()}.get(column_key(column.name))
    meaning = {spelling_key(k): float(v) for k, v in (own or {"1": 1.0, "0": 0.0, **words}).items()}
    cells, rows = column.distinct
    on_file = column.table.sheet.value_labels.get(column.position, {})
    # A code is read by its label, since 1 may be labelled No, unless the plan names the code.
    keys = [
        spelling_key(cell if own and spelling_key(cell) in meaning else on_file.get(cell, cell))
        for cell in cells
    ]
    known = np.array([key in meaning for key in keys], dtype=bool)[rows]
    column.refuse(
        ~known & ~column.blank,
        "which is not known as a yes or a no. Correct it, or say what each label stands for in "
        f"`{column.table.key}.codes`, as in `{{{column.name}: {{LABEL: 1, OTHER: 0}}}}`.",
    )
    return np.array([meaning.get(key, np.nan) for key in keys], dtype=np.float64)[rows]
