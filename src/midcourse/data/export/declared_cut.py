"""The date up to which an export says that it is complete."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from midcourse.data.cells.table import Column
from midcourse.data.cells.times import calendar_times, holds_dates
from midcourse.data.export.roster import Roster
from midcourse.data.formats import read_bytes
from midcourse.data.formats.delimited import choose_encoding
from midcourse.data.formats.sheet import Sheet, TableRequest, text_cells
from midcourse.errors import InputError
from midcourse.plan import Plan


def declared_cut(study: Path, plan: Plan, roster: Roster) -> float | None:
    declared = plan.data.cut
    if declared is None:
        return None
    if declared.file:
        column = _cut_file(study, declared.file, roster)
    else:
        column = roster.table.column(declared.column or "", "data.cut.column")
    if column is None:
        return None
    table = column.table
    table.refuse(column.blank, f"{column.name} is blank. Give the export's cut in every row.")
    if not roster.dated and holds_dates(column, numbers_too=False):
        table.findings.refuse(
            f"{table.sheet.name}: the cut is a date, but the entries are plain numbers. Give a "
            "number, or set `data.subjects.date_origin` if the entries count days from a date."
        )
        return None
    times = calendar_times(column, roster.dated)
    values, counts = np.unique(times[~np.isnan(times)], return_counts=True)
    if not len(values):
        return None
    usual = values[counts.argmax()]
    column.refuse(
        (times != usual) & ~np.isnan(times),
        f"but other rows have {column.shown(times == usual, 1)}. An export has one cut: give the "
        "same in every row.",
    )
    return float(usual)


def _cut_file(study: Path, file: str, roster: Roster) -> Column | None:
    """The file's one line, as a column that is read like those of `subjects`."""
    request = TableRequest(file, "data.cut")
    findings = roster.files.findings
    try:
        content = read_bytes(study / file, request)
        text = content.decode(choose_encoding(content, request)[0])
    except InputError as error:
        findings.refuse(str(error))
        return None
    lines = [(n, line.strip("\"' \t\x1a")) for n, line in enumerate(text.splitlines(), 1)]
    filled = [(number, line) for number, line in lines if line.strip()]
    if len(filled) != 1:
        findings.refuse(
            f"{file} has {len(filled)} lines of text. It must hold only the date or time up to "
            "which the export is complete."
        )
        return None
    sheet = Sheet(file, ["the cut"], {0: text_cells([filled[0][1]])}, np.array([filled[0][0]]))
    return replace(roster.table, sheet=sheet, index=np.arange(1)).columns()[0]
