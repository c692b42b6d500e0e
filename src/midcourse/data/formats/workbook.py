"""Excel and OpenDocument workbooks, through calamine."""

import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from midcourse.data import limits
from midcourse.data.formats.sheet import Request, Sheet, as_text, find_header, typed_cells
from midcourse.data.sources import column_key
from midcourse.errors import InputError, some_of

_CELL = rb'<c r="([A-Z]{1,3})([0-9]{1,7})"'
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)')
_NO_RESULT = re.compile(
    _CELL + rb'(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,7})"')


def read_workbook(content: bytes, request: Request) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        unreadable = _unreadable_cells(content, request)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name, sheet = _choose_sheet(book, request)
        grid = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or []
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError):
        raise InputError(
            f"{request.name} cannot be read as a workbook: it is truncated, protected by a "
            "password, or a zip archive. Export it again, or unpack it."
        ) from None
    for (row, column), text in unreadable.get(name, {}).items():
        grid += [[] for _ in range(row + 1 - len(grid))]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = text
    above = find_header(grid, request)[1]
    header = [as_text(cell) for cell in grid[above]] if grid else []
    for (top, left), (bottom, _) in merged:
        # A cell merged down its column holds for each of those rows.
        for row in grid[top + 1 : bottom + 1] if top > above else []:
            row[left : left + 1] = grid[top][left : left + 1]
    filled = [
        index
        for index in range(above + 1, len(grid))
        if any(not isinstance(cell, str) or cell.strip() for cell in grid[index])
    ]
    cells, blanks = {}, []
    for position in request.positions(header):
        column_cells = [grid[i][position] if position < len(grid[i]) else "" for i in filled]
        if "" in column_cells:
            blanks.append(header[position])
        cells[position] = typed_cells(
            [None if cell == "" else cell for cell in column_cells], request.decimal
        )
    shown = request.name if len(book.sheet_names) == 1 else f"{request.name} (sheet {name})"
    notes = []
    if blanks and _hides_errors(content):
        notes.append(
            f"{shown}: in this format an error cell, such as #DIV/0!, reads as blank, and "
            f"there are blanks in {some_of(blanks)}. Save it as xlsx to tell the two apart."
        )
    return Sheet(shown, header, cells, np.array(filled, dtype=np.int64) + 1, notes=notes)


def _hides_errors(content: bytes) -> bool:
    """Whether this is one of Excel's binary formats, xls and xlsb."""
    if not content.startswith(b"PK"):
        return True
    return "xl/workbook.bin" in zipfile.ZipFile(io.BytesIO(content)).namelist()


def _choose_sheet(book: Any, request: Request) -> tuple[str, Any]:
    """The sheet that the plan names, else the only one with the table's columns."""
    from python_calamine import SheetTypeEnum

    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if request.sheet is not None:
        names_alike = [name for name in names if column_key(name) == column_key(request.sheet)]
        if not names_alike:
            raise InputError(
                f"{request.name} has no sheet {request.sheet}. Set `{request.key}.sheet` to one "
                f"of {some_of(names, 20)}."
            )
        names = [request.sheet] if request.sheet in names else names_alike
    telling, fits, sheets = set(map(column_key, request.telling)), {}, {}
    for name in names:
        sheets[name] = book.get_sheet_by_name(name)
        top = sheets[name].to_python(nrows=limits.HEADER_SEARCH_ROWS)
        found = (len(telling & {column_key(as_text(cell)) for cell in row}) for row in top)
        fits[name] = max(found, default=-1)
    best = [name for name in names if fits[name] == max(fits.values())]
    # With no columns to go by, as when drafting a plan, the first sheet is shown.
    if not best or (len(best) > 1 and telling):
        raise InputError(
            f"{request.name}: the columns {', '.join(request.telling)} do not single out one of "
            f"its sheets. Set `{request.key}.sheet` to one of {some_of(best, 20)}."
        )
    return best[0], sheets[best[0]]


def _unreadable_cells(content: bytes, request: Request) -> dict[str, dict[tuple[int, int], str]]:
    """By sheet, the errors and uncalculated formulas of an xlsx file. Calamine leaves them blank.

    Sizes are checked on the way, before calamine lays out each sheet in full.
    """
    if not content.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    request.check_unpacked(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if not (target := targets.get(link)):
            continue
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        _check_area(xml, request)
        cells = _ERROR.findall(xml) if b't="e"' in xml else []
        if b"<f" in xml:
            cells += [(*place, b"a formula with no result") for place in _NO_RESULT.findall(xml)]
        found[sheet.get("name", "")] = {
            (int(row) - 1, _column_number(letters) - 1): text.decode(errors="replace")
            for letters, row, text in cells
        }
    return found


def _check_area(xml: bytes, request: Request) -> None:
    declared = _DIMENSION.search(xml, 0, 4000)
    if declared and _column_number(declared[1]) * int(declared[2]) <= limits.MAX_SHEET_CELLS:
        return
    # Formatting alone can stretch the declared area, so look at the cells that hold something.
    columns, rows = set(), 0
    for cell in _FILLED.finditer(xml):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    if rows * max(map(_column_number, columns), default=0) > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"{request.name} has a sheet past the limit of {limits.MAX_SHEET_CELLS:,} cells. "
            "Delete stray cells far from the table, or export it as CSV."
        )


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
