"""ADaM's time to event, held against the dates beside it."""

from typing import TYPE_CHECKING

import numpy as np

from midcourse.data.cells.table import Column
from midcourse.data.cells.times import calendar_times, holds_dates
from midcourse.data.doubt import Doubt
from midcourse.data.findings import Findings
from midcourse.data.sources import column_key
from midcourse.trial import Floats

if TYPE_CHECKING:
    from midcourse.data.export.roster import Rows

COLUMNS = ("ADT", "STARTDT")
_ROUNDED = {"weeks": 4.0, "months": 16.0, "years": 19.0}  # days that a rounded AVAL can be off


def days_since_entry(rows: "Rows", column: Column, time: Floats, section: str) -> Floats:
    """The times of a time to event, less the day that `AVAL` adds by counting its start as 1."""
    name, findings = rows.table.sheet.name, rows.table.findings
    start = _days(rows, "STARTDT") if rows.roster.dated else None
    if start is not None and (moved := np.abs(start) > 0).any():
        findings.note(
            f"{name}: STARTDT is not the entry for {int(moved.sum())} patient(s). Times are "
            "counted from the entry."
        )
    if column_key(column.name) != "aval":
        return time
    end = _days(rows, "ADT") if rows.roster.dated else None
    subject, cure = f"AVAL of {section}", f"Name the column of dates: `{section}.outcome: ADT`."
    if end is None:
        if start is not None and (moved := np.abs(start) > 1).any():
            finding = (
                f"{rows.table.place(moved)}: AVAL counts from STARTDT, which is not the entry."
            )
            cure = "Export ADT and name it as the outcome, or take STARTDT for the entry."
            findings.doubt(Doubt("odd", subject, finding, cure))
        findings.note(
            f"{name}: AVAL was taken as the time since entry. ADaM usually counts the first day as "
            "day 1, which makes every time a day too long; the date ADT as `outcome` avoids that."
        )
        return time
    excess = time - end
    if (off := np.abs(excess) > 1 + _ROUNDED.get(rows.table.reading.unit or "", 0)).any():
        finding = f"{rows.table.place(off)}: AVAL is not the time from the entry to the row's ADT."
        findings.doubt(Doubt("odd", subject, finding, cure))
        return time
    if (np.abs(excess) > 0).any():
        findings.note(
            f"{name}: AVAL counts the day of entry as day 1, or is rounded, so the days from the "
            "entry to ADT were used in its place."
        )
    return np.where(np.isnan(end), time, np.maximum(end, 0.0))


def _days(rows: "Rows", name: str) -> Floats | None:
    """Days from the entry to a column that the plan does not name, if it holds readable dates."""
    quiet = rows.table.reporting_to(Findings())
    column = quiet.column(name, "") if quiet.has(name) else None
    if column is None or not (quiet.reading.date_origin or holds_dates(column, numbers_too=True)):
        return None
    return calendar_times(column, dated=True) - rows.roster.entry[rows.patient]
