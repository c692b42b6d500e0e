"""What a look adds to the earlier ones, judged from the influence values kept at each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midcourse.estimators.estimate import Estimate
from midcourse.sequential.combination import orthogonalise
from midcourse.trial import Floats, Ids

# Two looks differ with about the variance that the later has shed. Under this share of it, the
# patients between them are too few to show their spread: none has had the event, say.
_LEAST_SPREAD = 0.5
# Of an earlier look's variance. Had these patients only been renamed, they would count twice.
_MOST_VANISHED = 0.02
_UNLINKED = (
    "Many ids of an earlier look are no longer in the data, so the two looks' correlation is "
    "unknown and their increments are taken to be independent."
)


class Analysis(NamedTuple):
    """A raw estimate, with its patients and their influence values."""

    value: float
    information: float
    ids: Ids
    influence: Floats


def after_earlier(
    raw: Estimate, now: Analysis, earlier: Sequence[Analysis], *, mixed: bool
) -> tuple[Estimate, float]:
    """The estimate, orthogonalised if `mixed`, and otherwise its `least_information`."""
    needed = earlier if mixed else earlier[-1:]
    linked = [look for look in needed if _is_linked(look, now)]
    if len(linked) < len(needed):
        raw = replace(raw, warnings=(*raw.warnings, _UNLINKED))
    if not linked:
        return raw, 0.0
    if mixed:
        return orthogonalised(raw, [*linked, now]), 0.0
    return raw, least_information(linked[0], now)


def orthogonalised(raw: Estimate, looks: Sequence[Analysis]) -> Estimate:
    """Van Lancker, Betz and Rosenblum (2022), less the looks that would only feign information.

    The last of `looks` is that of `raw`.
    """
    covariance = np.empty((len(looks), len(looks)))
    for row, later in enumerate(looks):
        for column, look in enumerate(looks[: row + 1]):
            covariance[row, column] = covariance[column, row] = _covariance(look, later)
    kept = [len(looks) - 1]
    for row in reversed(range(kept[0])):
        before, after = covariance[row, row], covariance[kept[0], kept[0]]
        if before + after - 2 * covariance[row, kept[0]] >= _LEAST_SPREAD * (before - after):
            kept.insert(0, row)
    mixed = orthogonalise([looks[row].value for row in kept], covariance[np.ix_(kept, kept)])
    shrink = mixed.se / math.sqrt(covariance[-1, -1])
    return replace(
        raw,
        value=mixed.estimate,
        se=raw.se * shrink,
        uncorrected_se=raw.uncorrected_se * shrink,
        effective_size=raw.effective_size / shrink**2,
    )


def least_information(before: Analysis, now: Analysis) -> float:
    """The information that the correlation with an earlier analysis implies for this one.

    A stage's z is divided by the root of the information added. As a difference of two estimates
    of 1/se², that can be next to nothing just because the new patients vary much. The correlation
    counts the same spread as information, so the larger of the two never blows the stage up.
    """
    squared = _covariance(before, now) ** 2 / (_covariance(before, before) * _covariance(now, now))
    return before.information / squared if squared else 0.0


def _is_linked(earlier: Analysis, later: Analysis) -> bool:
    if _begins_with(later, earlier):
        return True
    squares = earlier.influence**2
    return bool(squares[~np.isin(earlier.ids, later.ids)].sum() <= _MOST_VANISHED * squares.sum())


def _covariance(earlier: Analysis, later: Analysis) -> float:
    if _begins_with(later, earlier):
        return float(earlier.influence @ later.influence[: len(earlier.ids)])
    _, rows, later_rows = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    return float(earlier.influence[rows] @ later.influence[later_rows])


def _begins_with(later: Analysis, earlier: Analysis) -> bool:
    return earlier.ids is later.ids or np.array_equal(earlier.ids, later.ids[: len(earlier.ids)])
