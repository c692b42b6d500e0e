"""Leaving out the rows at a table's two ends that are no patients, each with a note."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from midcourse.data.formats.label_rows import count_label_rows
from midcourse.data.formats.row_kinds import Row
from midcourse.data.formats.sheet import Sheet, TableRequest, as_text, rows_named
from midcourse.data.formats.total_rows import PatientCalledTotal, count_candidates, count_total_rows
from midcourse.data.sources import column_key
from midcourse.errors import InputError

# So many rows at each end show what a patient's row looks like.
END_ROWS = 100


def without_extra_rows(
    sheet: Sheet, request: TableRequest, ends: tuple[Sequence[Sequence], ...] | None = None
) -> Sheet:
    """The table without labels under its header, and without totals and footers.

    `ends` are its first and last rows with all their columns, where the reader has those at hand.
    """
    header, count = sheet.header, len(sheet.rows)
    keys = list(map(column_key, header))
    telling = [keys.index(key) if key in keys else None for key in map(column_key, request.telling)]
    id_position = next((at for at in (*telling[:1], *sheet.cells) if at is not None), None)
    if id_position is None or count < 2 or (ends is None and len(sheet.cells) < 2):
        return sheet
    if ends is None:
        header = [name if at in sheet.cells else "" for at, name in enumerate(header)]
        ends = _stored_ends(sheet)
    top, bottom = ([_tidy_row(row, len(header)) for row in end] for end in ends)
    # In a short table the totals are among the first rows, and show nothing of patients.
    labels = count_label_rows(
        header, top[: len(top) - count_candidates(top, id_position)], id_position
    )
    try:
        totals = count_total_rows(
            bottom[max(labels - (count - len(bottom)), 0) :],
            id_position,
            telling[1] if len(telling) > 1 else None,
            lambda at: sheet.cells[at][labels:] if at in sheet.cells else None,
        )
    except PatientCalledTotal as doubt:
        raise InputError(
            f"{sheet.name}, row {sheet.rows[-1 - doubt.from_end]}: the row looks like a total, "
            "but holds values like a patient's. Remove it, or give the patient their id."
        ) from None
    if not labels and not totals:
        return sheet
    notes, kept = list(sheet.notes), slice(labels, count - totals)
    for rows, what in (
        (sheet.rows[:labels], "labels under the header"),
        (sheet.rows[kept.stop :], "a total or a footer"),
    ):
        if len(rows):
            notes.append(f"{sheet.name}, {rows_named(rows.tolist())}: left out as {what}.")
    described = {at: " ".join(row[at] for row in top[:labels]).strip() for at in sheet.cells}
    return replace(
        sheet,
        cells={at: cells[kept] for at, cells in sheet.cells.items()},
        rows=sheet.rows[kept],
        notes=notes,
        column_labels={at: text for at, text in described.items() if text} | sheet.column_labels,
    )


def _tidy_row(row: Sequence, width: int) -> Row:
    return [as_text(cell) for cell in row[:width]] + [""] * (width - len(row))


def _stored_ends(sheet: Sheet) -> tuple[Sequence[Sequence], ...]:
    blank, positions = np.full(len(sheet.rows), None), range(len(sheet.header))
    return tuple(
        list(zip(*(sheet.cells.get(at, blank)[end].tolist() for at in positions), strict=True))
        for end in (slice(END_ROWS), slice(-END_ROWS, None))
    )
