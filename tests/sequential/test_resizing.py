"""Size rules, the combination test and orthogonalisation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from midcourse.errors import NotEstimable
from midcourse.plan.boundaries import Efficacy
from midcourse.plan.design import Reestimation
from midcourse.sequential.boundaries import looks_to_come, next_boundaries
from midcourse.sequential.combination import inverse_normal, orthogonalise, stage_statistics
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.resizing import SizeRule
from midcourse.sequential.sequential_design import sequential_design

WEIGHTS = (0.4, 0.7, 1.0)
DESIGN = sequential_design(0.025, 1, 0.9, WEIGHTS, Efficacy(family="lan-demets-pocock"))


def size_rule(**keys):
    held = [next_boundaries(DESIGN, [], 0.4, 0.4, 1, False)]
    remaining_looks = look_ahead(DESIGN, held, looks_to_come(DESIGN, 0.4, 1))
    rule = Reestimation(max_sample_size=1500, **keys)
    return SizeRule(rule, remaining_looks, 0.36, 500, 260, DESIGN.drift, DESIGN.power)


def test_the_new_size_gives_the_target_power_over_several_stages():
    size = size_rule(rule="conditional-power", target_power=0.85).unrounded(0.8)
    mean = DESIGN.drift * math.sqrt((size / 500 - 0.36) / 2)
    stages = np.random.default_rng(3).normal(mean, 1, (2, 200_000))
    sums = 0.8 * math.sqrt(0.4) + math.sqrt(0.3) * stages.cumsum(axis=0).T
    rejected = (sums / np.sqrt(WEIGHTS[1:]) > DESIGN.efficacy_z[1:]).any(axis=1)
    assert 500 < size < 1500
    assert rejected.mean() == pytest.approx(0.85, abs=0.003)


def test_floors_and_cap():
    assert size_rule(rule="conditional-power").size(4.5) == 500
    assert size_rule(rule="conditional-power", allow_decrease=True).size(4.5) == 260
    on_trend = size_rule(rule="conditional-power", effect="observed")
    assert [on_trend.size(z) for z in (-1, 0, 1e-200, 0.1)] == [1500] * 4


@pytest.mark.parametrize("name", ["fixed-increase", "tapered", "gao-ware-mehta"])
def test_the_size_changes_only_in_the_zone(name):
    rule = size_rule(rule=name, zone=(0.3, 0.8))
    low, high = rule.z_at_promise(0.3), rule.z_at_promise(0.8)
    assert rule.size(low - 1e-6) == rule.size(high + 1e-6) == 500
    assert rule.size(low + 1e-6) == 1500
    assert rule.size(high - 1e-3) > 500


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "conditional-power", "allow_decrease": True},
        {"rule": "conditional-power", "effect": "observed"},
        {"rule": "tapered", "zone": (0.3, 0.8), "taper_from": 0.4},
        {"rule": "gao-ware-mehta", "zone": (0.2, 0.95)},
    ],
)
def test_the_size_is_smooth_between_its_bends(keys):
    rule = size_rule(**keys)
    z = np.arange(-4, 5, 0.005)
    rough = z[2:-2][np.abs(np.diff([rule.unrounded(x) for x in z], 4)) > 0.01]
    assert len(rough) > 0
    assert np.abs(rough[:, None] - rule.bends()).min(axis=1).max() < 0.011


def test_weights_equal_to_the_information_give_back_the_ordinary_z():
    information, z = [12.0, 30.0, 31.0], [0.4, -1.1, 2.0]
    assert inverse_normal(information, stage_statistics(information, z)) == pytest.approx(z)
    with pytest.raises(NotEstimable, match="did not rise"):
        stage_statistics([12.0, 12.0], [0.4, 0.5])


def test_orthogonalised_estimates_are_generalised_least_squares_with_independent_increments():
    generator = np.random.default_rng(5)
    influence = generator.normal(size=(4, 30)).cumsum(axis=0) / np.arange(1, 5)[:, None]
    covariance, estimates = influence @ influence.T, generator.normal(size=4)
    found = orthogonalise(estimates, covariance)
    precision = np.linalg.inv(covariance).sum(axis=0)
    assert found.estimate == pytest.approx(precision @ estimates / precision.sum())
    assert found.se == pytest.approx(precision.sum() ** -0.5)
    assert_allclose(covariance @ found.coefficients, found.se**2)


def test_a_look_that_adds_nothing_changes_nothing():
    covariance = np.array([[4.0, 2.2, 2.2], [2.2, 2.0, 2.0], [2.2, 2.0, 2.0]]) * 1e-9
    found = orthogonalise([1.0, 3.0, 3.0], covariance)
    assert found[:2] == pytest.approx(orthogonalise([1.0, 3.0], covariance[:2, :2])[:2])
    assert orthogonalise([3.0], np.array([[4.0]])) == (3.0, 2.0, (1.0,))
