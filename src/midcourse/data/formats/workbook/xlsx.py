"""The errors, uncalculated formulas and date origin of an xlsx file.

Its sheets are searched as bytes, since parsing their XML takes several times as long as reading.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from midcourse.data import limits
from midcourse.data.formats.sheet import UNCALCULATED, TableRequest
from midcourse.data.formats.workbook.hidden import ORIGIN_1904, Hidden, HiddenInSheet, Place
from midcourse.errors import InputError

_PREFIX = rb"(?:[\w.-]++:)?+"
_FORMULA = rb"<%bf\b(?P<formula>[^>]*+)>(?:(?<=/>)|.*?</%bf\s*>)\s*+" % (_PREFIX, _PREFIX)
_RESULT = rb"(?:<%b(?P<holder>v|is)\b[^>]*+>(?P<result>(?<=/>)|[^<]*+))?" % _PREFIX
_CELL = rb"<%bc\b(?P<cell>%%b[^>]*+)(?<!/)>\s*+" % _PREFIX
_FORMULA_CELL = re.compile(_CELL % b"" + _FORMULA + _RESULT, re.DOTALL)
_ERROR_CELL = re.compile(
    _CELL % rb"""(?=[^>]*\st\s*=\s*["']e["'])""" + b"(?:" + _FORMULA + b")?" + _RESULT, re.DOTALL
)
_FILLED_CELL = re.compile(
    rb"""<%bc\b(?:[^>]*?\sr=["']([A-Z]{1,3})([0-9]{1,7}))?[^>]*+(?<!/)>""" % _PREFIX
)
_ROW_OR_CELL = re.compile(rb"<%b(row|c)\b([^>]*+)>" % _PREFIX)
_REFERENCE = re.compile(rb"([A-Z]{1,3})\$?([0-9]{1,7})")
_DIMENSION = re.compile(rb"<%bdimension\b([^>]*+)>" % _PREFIX)
_SHEET_RECALCULATION = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_ZERO = re.compile(rb"0*\.?0*")
_TRUE = ("1", "true")


def hidden_in_xlsx(archive: ZipFile, request: TableRequest) -> Hidden:
    """Sizes are checked on the way, before calamine lays out each sheet in full."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    hidden = Hidden()
    if any(each.get("date1904") in _TRUE for each in book.iterfind("{*}workbookPr")):
        hidden.origin = ORIGIN_1904
    calculation = next((each.attrib for each in book.iterfind("{*}calcPr")), None)
    pending = calculation is not None and (
        calculation.get("fullCalcOnLoad") in _TRUE
        or calculation.get("calcCompleted", "1") not in _TRUE
    )
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        hidden.sheets.append(found := HiddenInSheet())
        if not (target := targets.get(link)):
            continue
        path = target[1:] if target.startswith("/") else f"xl/{target.removeprefix('xl/')}"
        cells = _SheetXml(archive.read(path))
        cells.check_area(request)
        found.texts.update(cells.errors())
        places = cells.uncalculated(pending, by_spreadsheet=calculation is not None)
        found.texts.update(dict.fromkeys(places, UNCALCULATED))
    return hidden


class _SheetXml:
    def __init__(self, xml: bytes) -> None:
        self.xml = xml

    def errors(self) -> Iterator[tuple[Place, str]]:
        if b'"e"' in self.xml or b"'e'" in self.xml:
            for cell in _ERROR_CELL.finditer(self.xml):
                yield self._place(cell), (cell["result"] or b"#ERROR!").decode(errors="replace")

    def uncalculated(self, pending: bool, by_spreadsheet: bool) -> Iterator[Place]:
        """Formulas without a result, or with the 0 that programs store in place of one.

        Such programs ask for a calculation on opening, which is `pending`, or say nothing of it.
        """
        if b"<f" not in self.xml and b":f" not in self.xml:
            return
        doubtful, any_result = [], False
        for cell in _FORMULA_CELL.finditer(self.xml):
            if cell["holder"] == b"is" or not _ZERO.fullmatch((cell["result"] or b"").strip()):
                any_result = True
            else:
                doubtful.append(cell)
        pending = pending or not (by_spreadsheet or any_result)
        pending = pending or bool(doubtful and _SHEET_RECALCULATION.search(self.xml))
        for cell in doubtful:
            empty_text = cell["holder"] and _attribute(cell["cell"], b"t") == b"str"
            if pending or not (cell["result"] or empty_text):
                yield from self._covered(cell)

    def check_area(self, request: TableRequest) -> None:
        declared = _DIMENSION.search(self.xml, 0, 4000)
        corners = _places(_attribute(declared[1], b"ref")) if declared else []
        if len(corners) == 2 and _area(corners[1]) <= limits.MAX_SHEET_CELLS:
            return
        # Formatting alone can stretch the declared area, so look at the cells that hold something.
        letters, rows = set(), 0
        for cell in _FILLED_CELL.finditer(self.xml):
            letters.add(cell[1])
            rows = max(rows, int(cell[2] or 0))
        if None in letters:
            places = list(self._counted_places.values())
        else:
            places = _places(b" ".join(b"%b%d" % (each, rows) for each in letters))
        last_row, last_column = map(max, zip((0, 0), *places, strict=True))
        if _area((last_row, last_column)) > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{request.name} has a sheet past the limit of {limits.MAX_SHEET_CELLS:,} cells. "
                "Delete stray cells far from the table, or export it as CSV."
            )

    def _covered(self, cell: re.Match[bytes]) -> Iterator[Place]:
        """A formula's cell, or all that an array formula fills."""
        yield self._place(cell)
        if _attribute(cell["formula"], b"t") == b"array":
            corners = _places(_attribute(cell["formula"], b"ref"))
            if len(corners) == 2 and _area(corners[1]) <= limits.MAX_SHEET_CELLS:
                (top, left), (bottom, right) = corners
                yield from product(range(top, bottom + 1), range(left, right + 1))

    def _place(self, cell: re.Match[bytes]) -> Place:
        stated = _places(_attribute(cell["cell"], b"r"))
        return stated[0] if stated else self._counted_places[cell.start()]

    @cached_property
    def _counted_places(self) -> dict[int, Place]:
        return dict(self._filled_cells())

    def _filled_cells(self) -> Iterator[tuple[int, Place]]:
        """Each cell's offset and place. One that states no place follows the one before it."""
        row = column = -1
        for tag in _ROW_OR_CELL.finditer(self.xml):
            stated = _attribute(tag[2], b"r")
            if tag[1] == b"row":
                row, column = int(stated) - 1 if stated.isdigit() else row + 1, -1
                continue
            row, column = (_places(stated) or [(row, column + 1)])[0]
            if not tag[2].endswith(b"/"):
                yield tag.start(), (row, column)


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"""\s%b\s*=\s*["']([^"']*)""" % name, tag)
    return found[1] if found else b""


def _places(reference: bytes) -> list[Place]:
    """The cell that B7 names, or the two corners of A1:C9."""
    return [
        (int(row) - 1, sum(26**n * (letter - 64) for n, letter in enumerate(letters[::-1])) - 1)
        for letters, row in _REFERENCE.findall(reference)
    ]


def _area(corner: Place) -> int:
    return (corner[0] + 1) * (corner[1] + 1)
