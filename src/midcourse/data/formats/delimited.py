"""CSV, TSV and their kin."""

import codecs
import csv
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from midcourse.data.formats.sheet import Request, Sheet, find_header, gather, text_cells, tidy
from midcourse.data.limits import HEADER_SEARCH_ROWS
from midcourse.errors import InputError, some_of
from midcourse.plan.document import marked_encoding

_DELIMITERS = ",;\t| "
# Follows the last line. An open quote swallows it.
_END = "\x04end of file"
_DECIMAL_COMMA, _SIGN_ROWS = re.compile(r"-?[0-9.]+,[0-9]{1,2}"), 500


def read_delimited(content: bytes, request: Request) -> Sheet:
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


def choose_encoding(content: bytes, request: Request) -> tuple[str, bool]:
    """The encoding in which all of the content can be read, and whether it is a guess."""
    stated = marked_encoding(content[:400]) or request.encoding
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for start in range(0, len(content), 1 << 20):
                if "\0" in decoder.decode(content[start : start + (1 << 20)]):
                    raise request.cut_short("it holds zero bytes, which no text table does")
            decoder.decode(b"", final=True)
        except UnicodeError:
            continue
        return encoding, not stated and encoding != "utf-8"
    raise InputError(
        f"{request.name} is not {stated} text throughout. Correct `{request.key}.encoding`, "
        "or export the file again as UTF-8."
    )


def guessed_encoding_note(request: Request, encoding: str) -> str:
    return (
        f"{request.name} is not UTF-8 and was read as {encoding}. If its letters look wrong, "
        f"set `{request.key}.encoding`."
    )


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _layout(top: list[str], request: Request) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    for attempt in (request, replace(request, columns=None)):
        delimiters = _DELIMITERS if attempt.columns else _DELIMITERS.strip(" ")
        fits = {d: find_header((_split(line, d) for line in top), attempt) for d in delimiters}
        # Words of a title can pass for columns between spaces, so any other delimiter wins.
        delimiter = max(fits, key=lambda d: (fits[d][0] > 1 and d != " ", fits[d][0]))
        if fits[delimiter][0]:
            return delimiter, fits[delimiter][1]
    raise InputError(f"{request.name} is empty or has no header row. Export it with column names.")


def _read(content: bytes, encoding: str, request: Request) -> Sheet:
    top = list(islice(_lines(content, encoding), HEADER_SEARCH_ROWS))
    delimiter, above = _layout(top, request)
    lines = chain(islice(_lines(content, encoding), above, None), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    header = [tidy(name) for name in next(reader)]
    full_width = len(header)
    while header and not header[-1]:
        header.pop()
    width = len(header)
    numbers = array("q")
    uneven: list[int] = []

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
            if len(row) < width and delimiter.join(row) == _END:
                return
            if len(row) < width or (len(row) > full_width and "".join(row[full_width:]).strip()):
                uneven.append(line)
            elif row[0] != _END:
                numbers.append(line)
                yield row

    cells = gather(records(), request.positions(header), request, text_cells)
    if len(uneven) == 1 and uneven[0] > max(numbers[-1:], default=0):
        raise InputError(
            f"{request.name}, row {uneven[0]}: the last row does not have the header's {width} "
            "fields, so the file may be truncated. Export it again, or remove the row if it is "
            "a footnote."
        )
    if uneven:
        raise InputError(
            f"{request.name}, row(s) {some_of(uneven)}: the number of fields is not the header's "
            f"{width}. Give each row a field for every column, and quote text that holds "
            f"{delimiter!r}."
        )
    rows = np.array(numbers, dtype=np.int64)
    commas = _has_decimal_commas(content, encoding, delimiter)
    return Sheet(
        request.name, header, cells, rows, semicolons=delimiter == ";", decimal_commas=commas
    )


def _has_decimal_commas(content: bytes, encoding: str, delimiter: str) -> bool:
    """Whether a cell near the top is such as 38,2, even in a column that is not read."""
    top = islice(_lines(content, encoding), _SIGN_ROWS)
    rows = csv.reader(top, delimiter=delimiter, skipinitialspace=True)
    return any("," in cell and _DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row)


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    return _END in cell or ("\n" in cell and cell.count(delimiter) >= max(width - 1, 1))
