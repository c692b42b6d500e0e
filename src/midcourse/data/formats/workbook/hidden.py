"""What a workbook holds that calamine does not report."""

from dataclasses import dataclass, field
from datetime import date

from midcourse.data.formats.written_dates import SPREADSHEET_ORIGIN

ORIGIN_1904 = date(1904, 1, 1)

Place = tuple[int, int]  # row and column, from 0


@dataclass
class HiddenInSheet:
    # Errors and uncalculated formulas, which calamine gives as blanks or zeros.
    texts: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


@dataclass
class Hidden:
    origin: date = SPREADSHEET_ORIGIN
    sheets: list[HiddenInSheet] = field(default_factory=list)  # in the workbook's order
    errors_known: bool = True
