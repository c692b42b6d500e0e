"""Gatekeeping beyond the paper's examples."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from midcourse.errors import NotEstimable
from midcourse.plan.design import Reestimation
from midcourse.sequential.calculators import secondary_boundaries
from midcourse.sequential.combination import add_stage, inverse_normal, restated, stage_statistics
from midcourse.sequential.gatekeeping.correlation import endpoint_correlation
from midcourse.sequential.gatekeeping.published import PaperDesign
from midcourse.sequential.gatekeeping.refined import (
    TwoStages,
    bound_after_resizing,
    confidence_limit_boundary,
    known_correlation_boundary,
    perfect_correlation_boundary,
    with_sufficient_statistics,
)

EXAMPLE = PaperDesign(
    0.025, 150, 150, Reestimation(rule="fixed-increase", zone=(0.5, 0.9), max_sample_size=450)
)
SHAPES = [
    ("obrien-fleming", "pocock"),
    ("pocock", "obrien-fleming"),
    ("lan-demets-obf", "lan-demets-obf"),
    ("none", "pocock"),
]


def two_stages(fraction, primary, secondary):
    plain = secondary_boundaries([fraction, 1], 0.025, primary, secondary)
    return TwoStages(0.025, fraction, plain.primary_z, plain.secondary_z)


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize("fraction", [0.05, 0.5, 0.95])
def test_no_drift_gives_a_larger_error_than_the_one_found(fraction, shapes):
    stages = two_stages(fraction, *shapes)
    for rho in (-1, -0.8, 0, 0.4, 0.95, 0.9999, 1):
        bounds = known_correlation_boundary(stages, rho)
        errors = [stages.error(bounds, rho, drift) for drift in np.arange(0, 18, 0.005)]
        assert 0.0249 < max(errors) < 0.025 + 1e-7
        assert bounds[1] < stages.level_alpha_z[1] + 1e-5


@pytest.mark.parametrize("shapes", SHAPES)
def test_the_two_ways_to_a_perfect_correlation_agree(shapes):
    stages = two_stages(0.4, *shapes)
    general = perfect_correlation_boundary(0.025, [0.4, 1], stages.lead_z, stages.level_alpha_z)
    assert general == pytest.approx(known_correlation_boundary(stages, 1), abs=1e-6)


@pytest.mark.parametrize("r", [-0.9, -0.3, 0.6, 1.0])
def test_the_confidence_limit_asks_no_less_than_knowing_the_correlation(r):
    stages = two_stages(0.5, "obrien-fleming", "obrien-fleming")
    known = known_correlation_boundary(stages, r)[1]
    assert confidence_limit_boundary(stages, r, 100).gated_z[1] > known - 1e-7


def test_only_a_larger_standard_error_counts():
    usual, smaller, larger = (
        confidence_limit_boundary(EXAMPLE.stages, 0.5, 103, se) for se in (None, 0.01, 0.2)
    )
    assert smaller == usual
    assert larger == confidence_limit_boundary(EXAMPLE.stages, 0.5, 28)


def test_the_worst_case_sufficient_boundary_of_the_example():
    found = confidence_limit_boundary(EXAMPLE.sufficient_stages, 0.6661, 150).gated_z
    assert found == pytest.approx((2.0787, 2.0787), abs=1e-4)


def test_sufficient_statistics_hold_both_levels_under_a_rule_that_may_shrink_the_trial():
    rule = Reestimation(
        rule="conditional-power", effect="observed", max_sample_size=700, allow_decrease=True
    )
    sizes = replace(EXAMPLE.size_rule, rule=rule, fraction=0.44, enrolled=160)
    stages = with_sufficient_statistics(EXAMPLE.stages, sizes)
    (c1, c2), (d1, d2) = stages.lead_z, known_correlation_boundary(stages, 0.7)
    generator, grid = np.random.default_rng(4), np.linspace(-6, 9, 3001)
    x, y = generator.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], (2, 1_000_000)).T
    shares = [0.44 * 300 / sizes.unrounded(z) for z in grid]

    def rejections(drift):
        first = x[:, 0] + drift
        share = np.interp(first, grid, shares)
        root, rest = np.sqrt(share), np.sqrt(1 - share)
        late = (first <= c1) & (root * first + rest * (x[:, 1] + drift * rest / root) > c2)
        both = (first > c1) & (y[:, 0] > d1) | late & (root * y[:, 0] + rest * y[:, 1] > d2)
        return np.mean((first > c1) | late), np.mean(both)

    assert rejections(0)[0] == pytest.approx(0.025, abs=5e-4)
    worst = max(np.arange(0, 5, 0.05), key=lambda drift: stages.error((d1, d2), 0.7, drift))
    assert rejections(worst)[1] == pytest.approx(0.025, abs=5e-4)


def test_the_bound_after_a_resize_is_finite_and_never_lower():
    generator = np.random.default_rng(8)
    for x, y, r, growth in generator.uniform([-2, -12, -1, 0.2], [2.7, 12, 1, 6], (500, 4)):
        for rho in (r, round(r)):
            assert 2.05 <= bound_after_resizing(EXAMPLE.stages, 2.05, (x, y), rho, growth) < 20
    assert bound_after_resizing(EXAMPLE.stages, 2.05, (1.5, 1.0), 0.5, 1.0) == 2.05
    # Without correlation, (16) is a product of two normal probabilities.
    start = 1.5 - EXAMPLE.stages.lead_z[1] * 2**0.5
    kept = norm.cdf(start + 1.5) * norm.cdf(1 - 2.05 * 2**0.5) / norm.cdf(start + 3)
    found = bound_after_resizing(EXAMPLE.stages, 2.05, (1.5, 1.0), 0.0, 4.0)
    assert found == pytest.approx((1 - norm.ppf(kept)) / 2**0.5)


def test_a_restated_bound_is_where_the_combination_meets_its_own():
    weights, information, earlier = [0.3, 0.6, 1.0], [21.0, 70.0, 160.0], [0.7, 1.9]
    so_far = inverse_normal(weights[:2], stage_statistics(information[:2], earlier))[-1]
    bound = restated(2.1, 0.4, *add_stage(information[1:], (earlier[1], 0.4), weights[1:], so_far))
    stages = stage_statistics(information, [*earlier, bound])
    assert inverse_normal(weights, stages)[-1] == pytest.approx(2.1)


def test_the_standard_error_of_the_correlation_holds_for_rare_binary_outcomes():
    latent = np.random.default_rng(9).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], (600, 900))
    normal, binary = (
        np.array([endpoint_correlation(*trial.T) for trial in values])
        for values in (latent, (latent > 1.28).astype(float))
    )
    assert normal[0, 0] == pytest.approx(np.corrcoef(latent[0].T)[0, 1])
    for found in (normal, binary):
        assert found[:, 2].mean() == pytest.approx(np.arctanh(found[:, 0]).std(), rel=0.08)
    assert binary[:, 2].min() > 1.5 / math.sqrt(897)


def test_degenerate_influence_values():
    values = np.arange(12.0)
    assert endpoint_correlation(values, 3 * values) == pytest.approx((1, 12, 1 / 3))
    with pytest.raises(NotEstimable, match="correlation"):
        endpoint_correlation(values, np.zeros(12))
