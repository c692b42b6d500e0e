"""Data frames in R's files: .rds, and .rda or .RData."""

import re
from typing import Any

import numpy as np

from midcourse.data.formats.delimited import guessed_encoding_note
from midcourse.data.formats.moments import DAY, clock_cells, date_cells, instant_cells
from midcourse.data.formats.r_objects import Decoder, attributes, kind_of, numbers, pairs, parse
from midcourse.data.formats.sheet import (
    TEXT,
    Cells,
    Sheet,
    TableRequest,
    allowed_tables,
    as_text,
    choose_table,
    text_cells,
    tidy,
    typed_cells,
)
from midcourse.errors import InputError

_SIGNATURE = re.compile(
    rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n"
)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
# Times of other packages, whose bare numbers would be misread.
_FOREIGN_TIMES = {"Period", "Interval", "yearmon", "yearqtr", "dates", "times", "nanotime"}
_INTEGER64_NA = -(2**63)


def is_r_data(content: bytes) -> bool:
    return bool(_SIGNATURE.match(content))


def read_r_data(content: bytes, request: TableRequest) -> Sheet:
    """Read one data frame. Among several it is chosen as a workbook's sheet is."""
    held, decoder = parse(content, request)
    try:
        return _read(held, decoder, request)
    except (AttributeError, TypeError, IndexError):
        raise request.cut_short("its R objects are not as R writes them") from None


def _read(held: Any, decoder: Decoder, request: TableRequest) -> Sheet:
    frames = _data_frames(held, decoder)
    if not frames:
        raise InputError(
            f"{request.name} is an R file without a data frame. Convert the table with "
            "as.data.frame(), and save it again."
        )
    headers = {
        name: [tidy(each) for each in decoder.texts(attributes(frame).get("names"))]
        for name, frame in frames.items()
    }
    names = [""] if list(frames) == [""] else allowed_tables(list(frames), request, "data frame")
    name = choose_table({each: request.fit(headers[each]) for each in names}, request, "data frame")
    frame, shown = frames[name], request.name + (f" (data frame {name})" * (len(frames) > 1))
    count = _row_count(frame)
    request.check_rows(count)
    if len(headers[name]) != len(frame.value):
        raise request.cut_short("its data frame does not have a name for each column")
    sheet = Sheet(shown, headers[name], {}, np.arange(1, count + 1))
    for position in request.positions(sheet.header):
        cells = _cells(frame.value[position], position, sheet, decoder)
        if cells is not None and len(cells) == count:
            sheet.cells[position] = cells
        elif request.columns is None:  # a draft only lists the column
            sheet.cells[position] = np.full(count, "", dtype=TEXT)
        else:
            raise InputError(
                f"{shown}: {'a column' if request.closed else sheet.header[position]} is a list, "
                "a matrix or of a class that cannot be read outside R. Convert it with "
                "as.numeric(), as.character() or as.Date(), and save the file again."
            )
    if decoder.guessed:
        sheet.notes.append(guessed_encoding_note(request, "cp1252"))
    return sheet


def _data_frames(held: Any, decoder: Decoder) -> dict[str, Any]:
    """By name, the data frames that a file holds, alone or as the members of a list."""
    objects = {decoder.text(name): item for name, item in pairs(held)} or {"": held}
    frames = {}
    for name, item in objects.items():
        if _is_data_frame(item, decoder):
            frames[name] = item
        elif kind_of(item) == "VEC" and "class" not in attributes(item):
            members = decoder.texts(attributes(item).get("names"))
            for index, member in enumerate(item.value):
                if _is_data_frame(member, decoder):
                    own = "".join(members[index : index + 1]) or str(index + 1)
                    frames[f"{name}${own}" if name else own] = member
    return frames


def _is_data_frame(item: Any, decoder: Decoder) -> bool:
    return kind_of(item) == "VEC" and "data.frame" in decoder.texts(attributes(item).get("class"))


def _row_count(frame: Any) -> int:
    if (names := attributes(frame).get("row.names")) is None:
        return len(frame.value[0].value) if frame.value else 0
    # R abridges the row names 1 to n as NA and n, with either sign.
    if kind_of(names) != "STR" and len(names.value) == 2 and np.isnan(numbers(names)[0]):
        return abs(int(names.value[1]))
    return len(names.value)


def _cells(column: Any, position: int, sheet: Sheet, decoder: Decoder) -> Cells | None:
    """One column, or None if it is no plain vector. What must be said of it is added to `sheet`."""
    about, kind = attributes(column), kind_of(column)
    classes = set(decoder.texts(about.get("class")))
    if kind not in ("STR", "LGL", "INT", "REAL") or classes & _FOREIGN_TIMES:
        return None
    if label := tidy(" ".join(decoder.texts(about.get("label")))):
        sheet.column_labels[position] = label
    if "factor" in classes:
        levels = text_cells(["", *decoder.texts(about.get("levels"))])
        codes = np.nan_to_num(numbers(column)).astype(np.int64)
        return levels[codes] if ((codes >= 0) & (codes < len(levels))).all() else None
    if "integer64" in classes and kind == "REAL":
        whole = column.value.view(np.int64).tolist()
        return typed_cells([None if each == _INTEGER64_NA else each for each in whole])
    cells = _without_declared_missing(_values(column, decoder), about, decoder)
    if (labels := about.get("labels")) is not None and kind_of(labels) in ("STR", "INT", "REAL"):
        names = decoder.texts(attributes(labels).get("names"))
        named = zip(map(as_text, _values(labels, decoder).tolist()), names, strict=False)
        sheet.value_labels[position] = {code: tidy(name) for code, name in named if code}
    if kind == "STR":
        return cells
    if "Date" in classes:
        return date_cells(np.floor(cells) * DAY)
    if "POSIXct" in classes:
        # Without a zone R shows the computer's own, which the file does not record.
        zone = "".join(decoder.texts(about.get("tzone"))[:1]) or "UTC"
        cells, notes = instant_cells(cells, zone, sheet.name, sheet.header[position])
        sheet.notes += notes
        return cells
    if classes & {"hms", "ITime"}:
        return clock_cells(cells)
    if classes & {"difftime", "Duration"}:
        unit = "".join(decoder.texts(about.get("units"))) if "difftime" in classes else "secs"
        sheet.in_days.add(position)
        if unit not in _SECONDS:
            return None
        return cells if unit == "days" else cells * _SECONDS[unit] / DAY
    if kind == "LGL":
        return np.array(["FALSE", "TRUE", ""], dtype=TEXT)[np.nan_to_num(cells, nan=2).astype(int)]
    return cells


def _values(item: Any, decoder: Decoder) -> Cells:
    return text_cells(decoder.texts(item)) if kind_of(item) == "STR" else numbers(item)


def _without_declared_missing(cells: Cells, about: dict[str, Any], decoder: Decoder) -> Cells:
    """Blank the codes that haven keeps from SPSS as meaning "missing", as a .sav file's are."""
    blank = np.nan if cells.dtype == np.float64 else ""
    if "na_values" in about:
        codes = set(_values(about["na_values"], decoder).tolist())
        cells[np.array([cell in codes for cell in cells.tolist()], dtype=bool)] = blank
    if "na_range" in about and cells.dtype == np.float64:
        low, high = numbers(about["na_range"])
        cells[(cells >= low) & (cells <= high)] = blank
    return cells
