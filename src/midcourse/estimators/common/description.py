"""The tables with which an estimator describes its analysis in the closed report."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from midcourse.estimators.common.patients import ARMS


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """A table that JSON can hold: plain numbers, and None where there is no finite one."""
    return {"title": title, "columns": list(columns), "rows": [[*map(_cell, row)] for row in rows]}


def description(arms: Sequence[float] | None, tables: list[dict[str, Any]]) -> dict[str, Any]:
    """What `describe` returns. `arms` is control, then treatment."""
    by_arm = None if arms is None else dict(zip(ARMS, map(float, arms), strict=True))
    return {"arms": by_arm, "tables": tables}


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
