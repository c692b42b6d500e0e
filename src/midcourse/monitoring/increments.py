"""What a look adds to the earlier ones, judged from the influence values kept at each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import Estimate
from midcourse.sequential.combination import orthogonalise
from midcourse.trial import Floats, Ids

# Two looks differ with about the variance that the later has shed. Under this share of it, the
# patients between them are too few to show their spread: none has had the event, say.
_LEAST_SPREAD = 0.5
_LEAST_OVERLAP = 0.5


class Analysis(NamedTuple):
    """A raw estimate, with its patients and their influence values."""

    value: float
    information: float
    ids: Ids
    influence: Floats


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


def _covariance(earlier: Analysis, later: Analysis) -> float:
    count = len(earlier.ids)
    if earlier.ids is later.ids or np.array_equal(earlier.ids, later.ids[:count]):
        return float(earlier.influence @ later.influence[:count])
    _, rows, later_rows = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    if len(rows) < _LEAST_OVERLAP * count:
        raise NotEstimable(
            f"{count - len(rows)} of an earlier look's {count} ids are no longer in the data, so "
            "the two looks' correlation is unknown. If they were only renamed, restore them."
        )
    return float(earlier.influence[rows] @ later.influence[later_rows])
