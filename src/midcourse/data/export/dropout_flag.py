"""A column of dropouts that marks those who stayed."""

import numpy as np

from midcourse.data.doubt import Doubt
from midcourse.trial import Bools

_MOST_MARKED = 0.75
_ENOUGH = 10  # patients
MARK_LEAVERS = "Name a column that is 1 for those who left."


def reversed_dropout(
    file: str, section: str, name: str, marked: Bools, stayed: Bools
) -> list[Doubt]:
    """`stayed` are those who were followed to the end, whom a dropout flag seldom marks."""
    if stayed.sum() < _ENOUGH:  # so early, next to nobody has left
        stayed = np.ones_like(stayed)
    if stayed.sum() < _ENOUGH or marked[stayed].mean() <= _MOST_MARKED:
        return []
    finding = f"{file}: {name} seems to be read backwards: it marks too many to be those who left."
    return [Doubt("odd", f"{section}.dropout", finding, MARK_LEAVERS)]
