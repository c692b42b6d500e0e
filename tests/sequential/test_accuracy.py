"""Hard schedules, against integrals that share nothing with the product's."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import multivariate_normal

from midcourse.sequential.calculators import boundaries
from midcourse.sequential.gatekeeping.integrals import both_below
from midcourse.sequential.recursion import crossing

SPENDING = {
    "lan-demets-obf": lambda alpha, t: 2 * ndtr(ndtri(alpha / 2) / np.sqrt(t)),
    "lan-demets-pocock": lambda alpha, t: alpha * np.log(1 + (math.e - 1) * t),
}


def third_look_bounds(times, spent):
    """Given the second z the first and third are independent, so one adaptive integral does."""
    first = -ndtri(spent[0])
    r1, s1 = math.sqrt(times[0] / times[1]), math.sqrt(1 - times[0] / times[1])
    r2, s2 = math.sqrt(times[1] / times[2]), math.sqrt(1 - times[1] / times[2])

    def integral(log_factor, low, high, scale, turns):
        def integrand(z):
            return math.exp(log_ndtr((first - r1 * z) / s1) + log_factor(z) - z * z / 2 - scale)

        turns = [*turns, (first / r1, s1)]
        points = sorted(z + k * width for z, width in turns for k in (-8, -2, 0, 2, 8))
        points = [z for z in points if low < z < high]
        value = quad(integrand, low, high, points=points, epsabs=1e-11, epsrel=1e-9, limit=400)[0]
        return value / math.sqrt(2 * math.pi)

    step = np.log(np.diff(spent))
    second = brentq(lambda u: integral(lambda z: 0, u, u + 9, step[0], []) - 1, 1, 25)

    def excess(u):
        turns = [(u / r2, s2), (u * r2, s2)]
        return integral(lambda z: log_ndtr((r2 * z - u) / s2), -9, second, step[1], turns) - 1

    return [first, second, brentq(excess, 1, 25)]


def simpson_bounds(times, spent, sides):
    """The density of the score, carried forward on an even grid."""
    bounds, score, mass, before = [], np.zeros(1), np.ones(1), 0.0
    for time, step in zip(times, np.diff(spent, prepend=0), strict=True):
        sd, root = math.sqrt(time - before), math.sqrt(time)

        def excess(top, score=score, mass=mass, sd=sd, step=step):
            return mass @ ndtr((score - top) / sd) / step - 1

        top = brentq(excess, 0, 30 * root, xtol=1e-12)
        bounds.append(top / root)
        grid, spacing = np.linspace(-top if sides == 2 else -7 * root, top, 1001, retstep=True)
        weights = np.r_[1, np.tile([4, 2], 500)[:-1], 1] * spacing / 3
        kernel = np.exp(-0.5 * ((grid[:, None] - score) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
        score, mass, before = grid, weights * (kernel @ mass), time
    return bounds


@pytest.mark.parametrize("family", SPENDING)
@pytest.mark.parametrize("alpha", [0.025, 0.001])
@pytest.mark.parametrize(
    "times",
    [
        (0.5, 0.505, 1),
        (0.5, 0.999, 1),
        (0.02, 0.5, 1),
        (0.02, 0.04, 0.06),
        (0.02, 0.0201, 0.0202),
        (0.5, 0.5001, 0.5002),
        (0.9998, 0.9999, 1),
        (0.6, 0.600001, 1),
    ],
)
def test_close_and_early_looks(times, alpha, family):
    expected = third_look_bounds(times, SPENDING[family](alpha, np.array(times)))
    found = boundaries(times, alpha, efficacy={"family": family}).efficacy_z
    assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("looks", "alpha", "sides", "family"),
    [
        (20, 0.025, 1, "lan-demets-obf"),
        (20, 0.001, 1, "lan-demets-pocock"),
        (20, 0.001, 2, "lan-demets-obf"),
        (50, 0.05, 2, "lan-demets-obf"),
    ],
)
def test_many_looks(looks, alpha, sides, family):
    times = np.arange(1, looks + 1) / looks
    expected = simpson_bounds(times, SPENDING[family](alpha / sides, times), sides)
    found = boundaries(times, alpha, sides, {"family": family}).efficacy_z
    assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_a_look_too_early_to_spend_anything_tests_nothing():
    found = boundaries([0.001, 0.5, 1]).efficacy_z
    assert found == pytest.approx((math.inf, *boundaries([0.5, 1]).efficacy_z))


def test_a_step_of_next_to_no_information_leaves_the_other_looks_alone():
    found = boundaries([0.5, 0.5 + 1e-13, 1]).efficacy_z
    assert found[::2] == pytest.approx(boundaries([0.5, 1]).efficacy_z, abs=1e-6)
    assert found[1] == pytest.approx(found[0], abs=1e-3)


@pytest.mark.parametrize("drift", [-1.0, 0.0, 2.5])
def test_crossing_with_looks_that_test_one_side_or_none(drift):
    times = np.array([0.2, 0.45, 0.5, 0.8, 1.1])
    lower = np.array([-0.5, -np.inf, -np.inf, 0.7, 2.0])
    upper = np.array([np.inf, np.inf, 2.4, 2.2, 2.0])
    covariance = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
    running = [
        multivariate_normal(
            drift * np.sqrt(times[:k]), covariance[:k, :k], abseps=1e-6, seed=1
        ).cdf(upper[:k], lower_limit=lower[:k])
        for k in range(1, 5)
    ]
    stopped = crossing(times, lower, upper, drift).sum(axis=0).cumsum()
    assert_allclose(1 - stopped, [*running, 0], rtol=0, atol=5e-6)


def test_bivariate_normal():
    generator = np.random.default_rng(1)
    for h, k, angle in generator.uniform([-5, -5, 0.02], [5, 5, 3.12], (200, 3)):
        rho = math.cos(angle)
        expected = multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-12).cdf([h, k])
        assert both_below(h, k, rho) == pytest.approx(expected, abs=1e-12)
    assert both_below(0.3, 1.0, 1.0) == pytest.approx(ndtr(0.3))
    assert both_below(0.3, 1.0, -1.0) == pytest.approx(ndtr(0.3) - ndtr(-1.0))
