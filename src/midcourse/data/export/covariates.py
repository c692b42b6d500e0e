"""Baseline covariates."""

import re

import numpy as np

from midcourse.data.cells.codes import doubt_numbers_as_categories, measurements, note_marks
from midcourse.data.cells.numbers import is_number, parse_numbers
from midcourse.data.cells.table import Column, meaning_key
from midcourse.data.export.roster import Rows
from midcourse.errors import some_of
from midcourse.keys.reading import Where
from midcourse.trial import Covariate, Floats

_NAMES_A_PARAMETER = re.compile(
    "param|parcat|basetype|test|measure|variable|endpoint|outcome|analyte|item|scale", re.IGNORECASE
)
_ERROR_CELL = re.compile(r"#[A-Z][A-Z/0_]*[!?]|Err:\d{3}")


def parameter_rows(rows: Rows, conditions: Where, key: str) -> Rows | None:
    """All rows of the parameter that `conditions` choose, whatever their visit.

    What holds for a patient from entry on is taken from these. Taken from the outcome's row, it
    would be missing just for those who will never have an outcome.
    """
    kept = {name: value for name, value in conditions.items() if _NAMES_A_PARAMETER.search(name)}
    return rows.where(kept, key)


def read_covariate(rows: Rows, name: str, section: str, categorical: bool) -> Covariate | None:
    """A covariate from rows of which a patient may have several, all of one value."""
    column = rows.table.column(name, f"{section}.baseline")
    if column is None:
        return None
    levels = None
    if categorical or _is_text(column, rows):
        values, levels = _categories(column, rows)
        note_marks(column)
        _refuse_error_cells(column)
        if not categorical:
            doubt_numbers_as_categories(column, section)
    else:
        values = measurements(column, f", or list {name} under `{section}.categorical`")
        if len(rows.table.sheet.value_labels.get(column.position, ())) > 2:
            rows.table.findings.note(
                f"{rows.table.sheet.name}: {name} has value labels but was read as a number. "
                f"If they are categories, list it under `{section}.categorical`."
            )
    return Covariate(name, one_value_each(rows, column, values), levels)


def read_stratum(rows: Rows, name: str, key: str) -> Covariate | None:
    """A stratification factor, whose values are categories even if they are numbers."""
    if (column := rows.table.column(name, key)) is None:
        return None
    values, levels = _categories(column, rows)
    _refuse_error_cells(column)
    found = one_value_each(rows, column, values)
    if len(missing := np.flatnonzero(np.isnan(found))):
        rows.table.findings.refuse(
            f"{rows.table.sheet.name}: {name} is missing for id "
            f"{some_of(rows.roster.ids[each] for each in missing)}, and `{key}` needs every "
            "patient's stratum. Fill in the one that they were randomized in, or give them a value "
            f"of their own, such as unknown. If NA is a stratum, set `{rows.table.key}.missing: "
            "[]`."
        )
    return Covariate(name, found, levels)


def one_value_each(rows: Rows, column: Column, values: Floats) -> Floats:
    """Each patient's value, from whichever of their rows have one."""
    filled = ~np.isnan(values)
    result = rows.take(filled).spread(values[filled])
    differing = np.unique(rows.patient[filled & (values != result[rows.patient])])
    rows.table.refuse(
        filled & np.isin(rows.patient, differing),
        f"{column.name} differs between the rows of one patient, so it is no baseline value. "
        f"Choose the parameter by a column such as PARAMCD in `{rows.table.key}.where`, or put "
        "the covariate in `data.subjects`.",
    )
    return result


def _refuse_error_cells(column: Column) -> None:
    texts, codes = column.distinct
    errors = np.array([bool(_ERROR_CELL.fullmatch(text)) for text in texts], dtype=bool)[codes]
    column.refuse(
        errors & ~column.blank,
        f"a spreadsheet's error. Correct it, or list it under `{column.table.key}.missing`.",
    )


def _is_text(column: Column, rows: Rows) -> bool:
    """Whether most values are words, those of the first patient included.

    Without the second condition, later patients could turn a number into a category unnoticed.
    """
    if column.stores_numbers:
        return False
    if all(map(is_number, column.cells[:20].tolist())) and not parse_numbers(column)[1].any():
        return False
    texts, codes = column.distinct
    filled = ~column.blank
    words = ~np.array([is_number(text) for text in texts], dtype=bool)[codes][filled]
    return bool(2 * words.sum() > len(words) and words[rows.patient[filled].argmin()])


def _categories(column: Column, rows: Rows) -> tuple[Floats, tuple[str, ...]]:
    """Spellings of one label are one level, shown as its earliest patient has it."""
    table = column.table
    texts, codes = column.distinct
    earliest = np.full(len(texts), np.iinfo(np.int64).max)
    np.minimum.at(earliest, codes, rows.patient)
    spelling: dict[str, str] = {}
    for _, text in sorted(zip(earliest.tolist(), texts, strict=True)):
        if column.marks_missing(text):
            if text.isalpha() and column.marks is None:
                table.findings.note(
                    f"{table.sheet.name}: '{text}' in {column.name} was read as missing. If it is "
                    f"a category, set `{table.key}.missing` to the true marks, or to []."
                )
        elif (first := spelling.setdefault(meaning_key(text), text)) != text:
            table.findings.note(
                f"{table.sheet.name}: '{text}' and '{first}' in {column.name} are one category."
            )
    keys = sorted(spelling, key=_level_order)
    level = {key: float(index) for index, key in enumerate(keys)}
    values = [np.nan if column.marks_missing(t) else level[meaning_key(t)] for t in texts]
    return np.array(values, dtype=np.float64)[codes], tuple(spelling[key] for key in keys)


def _level_order(key: str) -> tuple[float, str]:
    return (float(key) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", key) else np.inf), key
