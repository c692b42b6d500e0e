"""Future event dates drawn from the pooled data, after Bagiella and Heitjan (2001).

Statistics in Medicine 20:2055. Each draw has its own hazards and pace of recruitment, so that an
interval allows for their being estimated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.trial import Bools, Floats

_SHAPES = 0.2, 5.0
_FEWEST_FOR_A_SHAPE = 5  # events
_CELLS = 2**21  # draws times patients, which bounds the time and the memory
_FEWEST_DRAWS, _MOST_DRAWS = 200, 4000
_SEED = 20010730  # fixed, and of numpy's frozen generator, so that a forecast can be reproduced


@dataclass(frozen=True)
class PooledCourse:
    """The patients at a cut. Dates are counted from it, so `entry` is not positive."""

    entry: Floats
    time: Floats  # on study without the event; positive
    event: Bools
    lost: Bools
    follow_up: float
    to_come: int
    pace: tuple[int, float] | None  # so many patients entered in so long a time


def weibull_shape(time: Floats, event: Bools) -> tuple[float, float]:
    """Its maximum likelihood estimate, and the standard error of its logarithm."""
    logs, (low, high) = np.log(time / time.max()), _SHAPES
    for _ in range(40):
        shape = math.sqrt(low * high)
        weights = np.exp(shape * logs)
        mean = float(np.average(logs, weights=weights))
        low, high = (shape, high) if 1 / shape + logs[event].mean() > mean else (low, shape)
    spread = float(np.average((logs - mean) ** 2, weights=weights))
    return shape, (np.count_nonzero(event) * (1 + shape**2 * spread)) ** -0.5


def waits_by_model(course: PooledCourse, more: Sequence[int]) -> list[Floats]:
    """For a constant hazard and then a Weibull one: the wait for `more` events, draws by counts.

    It is infinite in a draw that never has so many.
    """
    shapes = [(1.0, 0.0)]
    if np.count_nonzero(course.event) >= _FEWEST_FOR_A_SHAPE:
        shapes.append(weibull_shape(course.time, course.event))
    patients = len(course.time) + course.to_come
    draws = min(max(_CELLS // patients, _FEWEST_DRAWS), _MOST_DRAWS)
    batch, rng = max(_CELLS // 4 // patients, 1), np.random.RandomState(_SEED)
    return [
        np.concatenate(
            [_waits(rng, course, shape, more, min(batch, left)) for left in range(draws, 0, -batch)]
        )
        for shape in shapes
    ]


def _waits(
    rng: np.random.RandomState,
    course: PooledCourse,
    fitted: tuple[float, float],
    more: Sequence[int],
    draws: int,
) -> Floats:
    unit, each = float(course.time.max()), (draws, 1)
    shape = np.clip(fitted[0] * np.exp(fitted[1] * rng.standard_normal(each)), *_SHAPES)
    exposure = ((course.time / unit) ** shape).sum(axis=1, keepdims=True)
    hazard = rng.standard_gamma(course.event.sum(), each) / exposure
    dropout = rng.standard_gamma(course.lost.sum() + 0.5, each) / course.time.sum()
    at_risk = ~course.event & ~course.lost & (course.time < course.follow_up)
    entry, so_far = np.tile(course.entry[at_risk], each), course.time[at_risk]
    if course.to_come and course.pace:
        pace = rng.standard_gamma(course.pace[0], each) / course.pace[1]
        later = rng.standard_exponential((draws, course.to_come)).cumsum(axis=1) / pace
        entry, so_far = np.hstack([entry, later]), np.append(so_far, np.zeros(course.to_come))
    cumulative = (so_far / unit) ** shape + rng.standard_exponential(entry.shape) / hazard
    time = unit * cumulative ** (1 / shape)
    leaves = so_far + rng.standard_exponential(entry.shape) / dropout
    dates = np.where(time <= np.minimum(leaves, course.follow_up), entry + time, math.inf)
    dates = np.hstack([np.sort(dates, axis=1), np.full(each, math.inf)])
    return np.maximum(dates[:, np.minimum(more, dates.shape[1]) - 1], 0.0)
