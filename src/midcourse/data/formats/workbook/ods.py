"""The merged cells, uncalculated formulas and date origin of an OpenDocument spreadsheet."""

import io
from datetime import date
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from midcourse.data import limits
from midcourse.data.formats.sheet import UNCALCULATED, TableRequest
from midcourse.data.formats.workbook.hidden import Hidden, HiddenInSheet

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")


def hidden_in_ods(archive: ZipFile, request: TableRequest) -> Hidden:
    hidden, xml = Hidden(), archive.read("content.xml")
    if not any(sign in xml for sign in (b":formula", b"rows-spanned", b":null-date")):
        return hidden
    sheet, row = HiddenInSheet(), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}null-date":
            stated = element.get(f"{_TABLE}date-value")
            hidden.origin = date.fromisoformat(stated[:10]) if stated else hidden.origin
        elif element.tag == f"{_TABLE}table-row":
            rows = range(row, row + _count(element, "rows-repeated"))
            _look_at_row(element, rows, sheet, request)
            row = rows.stop
            element.clear()
        elif element.tag == f"{_TABLE}table":
            hidden.sheets.append(sheet)
            sheet, row = HiddenInSheet(), 0
    return hidden


def _look_at_row(
    element: ElementTree.Element, rows: range, sheet: HiddenInSheet, request: TableRequest
) -> None:
    columns = range(0)
    for cell in (each for each in element if each.tag in _CELLS):
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        if (spanned := _count(cell, "rows-spanned")) > 1:
            bottom = rows.start + spanned - 1
            sheet.merged += [((rows.start, column), (bottom, column)) for column in columns]
        if _is_uncalculated(cell):
            if rows.stop * columns.stop > limits.MAX_SHEET_CELLS:
                raise request.too_large(f"{limits.MAX_SHEET_CELLS:,} cells")
            sheet.texts.update(dict.fromkeys(product(rows, columns), UNCALCULATED))


def _is_uncalculated(cell: ElementTree.Element) -> bool:
    """A spreadsheet stores both a formula's result and the text that it shows."""
    if cell.get(f"{_TABLE}formula") is None:
        return False
    if (shown := cell.find(f"{_TEXT}p")) is not None:
        return cell.get(f"{_OFFICE}value-type") is None and bool("".join(shown.itertext()))
    kinds = ("value", "date-value", "time-value", "boolean-value", "string-value")
    return all(cell.get(_OFFICE + kind, "0") in ("0", "0.0", "") for kind in kinds)


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", "1"))
