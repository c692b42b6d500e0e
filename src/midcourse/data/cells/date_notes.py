"""What a user should know of how a column's dates came about."""

import re

from midcourse.data.cells.table import Column
from midcourse.data.formats.moments import time_zone_note
from midcourse.data.formats.written_dates import SPREADSHEET_ORIGIN, imputation_flag, seconds_of_day
from midcourse.data.sources import column_key

_IN_UTC = ("Z", "UTC", "GMT", "+00:00", "+0000", "+00")


def note_imputed_dates(column: Column) -> None:
    """ADaM's `ADTF` beside `ADT` says that the day, the month or the year was filled in."""
    table, flag_name = column.table, imputation_flag(column_key(column.name))
    for flag in table.columns():
        if column_key(flag.name) != flag_name:
            continue
        texts, codes = flag.distinct
        imputing = [code for code, text in enumerate(texts) if re.fullmatch("[DMY]", text.upper())]
        if count := sum(int(((codes == code) & ~column.blank).sum()) for code in imputing):
            table.findings.note(
                f"{table.sheet.name}: {flag.name} marks {count} date(s) in {column.name} as "
                "imputed. They are used as if they were exact."
            )


def note_serial_origin(column: Column) -> None:
    """Say from which day a column's numbers were counted, unless the plan alone decides it."""
    table = column.table
    stated, own = table.reading.date_origin, table.sheet.serial_origin
    numbers = f"{table.sheet.name}: numbers in {column.name} were read as"
    if stated is None:
        origin = "" if own == SPREADSHEET_ORIGIN else f", from this workbook's day 0, {own}"
        table.findings.note(f"{numbers} spreadsheet dates{origin}.")
    elif own not in (SPREADSHEET_ORIGIN, stated):
        table.findings.note(
            f"{numbers} days from {stated}, as `{table.key}.date_origin` says, although this "
            f"workbook counts its own dates from {own}."
        )


def note_utc(column: Column) -> None:
    """An instant written in UTC may fall on another day than it did at the site."""
    if any(text.endswith(_IN_UTC) and seconds_of_day(text) for text in column.distinct[0]):
        table = column.table
        table.findings.note(time_zone_note(table.sheet.name, column.name, "UTC"))
