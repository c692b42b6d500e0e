"""CSV, TSV and their kin."""

import codecs
import csv
import io
import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from midcourse.data.formats.extra_rows import END_ROWS, without_extra_rows
from midcourse.data.formats.header import ROWS_LOOKED_AT, best_header, find_header, no_header
from midcourse.data.formats.last_field import is_cut_off
from midcourse.data.formats.sheet import Sheet, TableRequest, gather, text_cells, tidy
from midcourse.data.limits import HEADER_SEARCH_ROWS
from midcourse.errors import InputError, some_of
from midcourse.plan.document import marked_encoding

_DELIMITERS = ",;\t| "
# Follows the last line. An open quote swallows it.
_END = "\x04end of file"
_DECIMAL_COMMA, _SIGN_ROWS = re.compile(r"-?[0-9.]+,[0-9]{1,2}"), 500


def read_delimited(content: bytes, request: TableRequest) -> Sheet:
    """Read a text table, finding its encoding, its delimiter and its header."""
    encoding, guessed = choose_encoding(content, request)
    try:
        sheet = _read(content, encoding, request)
    except csv.Error:
        raise InputError(
            f"{request.name} has a quote that is never closed, or is not a text table. "
            "Close the quote, or export the file again."
        ) from None
    texts = (cells.tolist() for cells in sheet.cells.values() if guessed)
    if not all("".join(column).isascii() for column in texts):
        sheet.notes.append(guessed_encoding_note(request, encoding))
    return sheet


def choose_encoding(content: bytes, request: TableRequest) -> tuple[str, bool]:
    """The encoding in which all of the content can be read, and whether it is a guess."""
    stated = marked_encoding(content[:400]) or request.encoding
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for start in range(0, len(content), 1 << 20):
                if "\0" in decoder.decode(content[start : start + (1 << 20)]):
                    raise request.cut_short("it holds zero bytes, which no text table does")
        except UnicodeError:
            continue
        if decoder.getstate()[0]:
            raise request.cut_short("it ends in the middle of a character")
        return encoding, not stated and encoding != "utf-8"
    raise InputError(
        f"{request.name} is not {stated} text throughout. Correct `{request.key}.encoding`, "
        "or export the file again as UTF-8."
    )


def guessed_encoding_note(request: TableRequest, encoding: str) -> str:
    return (
        f"{request.name} is not UTF-8 and was read as {encoding}. If its letters look wrong, "
        f"set `{request.key}.encoding`."
    )


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _layout(top: list[str], request: TableRequest) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    if not "".join(top).strip():
        raise InputError(f"{request.name} is empty, with no header row. Export it again.")
    for columns in (request.columns, None):
        delimiters = _DELIMITERS if columns else _DELIMITERS.strip(" ")
        fits = {d: best_header((_split(line, d) for line in top), columns)[0] for d in delimiters}
        # Words of a title can pass for columns between spaces, so any other delimiter wins.
        delimiter = max(fits, key=lambda d: (fits[d] > 1 and d != " ", fits[d]))
        if fits[delimiter]:
            break
    if not columns or fits[delimiter] < 2:
        # Titles may fill all the rows searched, and then say nothing of the table's delimiter.
        for other in _DELIMITERS.strip(" "):
            if any(request.fit(_split(line, other)) > 1 for line in top[HEADER_SEARCH_ROWS:]):
                delimiter = other
    return delimiter, find_header([_split(line, delimiter) for line in top], request)


@dataclass
class _Rows:
    """What is kept of the rows as they pass."""

    numbers: array = field(default_factory=lambda: array("q"))
    first: list[list[str]] = field(default_factory=list)
    last: deque[list[str]] = field(default_factory=lambda: deque(maxlen=END_ROWS))
    uneven: list[int] = field(default_factory=list)


def _read(content: bytes, encoding: str, request: TableRequest) -> Sheet:
    top = list(islice(_lines(content, encoding), ROWS_LOOKED_AT))
    delimiter, above = _layout(top, request)
    lines = chain(islice(_lines(content, encoding), above, None), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    header = [tidy(name) for name in next(reader)]
    if reader.line_num > 1 and any(_swallows_rows(n, delimiter, len(header)) for n in header):
        raise csv.Error
    full_width = len(header)
    while header and not header[-1]:
        header.pop()
    width, seen = len(header), _Rows()

    def records() -> Iterator[list[str]]:
        end = above + reader.line_num
        for row in reader:
            line, end = end + 1, above + reader.line_num
            if end > line and any(_swallows_rows(cell, delimiter, width) for cell in row):
                raise InputError(
                    f"{request.name}, row {line}: a quote is never closed. Close it or, if the "
                    "file is truncated, export it again."
                )
            if not (row and row[0].strip(" \x1a")) and not "".join(row).strip().strip("\x1a"):
                continue
            if row[0] == _END or (len(row) < width and delimiter.join(row) == _END):
                return
            if len(row) < width or (len(row) > full_width and "".join(row[full_width:]).strip()):
                seen.uneven.append(line)
                row += [""] * (width - len(row))
            seen.numbers.append(line)
            seen.last.append(row)
            if len(seen.numbers) <= END_ROWS:
                seen.first.append(row)
            yield row

    cells = gather(records(), request.positions(header), request, text_cells)
    sheet = Sheet(request.name, header, cells, np.array(seen.numbers, dtype=np.int64))
    sheet = without_extra_rows(sheet, request, (seen.first, seen.last))
    # A footer or a row of units need not have all the fields.
    if uneven := np.intersect1d(seen.uneven, sheet.rows).tolist():
        raise _uneven_rows(uneven, sheet, delimiter, request)
    if len(sheet.rows) > 1 and sheet.rows[-1] == seen.numbers[-1]:
        _check_end(content, list(seen.last), sheet, request)
    sheet.semicolons = delimiter == ";"
    sheet.decimal_commas = _has_decimal_commas(content, encoding, delimiter)
    return sheet


def _uneven_rows(
    uneven: list[int], sheet: Sheet, delimiter: str, request: TableRequest
) -> InputError:
    width = len(sheet.header)
    if not sheet.cells or (width == 1 and len(uneven) > 1 and request.columns is None):
        return no_header(request)
    if uneven == [sheet.rows[-1]]:
        return InputError(
            f"{request.name}, row {uneven[0]}: the last row does not have the header's {width} "
            "fields, so the file may be truncated. Export it again, or remove the row if it is "
            "a footnote."
        )
    # A slip hits a row or two, but a fault in one arm's label hits all of that arm's.
    rows = "some rows" if request.holds_arms and len(uneven) > 2 else f"row(s) {some_of(uneven)}"
    return InputError(
        f"{request.name}, {rows}: the number of fields is not the header's "
        f"{width}. Give each row a field for every column, and quote text that holds "
        f"{delimiter!r}."
    )


def _check_end(content: bytes, rows: list[list[str]], sheet: Sheet, request: TableRequest) -> None:
    """Refuse a file that stops within its last row. A sound one, too, may lack a line end."""
    ending = content[-400:].replace(b"\0", b"").rstrip(b"\x1a")  # UTF-16 pads with zero bytes
    if ending.endswith(b"\n") or (ending.endswith(b"\r") and b"\r\n" not in ending):
        return
    *above, last = rows
    fields = [row[len(last) - 1].strip() for row in above if len(row) >= len(last)]
    if (
        ending.endswith(b"\r")
        or len(last) < min(map(len, above))
        # A closing quote shows that the field is whole.
        or (not ending.endswith(b'"') and is_cut_off(last[-1].strip(), fields))
    ):
        raise InputError(
            f"{request.name}, row {sheet.rows[-1]}: the file stops without a line end, and short "
            "of what the rows above hold, so it seems truncated. Export or copy it again. If the "
            "row is whole, end it with a line end."
        )
    if len(last) - 1 in sheet.cells and not ending.endswith(b'"'):
        sheet.notes.append(
            f"{request.name} stops without a line end. Its last field was taken to be whole."
        )


def _has_decimal_commas(content: bytes, encoding: str, delimiter: str) -> bool:
    """Whether a cell near the top is such as 38,2, even in a column that is not read."""
    top = islice(_lines(content, encoding), _SIGN_ROWS)
    rows = csv.reader(top, delimiter=delimiter, skipinitialspace=True)
    return any("," in cell and _DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row)


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    return _END in cell or ("\n" in cell and cell.count(delimiter) >= max(width - 1, 1))
