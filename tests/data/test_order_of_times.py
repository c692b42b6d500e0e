"""The order that a cut gives its times, however they are spread."""

import numpy as np
import pytest

from midcourse.data.cut import _with_ties

RNG = np.random.default_rng(2)


@pytest.mark.parametrize(
    "time",
    [
        np.empty(0),
        np.ones(1),
        np.full(40, 90.0),
        RNG.random(500),
        RNG.integers(90, size=500) * 1.0,
        np.append(RNG.random(3000), 1e9),  # all but one in the first bin
        RNG.lognormal(0, 4, 800).round(3),
        np.array([3.0, np.inf, 1.0, 2.0]),
    ],
)
def test_it_is_numpy_s(time):
    same, order = _with_ties(time, 1e-12)
    assert np.array_equal(same, time) and sorted(order) == [*range(len(time))]
    assert np.array_equal(time[order], np.sort(time))


def test_times_that_differ_by_rounding_become_the_latest():
    time, order = _with_ties(np.array([0.1 + 0.2, 0.7, 0.3, 0.1]), 1e-9)
    assert time.tolist() == [0.1 + 0.2, 0.7, 0.1 + 0.2, 0.1] and order[[0, 3]].tolist() == [3, 1]
