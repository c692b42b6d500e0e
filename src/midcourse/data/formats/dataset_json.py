"""CDISC Dataset-JSON 1.1: one object, or NDJSON with the metadata first and then a row a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from midcourse.data.formats.delimited import choose_encoding
from midcourse.data.formats.sheet import (
    Cells,
    Sheet,
    TableRequest,
    as_text,
    gather,
    text_cells,
    tidy,
)
from midcourse.errors import InputError

_SPACE = re.compile(r"\s*")
_NUMERIC_TYPES = ("integer", "decimal", "float", "double")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")


class _Scanner:
    """Hands out JSON values one at a time, so that all rows are never in memory together."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.decode = json.JSONDecoder(parse_float=str, parse_int=str).raw_decode

    def peek(self) -> str:
        if self.text[self.at : self.at + 1].isspace():
            self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        return self.text[self.at : self.at + 1]

    def skip(self, symbol: str) -> bool:
        found = self.peek() == symbol
        self.at += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.skip(symbol):
            raise json.JSONDecodeError(f"Expecting {symbol}", self.text, self.at)

    def value(self) -> Any:
        self.peek()
        value, self.at = self.decode(self.text, self.at)
        return value

    def items(self) -> Iterator[Any]:
        self.expect("[")
        while not self.skip("]"):
            yield self.value()
            if self.peek() != "]":
                self.expect(",")

    def lines(self) -> Iterator[Any]:
        while self.peek():
            yield self.value()


def read_dataset_json(content: bytes, request: TableRequest) -> Sheet:
    scanner = _Scanner(content.decode(choose_encoding(content, request)[0]))
    try:
        return _read(scanner, request)
    except json.JSONDecodeError as error:
        raise request.cut_short(f"its JSON breaks off on line {error.lineno}") from None
    except RecursionError:
        raise _not_dataset_json(request) from None


def _read(scanner: _Scanner, request: TableRequest) -> Sheet:
    about: dict[str, Any] = {}
    sheet, rows_at = None, None
    if not scanner.skip("{"):
        raise _not_dataset_json(request)
    while not scanner.skip("}"):
        key = str(scanner.value())
        scanner.expect(":")
        if key in about:
            raise InputError(f"{request.name} gives '{key}' twice. Export the file again.")
        if key != "rows":
            about[key] = scanner.value()
        elif "columns" in about:
            about[key], sheet = None, _table(about, scanner.items(), request)
        else:
            about[key], rows_at = None, scanner.at
            for _ in scanner.items():
                pass
        if scanner.peek() != "}":
            scanner.expect(",")
    if "rows" in about and scanner.peek():
        raise request.cut_short("more text follows the end of its data set")
    if sheet is None:
        scanner.at = rows_at or scanner.at
        sheet = _table(about, scanner.items() if rows_at else scanner.lines(), request)
    declared = about.get("records")
    if declared is not None and as_text(declared).removesuffix(".0") != str(len(sheet.rows)):
        raise request.cut_short(f"it declares {declared} records and holds {len(sheet.rows)}")
    return sheet


def _table(about: dict[str, Any], rows: Iterator[Any], request: TableRequest) -> Sheet:
    try:
        header = [tidy(column["name"]) for column in about["columns"]]
    except (KeyError, TypeError, AttributeError):
        raise _not_dataset_json(request) from None
    count = 0

    def checked() -> Iterator[list]:
        nonlocal count
        for count, row in enumerate(rows, 1):
            if not isinstance(row, list) or len(row) != len(header):
                raise request.cut_short(f"row {count} is not a list of {len(header)} values")
            yield row

    def convert(values: list) -> np.ndarray:
        return text_cells([each if isinstance(each, str) else as_text(each) for each in values])

    cells = gather(checked(), request.positions(header), request, convert)
    sheet = Sheet(request.name, header, cells, np.arange(1, count + 1))
    for position in cells:
        column = about["columns"][position]
        if column.get("dataType") in _NUMERIC_TYPES:
            cells[position] = _numbers(cells[position], header[position], request)
        if label := as_text(column.get("label")):
            sheet.column_labels[position] = label
    return sheet


def _numbers(cells: Cells, name: str, request: TableRequest) -> Cells:
    """A numeric column, in which the standard has a point for decimals and commas for thousands."""
    commas = np.flatnonzero(np.strings.find(cells, ",") >= 0).tolist()
    if wrong := [index + 1 for index in commas if not _THOUSANDS.fullmatch(cells[index])]:
        raise request.refusal(
            wrong,
            name,
            "holds a comma that does not part thousands. Dataset-JSON writes decimals with a "
            "point: export the file again.",
        )
    if commas:
        cells = np.strings.replace(cells, ",", "")
    filled, numbers = cells != "", np.full(len(cells), np.nan)
    try:
        numbers[filled] = cells[filled].astype(np.float64)
    except ValueError:
        return cells  # the words are judged where the column is used
    # A long id stays exact as text.
    return cells if (np.abs(numbers) >= 2**53).any() else numbers


def _not_dataset_json(request: TableRequest) -> InputError:
    return InputError(
        f"{request.name} is JSON, but not Dataset-JSON 1.1, which has `columns` with a `name` "
        "each, and `rows`. Export it in that version, or in another format."
    )
