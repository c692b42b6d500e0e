"""The tables with which an estimator describes its analysis in the closed report."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from midcourse.estimators.common.patients import ARMS


def table(
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    note: str = "",
    technical: bool = False,
) -> dict[str, Any]:
    """A table that JSON can hold: plain numbers, and None where there is no finite one.

    A `technical` one is for the statistician, and is written only as a CSV file.
    """
    cells = [[*map(_cell, row)] for row in rows]
    return {
        "title": title,
        "columns": list(columns),
        "rows": cells,
        "note": note,
        "technical": technical,
    }


def description(
    arms: Sequence[float] | None,
    tables: list[dict[str, Any]],
    summary: Sequence[dict[str, Any]] = (),
) -> dict[str, Any]:
    """What `describe` returns. `arms` is control, then treatment.

    `summary` has the tables that stand beside the outcome's figure, and not among the models.
    """
    by_arm = None if arms is None else dict(zip(ARMS, map(float, arms), strict=True))
    return {"arms": by_arm, "tables": tables, "summary": list(summary)}


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
