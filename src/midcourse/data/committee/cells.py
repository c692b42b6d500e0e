"""Columns of those tables as dates, as texts and as yes or no."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from midcourse.data.cells.numbers import is_number
from midcourse.data.cells.table import Column, meaning_key, spelling_key
from midcourse.data.cells.times import date_spans, lags, since_entry
from midcourse.data.export.labels import labels_of
from midcourse.data.export.roster import Rows
from midcourse.data.sources import column_key
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan
from midcourse.trial import Bools, Covariate, Floats

_STUDY_DAY = re.compile(r"(a|ae|lb|dv|ds|ex)(st|en)?dy|dthdy")


def dates(rows: Rows, column: Column | None) -> Floats:
    """As calendar times, all NaN without a column."""
    roster = rows.roster
    if column is None:
        return np.full(len(rows.patient), np.nan)
    own_table = rows.table.sheet is roster.table.sheet
    if own_table and column_key(column.name) == column_key(roster.subjects.entry):
        return roster.entry[rows.patient]
    place, refuse = f"{column.table.sheet.name}: {column.name}", column.table.findings.refuse
    if _STUDY_DAY.fullmatch(column_key(column.name)):
        refuse(
            f"{place} is a study day, which counts from 1 at the first dose and not from 0 at "
            "entry. Name the column of dates instead."
        )
    filled = {meaning_key(cell) for cell in column.distinct[0] if not column.marks_missing(cell)}
    if roster.dated and filled in ({"1"}, {"0", "1"}):
        refuse(f"{place} holds only yes and no, or 1 and 0. Name a column of dates instead.")
        return np.full(len(rows.patient), np.nan)
    entry = roster.entry[rows.patient]
    if roster.dated and _holds_dates(column, entry):
        return entry + since_entry(column, entry, True, None, early=True)
    return entry + rows.times(column, early=True)


def first_filled(
    rows: Rows, columns: Sequence[Column], by_rule: bool = True
) -> tuple[Floats, Floats]:
    """The `spans` of the first of these columns that each row has filled."""
    first, last = np.full((2, len(rows.patient)), np.nan)
    blank = np.ones(len(rows.patient), dtype=bool)
    for column in columns:
        if (own := blank & ~column.blank).any():
            some = rows if own.all() else rows.take(own)
            first[own], last[own] = spans(some, replace(column, table=some.table), by_rule)
        blank &= column.blank
    return first, last


def spans(rows: Rows, column: Column | None, by_rule: bool = True) -> tuple[Floats, Floats]:
    """The first and last time that each cell can mean, unless the plan has a rule for that."""
    entry, dated = rows.roster.entry[rows.patient], rows.roster.dated
    ruled = by_rule and rows.table.reading.partial_dates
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
    return {spelling_key(code): label for code, label in labels_of(plan.report, name).codes.items()}


def words_of(column: Column, plan: Plan) -> list[str]:
    """Each of the column's different cells by its label, if the plan or the file gives one."""
    on_file, own = (
        column.table.sheet.value_labels.get(column.position, {}),
        code_labels(plan, column.name),
    )
    return [
        "" if column.marks_missing(c) else (own and own.get(spelling_key(c))) or on_file.get(c, c)
        for c in column.distinct[0]
    ]


def texts(column: Column | None, plan: Plan) -> Covariate | None:
    """As categories in alphabetical order, codes by their labels. Letter case does not count."""
    if column is None:
        return None
    words, codes = words_of(column, plan), column.distinct[1]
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


def own_codes(column: Column, plan: Plan) -> Mapping[str, int] | None:
    """What `safety.events.codes` says of a column's labels."""
    codes = plan.safety.events.codes if plan.safety else {}
    return {column_key(name): each for name, each in codes.items()}.get(column_key(column.name))


def meanings(column: Column, plan: Plan, words: Mapping[str, float]) -> tuple[Floats, Bools]:
    """Each row's 1, 0 or NaN, by the plan's codes or else the usual `words`; and those unknown."""
    own = own_codes(column, plan)
    meaning = {spelling_key(word): float(value) for word, value in (own or words).items()}
    cells, rows = column.distinct
    # A code is read by its label, since 1 may be labelled No, unless the plan names the code.
    keys = [
        spelling_key(cell if own and spelling_key(cell) in meaning else word)
        for cell, word in zip(cells, words_of(column, plan), strict=True)
    ]
    unknown = np.array([key not in meaning for key in keys], dtype=bool)[rows] & ~column.blank
    return np.array([meaning.get(key, np.nan) for key in keys], dtype=np.float64)[rows], unknown


def yes_or_no(
    column: Column | None, plan: Plan, words: Mapping[str, float] = YES_NO
) -> Floats | None:
    if column is None:
        return None
    values, unknown = meanings(column, plan, {"1": 1.0, "0": 0.0, **words})
    column.refuse(
        unknown,
        "which is not known as a yes or a no. Correct it, or say what each label stands for in "
        f"`{column.table.key}.codes`, as in `{{{column.name}: {{LABEL: 1, OTHER: 0}}}}`.",
    )
    return values
