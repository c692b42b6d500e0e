"""Codes that pass for measurements, and measurements that pass for codes or categories."""

import re

import numpy as np

from midcourse.data.cells.numbers import is_number, numbers
from midcourse.data.cells.table import OTHER_COLUMNS, Column, Files
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.formats.sheet import plain_number
from midcourse.data.sources import column_key
from midcourse.errors import some_of
from midcourse.trial import Bools, Floats

# As codes for missing are written: 9, 99, 998, 888, 7777, 999.9, and their negatives.
_CODE = re.compile(r"-?(9+(\.9+)?|9+[5-8]|9{3,}\d|88+(\.8+)?|77+|666+|555+)|-(10*|[78])")
_NEGATIVE_CODE = re.compile(r"-(9+[78]?|88+|77+)(\.9+)?")
_ENOUGH = 10  # other values, for their range to say what is far
_NEAR_GAP, _CODE_GAP, _ANY_GAP = 0.25, 2.0, 5.0  # in ranges of the other values
_LIMIT = re.compile(r"(?:[<>≤≥~]=?) ?(.+)|(.+?) ?\+")
_WITH_UNIT = re.compile(r"([-+]?[0-9][0-9.,]*) ?(?:%|°?[^\W\d_]+\.?(?:/[^\s]+|[23²³])?)")
_MOST_BANDS, _MOST_CODES = 5, 3


def measurements(column: Column, cure: str = "", yes_no: bool = False) -> Floats:
    """A column of measured numbers, looked over for codes."""
    values = numbers(column, cure, yes_no)
    _doubt_far(column, values, _far_codes(values) | _far_from_all(values))
    _doubt_marks_among(column, values)
    return values


def screen_times(column: Column, times: Floats) -> None:
    """Follow-up has long tails and fixed ends such as day 99, so only longer codes count."""
    _doubt_far(column, times, _far_codes(times) & (np.abs(times) > 100))
    _doubt_marks_among(column, times)


def note_marks(column: Column) -> None:
    """Say how many cells the plan's marks have made missing."""
    if column.has_marks and (count := int(column.marked.sum())):
        column.table.findings.note(
            f"{column.table.sheet.name}: {count} cell(s) of {column.name} hold "
            f"{column.shown(column.marked)}, which the plan marks as missing."
        )


def refuse_marks_of_no_column(files: Files) -> None:
    """A mistyped name would leave the codes of the column that was meant as they are."""
    for table in files.opened:
        # An endpoint's marks also serve the covariates that it takes from the patients' table.
        homes = (table, files.opened[0])
        known = {OTHER_COLUMNS, *(column_key(name) for home in homes for name in home.sheet.header)}
        names = marks if isinstance(marks := table.reading.missing, dict) else ()
        if stray := [name for name in names if column_key(name) not in known]:
            files.findings.refuse(
                f"`{table.key}.missing` names {some_of(stray)}, which is no column of "
                f"{table.sheet.name}. Correct the name."
            )


def doubt_numbers_as_categories(column: Column, section: str) -> None:
    """Doubt a text covariate that is a measurement with limits such as <5, or with a unit."""
    texts, codes = column.distinct
    counts = np.bincount(codes[~column.blank], minlength=len(texts))
    seen = [(text, count) for text, count in zip(texts, counts.tolist(), strict=True) if count]
    bare = [text for text, _ in seen if is_number(text)]
    amounts = {text: amount for text, _ in seen if (amount := _amount_in(text))}
    mostly = 2 * sum(count for text, count in seen if text in amounts) >= counts.sum()
    # Bands such as <65 and >=65, or doses such as 10 mg, are few and have no plain number.
    many = len(set(amounts.values())) > max(min(_MOST_BANDS, counts.sum() // 2), 2)
    if len(bare) > 2 or (mostly and (bare or many)):
        words = np.array([not is_number(text) for text in texts])[codes] & ~column.blank
        column.table.findings.doubt(
            Doubt(
                "misread",
                f"categories of {column.name}",
                f"{column.table.place(words)}: {column.name} looks like a measurement, but holds "
                f"{column.shown(words)} and would be read as {len(seen)} categories.",
                f"Export it as plain numbers or, if they are categories, list {column.name} under "
                f"`{section}.categorical`.",
            )
        )


def _amount_in(text: str) -> str | None:
    """The number in a text such as 12, <5, 3+ or 86.7 kg."""
    if limit := _LIMIT.fullmatch(text):
        text = limit[1] or limit[2]
    if with_unit := _WITH_UNIT.fullmatch(text):
        text = with_unit[1]
    return text if is_number(text) else None


def _far_codes(values: Floats) -> Bools:
    """Values that are written as codes are, and lie well outside the others."""
    distinct = np.unique(values[~np.isnan(values)])
    ends = np.unique(np.append(distinct[:4], distinct[-4:]))
    codes = [value for value in ends.tolist() if _CODE.fullmatch(f"{value:.10g}")]
    others = values[~np.isnan(values) & ~np.isin(values, codes)]
    if len(others) < _ENOUGH or (low := others.min()) == (high := others.max()):
        return np.zeros(len(values), dtype=bool)

    widest = np.diff(np.unique(others)).max()

    def is_far(code: float) -> bool:
        gap = max(low - code, code - high) / (high - low)
        never_negative = low >= 0 and _NEGATIVE_CODE.fullmatch(f"{code:.10g}")
        repeated = np.count_nonzero(values == code) > SLIPS and gap > 1.5 * widest / (high - low)
        telling = len(others) >= 2 * _ENOUGH and (never_negative or repeated)
        return bool(gap > (_NEAR_GAP if telling else _CODE_GAP))

    return np.isin(values, [code for code in codes if is_far(code)])


def _far_from_all(values: Floats) -> Bools:
    """Values beyond a gap that dwarfs the rest, on the logarithmic scale too if they are skewed."""
    distinct, far = np.unique(values[~np.isnan(values)]), np.zeros(len(values), dtype=bool)
    if len(distinct) < 2 * _ENOUGH:
        return far
    for side in (1, -1):
        ordered = side * distinct[::side]
        wide = np.diff(ordered) > _ANY_GAP * (ordered[:-1] - ordered[0])
        # Many different values beyond a gap are a group of patients, and no code.
        for last in np.flatnonzero(wide[-_MOST_CODES:]) + len(wide) - _MOST_CODES:
            rest, beyond = ordered[: last + 1], ordered[last + 1]
            sizes = np.abs(rest[rest != 0])
            # Logarithms tell a long tail from a gap only where the others share their sign.
            if not (rest[0] >= 0 and beyond / rest[-1] < np.sqrt(sizes.max() / sizes.min())):
                far |= side * values >= beyond
    return far


def _doubt_far(column: Column, values: Floats, far: Bools) -> None:
    if not far.any():
        return
    table, found = column.table, [f"{value:.10g}" for value in np.unique(values[far]).tolist()]
    table.findings.doubt(
        Doubt(
            "odd",
            f"far values of {column.name}",
            f"{table.place(far)}: {column.name} holds {column.shown(far)}, far from all its other "
            "values.",
            f"Correct it or, if it is a code for missing, set `{table.key}.missing: "
            f"{{{column.name}: [{', '.join(found)}]}}`.",
            tuple(found),
        )
    )


def _doubt_marks_among(column: Column, values: Floats) -> None:
    """A mark for all columns can be a true value in one of them."""
    note_marks(column)
    if not column.has_marks or column.own_marks is not None or column.unknown_codes:
        return
    texts, codes = column.distinct
    kept = values[~np.isnan(values)]
    if not (len(kept) and column.marked.any()):
        return
    written = np.array([plain_number(text) for text in texts], dtype=np.float64)[codes]
    if (among := column.marked & (written > kept.min()) & (written < kept.max())).any():
        table = column.table
        table.findings.doubt(
            Doubt(
                "lost",
                f"marks in {column.name}",
                f"{table.place(among)}: `{table.key}.missing` erases {int(among.sum())} cell(s) of "
                f"{column.name} that hold {column.shown(among)}, which lies among its other "
                "values.",
                f"Give the marks by column: `{table.key}.missing: {{COLUMN: [MARK]}}`.",
            )
        )
