"""A table as the templates take it: its rows for the page, their widths, and any plot."""

import math
import re
from collections.abc import Sequence
from typing import Any

from midcourse.report.document import IntervalPlot, Table
from midcourse.report.numbers import exact

_NUMERIC = re.compile(r"[-+−<>≤]? ?\d|–|none$|$")
_SHORT_CELL, _LINE = 26, 100  # characters
_FOLDED_FROM = 20  # rows
_RATIO_TICKS = ((0.5, 0.7, 1, 1.5, 2), (0.2, 0.5, 1, 2, 5), (0.1, 1, 10))
_FURTHEST_RATIO = 20.0


def table_layout(table: Table, most: int) -> dict[str, Any]:
    rows, note = [list(row) for row in table.rows[:most]], table.note
    if len(table.rows) > most:
        shown = f"Only {most} of {len(table.rows)} rows are shown; tables/{table.name}.csv has all."
        note = f"{shown} {note}".strip()
    columns = [[row[index] for row in rows] for index in range(len(table.columns) or 2)]
    longest = [max(map(len, column), default=0) for column in columns]
    numeric = [
        bool(table.columns and index and longest[index] <= _SHORT_CELL)
        and all(map(_NUMERIC.match, column))
        for index, column in enumerate(columns)
    ]
    fits = sum(min(length, _SHORT_CELL) for length in longest) <= _LINE
    return {
        "title": table.title,
        "note": note,
        "columns": list(table.columns),
        "rows": rows,
        "numeric": numeric,
        "short": [
            n or (fits and size <= _SHORT_CELL) for n, size in zip(numeric, longest, strict=True)
        ],
        "widest": [_longest(column) for column in columns],
        "words": [
            _longest([word for cell in column for word in cell.split()]) for column in columns
        ],
        "heading": [place in table.headings for place in range(len(rows))],
        "nested": bool(table.headings),
        "plot": table.plot and _plot(table.plot, len(rows)),
        "folds": len(rows) > _FOLDED_FROM,
        "unfolded": table.unfolded,
    }


def _longest(texts: Sequence[str]) -> list[str]:
    """Measuring these few is much quicker than measuring every cell."""
    return sorted(set(texts), key=lambda text: (-len(text), text))[:4]


def _plot(plot: IntervalPlot, rows: int) -> dict[str, Any] | None:
    """Positions run from 0 to 1. A limit beyond the axis is drawn to its edge."""
    from matplotlib.ticker import MaxNLocator

    def scaled(value: float) -> float:
        if plot.logarithmic:
            return math.log(min(max(value, 1 / _FURTHEST_RATIO), _FURTHEST_RATIO))
        return value

    points = plot.points[:rows]
    values = [scaled(value) for point in points if point for value in point if math.isfinite(value)]
    if not values:
        return None
    low, high = min(*values, scaled(plot.null)), max(*values, scaled(plot.null))
    margin = 0.08 * (high - low) or 1.0
    low, high = low - margin, high + margin
    if plot.logarithmic:
        ticks: Sequence[float] = _RATIO_TICKS[(high - low > 2) + (high - low > 4.5)]
    else:
        ticks = list(map(float, MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)))

    def place(value: float) -> float:
        return round(min(max((scaled(value) - low) / (high - low), 0.0), 1.0), 4)

    return {
        "points": [point and [*map(place, point)] for point in points],
        "null": place(plot.null),
        "ticks": [[place(tick), exact(tick)] for tick in ticks if 0.03 < place(tick) < 0.97],
    }
