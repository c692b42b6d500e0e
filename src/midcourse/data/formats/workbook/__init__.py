"""Excel and OpenDocument workbooks, through calamine."""

import io
import struct
import zipfile
import zlib
from dataclasses import replace
from datetime import timedelta
from typing import Any
from xml.etree import ElementTree

import numpy as np

from midcourse.data import limits
from midcourse.data.formats.extra_rows import END_ROWS, without_extra_rows
from midcourse.data.formats.header import ROWS_LOOKED_AT, find_header
from midcourse.data.formats.sheet import (
    UNCALCULATED,
    Sheet,
    TableRequest,
    allowed_tables,
    as_text,
    choose_table,
    typed_cells,
)
from midcourse.data.formats.workbook.hidden import Hidden, HiddenInSheet, Place
from midcourse.data.formats.workbook.ods import hidden_in_ods
from midcourse.data.formats.workbook.xls import hidden_in_xls, hidden_in_xlsb
from midcourse.data.formats.workbook.xlsx import hidden_in_xlsx
from midcourse.errors import InputError, some_of

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    struct.error,
    EOFError,
    LookupError,
    OSError,
    ValueError,
)


def read_workbook(content: bytes, request: TableRequest) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        hidden, content = _hidden(content, request)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name, chosen = _choose_sheet(book, request)
        grid = chosen.to_python(skip_empty_area=False)
        unseen = hidden.sheets[book.sheet_names.index(name)] if hidden.sheets else HiddenInSheet()
        merged = chosen.merged_cell_ranges or unseen.merged
    except BaseException as error:
        # On some damage calamine panics, which is no Exception and has no class to import.
        damage = isinstance(error, (CalamineError, *_DAMAGE)) and not isinstance(error, InputError)
        if not damage and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{request.name} cannot be read as a workbook: it is truncated, protected by a "
            "password, or a zip archive. Export it again, or unpack it."
        ) from None
    if len(book.sheet_names) > 1:
        request = replace(request, name=f"{request.name} (sheet {name})")
    for place, text in unseen.texts.items():
        _put(grid, place, text)
    above = find_header(grid[:ROWS_LOOKED_AT], request)
    for (top, left), (bottom, _) in merged:
        # A cell merged down its column holds for each of those rows.
        if above < top < len(grid) and left < len(grid[top]):
            for row in range(top + 1, min(bottom + 1, len(grid))):
                _put(grid, (row, left), grid[top][left])
    sheet = _table(grid, above, request)
    sheet.serial_origin = hidden.origin
    if unseen.texts and request.columns is not None:
        _refuse_uncalculated(sheet, request)
    if not hidden.errors_known:
        _note_blanks(sheet)
    return sheet


def _hidden(content: bytes, request: TableRequest) -> tuple[Hidden, bytes]:
    if not content.startswith(b"PK"):
        return hidden_in_xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    request.check_unpacked(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.bin" in archive.namelist():
        return hidden_in_xlsb(archive), content
    if "content.xml" in archive.namelist():
        return hidden_in_ods(archive, request), content
    return hidden_in_xlsx(archive, request), content


def _choose_sheet(book: Any, request: TableRequest) -> tuple[str, Any]:
    """The sheet that the plan names, else the only one with the table's columns."""
    from python_calamine import SheetTypeEnum

    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    fits, sheets = {}, {}
    for name in allowed_tables(names, request, "sheet"):
        sheets[name] = book.get_sheet_by_name(name)
        top = sheets[name].to_python(nrows=limits.HEADER_SEARCH_ROWS)
        fits[name] = max(map(request.fit, top), default=-1)
    name = choose_table(fits, request, "sheet")
    return name, sheets[name]


def _put(grid: list[list], place: Place, value: object) -> None:
    row, column = place
    grid += [[] for _ in range(row + 1 - len(grid))]
    grid[row] += [""] * (column + 1 - len(grid[row]))
    grid[row][column] = value


def _table(grid: list[list], above: int, request: TableRequest) -> Sheet:
    header = [as_text(cell) for cell in grid[above]]
    filled = [
        index
        for index in range(above + 1, len(grid))
        if any(not isinstance(cell, str) or cell.strip() for cell in grid[index])
    ]
    sheet = Sheet(request.name, header, {}, np.array(filled, dtype=np.int64) + 1)
    _take_columns(sheet, grid, request)
    ends = tuple([grid[index] for index in end] for end in (filled[:END_ROWS], filled[-END_ROWS:]))
    sheet = without_extra_rows(sheet, request, ends)
    if len(sheet.rows) < len(filled):  # a label had made its whole column text
        _take_columns(sheet, grid, request)
    return sheet


def _take_columns(sheet: Sheet, grid: list[list], request: TableRequest) -> None:
    rows = [grid[number - 1] for number in sheet.rows.tolist()]
    for position in request.positions(sheet.header):
        cells = [row[position] if position < len(row) else "" for row in rows]
        values = [None if cell == "" else cell for cell in cells]
        if timedelta in set(map(type, values)):
            sheet.in_days.add(position)
            values = [v / timedelta(days=1) if isinstance(v, timedelta) else v for v in values]
        sheet.cells[position] = typed_cells(values, request.decimal)


def _refuse_uncalculated(sheet: Sheet, request: TableRequest) -> None:
    problems = [
        request.refusal(
            sheet.rows[cells == UNCALCULATED].tolist(),
            sheet.header[position],
            f"holds {UNCALCULATED}: it was never calculated. Open the file in Excel and save it, "
            "or export values in place of formulas. In LibreOffice, use Recalculate Hard first.",
        )
        for position, cells in sheet.cells.items()
        if cells.dtype != np.float64 and (cells == UNCALCULATED).any()
    ]
    if problems:
        raise InputError(*map(str, problems))


def _note_blanks(sheet: Sheet) -> None:
    blanks = [
        sheet.header[position]
        for position, cells in sheet.cells.items()
        if (np.isnan(cells) if cells.dtype == np.float64 else cells == "").any()
    ]
    if blanks:
        sheet.notes.append(
            f"{sheet.name}: in this format an error cell, such as #DIV/0!, reads as blank, and "
            f"there are blanks in {some_of(blanks)}. Save it as xlsx to tell the two apart."
        )
