"""Columns as numbers and as yes-or-no flags. A refused cell is NaN, like a blank one."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from midcourse.data.cells.table import Column
from midcourse.keys.section import YES_NO
from midcourse.trial import Bools, Floats

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and that of thousands
_TWO_READINGS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _number(style: str) -> str:
    mark, group = map(re.escape, _MARKS[style])
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?"


# These run over a whole column at once, one cell a line.
_NO_NUMBER = {style: re.compile(rf"(?m)^(?!{_number(style)}$).*$") for style in _MARKS}
_PROOF = {
    style: re.compile(rf"(?m)^(?=.*[.,])(?!{_TWO_READINGS}$){_number(style)}$") for style in _MARKS
}
_OPEN = re.compile(rf"(?m)^{_TWO_READINGS}$")
_ANY_NUMBER = re.compile(f"{_number('point')}|{_number('comma')}")


def is_number(text: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(text.replace("−", "-")))


def parse_numbers(column: Column) -> tuple[Floats, Bools]:
    """Each row's number, and the rows that hold something else than a number or a blank."""
    if column.stores_numbers:
        values, words = column.cells.copy(), np.zeros(len(column.cells), dtype=bool)
    elif not len(column.cells):
        return np.zeros(0), np.zeros(0, dtype=bool)
    else:
        values, words = _parse_text(column)
    if column.has_marks:
        values[column.blank] = np.nan
    infinite = np.isinf(values)
    values[infinite] = np.nan
    return values, words | infinite


def numbers(column: Column, cure: str = "", yes_no: bool = False) -> Floats:
    """A numeric column. With `yes_no`, those words are 1 and 0."""
    named = column.table.sheet.value_labels.get(column.position, {})
    if yes_no and any(YES_NO.get(label.lower(), code) != code for code, label in _coded(named)):
        return flags(column, "Correct it.")
    values, words = parse_numbers(column)
    if yes_no and words.any():
        texts, codes = column.distinct
        meant = np.array([YES_NO.get(text.lower(), np.nan) for text in texts])[codes]
        values, words = np.where(words, meant, values), words & np.isnan(meant)
    column.refuse(
        words,
        f"where a number is needed. Correct it, or list it under `{column.table.key}.missing` "
        f"if it marks a missing value{cure}.",
    )
    return values


def flags(column: Column, cure: str, codes: Mapping[str, int] | None = None) -> Floats:
    """A column of 1 and 0, however they are spelled, or of the labels in `codes`."""
    codes = codes or {"0": 0, "1": 1}
    found = column.match(list(codes))
    allowed = "0/1, Yes/No or TRUE/FALSE" if list(codes) == ["0", "1"] else " or ".join(codes)
    column.refuse((found < 0) & ~column.blank, f"where {allowed} is needed. {cure}")
    return np.array([*codes.values(), np.nan], dtype=np.float64)[found]


def _coded(named: Mapping[str, str]) -> list[tuple[float, str]]:
    return [(float(code), label) for code, label in named.items() if code.isdecimal()]


def _joined(column: Column) -> str:
    return "\n".join(column.cells.tolist()).replace("−", "-")


def _parse_text(column: Column) -> tuple[Floats, Bools]:
    joined = _joined(column)
    style = column.table.reading.decimal or _decimal_style(column, joined)
    mark, group = _MARKS[style]
    # The usual column holds only digits, marks and blanks, and needs no look at each cell.
    if not joined.encode().translate(None, b"0123456789+-eE\n" + mark.encode()):
        with suppress(ValueError):
            cells = joined.replace(mark, ".").split("\n")
            return np.array([float(c or "nan") for c in cells]), np.zeros(len(cells), dtype=bool)
    others = {
        text: not column.marks_missing(text) for text in set(_NO_NUMBER[style].findall(joined))
    }
    texts = joined.split("\n")
    words = np.zeros(len(texts), dtype=bool)
    if others:
        if any(others.values()):
            words = np.array([others.get(text, False) for text in texts], dtype=bool)
        joined = "\n".join(["nan" if text in others else text for text in texts])
    plain = joined
    for separator in (group, " ", "'", "’"):
        plain = plain.replace(separator, "")
    return np.array(list(map(float, plain.replace(mark, ".").split("\n")))), words


def _decimal_style(column: Column, joined: str) -> str:
    """The decimal mark that the column proves, or failing that the table's other columns.

    Nothing is read one way for want of proof that a later row could overturn.
    """
    table = column.table
    if "," not in joined and "." not in joined:
        return "point"
    styles = _proven(joined)
    if styles == {"point"} and "," not in joined:
        return "point"
    if not (open_cells := set(_OPEN.findall(joined))) and not styles:
        return "point"
    if not styles:
        for other in table.columns():
            if not other.stores_numbers:
                styles |= _proven(_joined(other))
    # Only where semicolons part the fields may 1.234 be read as a whole number unasked.
    if not table.sheet.semicolons and any("." in text for text in open_cells):
        styles |= {"point", "comma"} if table.sheet.decimal_commas and not styles else {"point"}
    if len(styles) == 1:
        return styles.pop()
    texts, codes = column.distinct
    marked = np.array([is_number(t) and ("," in t or "." in t) for t in texts])[codes]
    commas = marked & (np.strings.find(column.cells, ",") >= 0)
    column.refuse(
        min(
            (rows for rows in (commas, marked & ~commas) if rows.any()), key=np.sum, default=marked
        ),
        "and the file leaves open whether the decimal mark is a point or a comma. Use one "
        f"throughout, and set `{table.key}.decimal` to point or comma.",
    )
    return "comma" if 2 * commas.sum() > marked.sum() else "point"


def _proven(joined: str) -> set[str]:
    """The styles that some cell can only be read in."""
    return {
        style
        for style, (mark, group) in _MARKS.items()
        if (mark in joined or re.search(rf"\{group}[0-9]{{3}}\{group}", joined))
        and _PROOF[style].search(joined)
    }
