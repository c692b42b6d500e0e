"""Inference after stopping: closed forms, symmetry and simulated coverage."""

import math

import numpy as np
import pytest
from scipy.stats import kstest, norm

from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.calculators import stagewise_inference
from midcourse.sequential.combination import inverse_normal, stage_statistics
from midcourse.sequential.inference import TrialPath
from midcourse.sequential.sequential_design import sequential_design

WEIGHTS = (0.25, 0.5, 0.75, 1.0)
POCOCK = Efficacy(family="lan-demets-pocock")
DESIGNS = {
    "one-sided": sequential_design(0.025, 1, 0.9, WEIGHTS, POCOCK),
    "two-sided": sequential_design(0.05, 2, 0.9, WEIGHTS, POCOCK),
    "binding": sequential_design(
        0.025, 1, 0.9, WEIGHTS, POCOCK, Futility(family="lan-demets-obf", binding=True)
    ),
}


def run_trial(design, effect, resized_at, generator):
    """Normal increments. After `resized_at` the stages shrink or grow sharply with the result."""
    steps = np.array([30.0, 18.0, 25.0, 25.0])
    lower = design.futility_z or [-z if design.sides == 2 else -np.inf for z in design.efficacy_z]
    information, z, score = [], [], 0.0
    weights = WEIGHTS if resized_at else None
    for look in range(4):
        score += generator.normal(effect * steps[look], math.sqrt(steps[look]))
        information.append(steps[: look + 1].sum())
        z.append(score / math.sqrt(information[-1]))
        tested = z[-1]
        if resized_at:
            tested = inverse_normal(WEIGHTS[: look + 1], stage_statistics(information, z))[-1]
        if not lower[look] < tested < design.efficacy_z[look]:
            break
        if look + 1 == resized_at:
            steps[look + 1 :] *= 6 if tested < 1.2 else 0.3
    count = 4 if resized_at else len(z)
    futility_z = design.futility_z and design.futility_z[:count]
    return TrialPath(
        information, z, design.efficacy_z[:count], design.sides, futility_z, weights, resized_at
    )


@pytest.mark.parametrize(
    ("name", "effect", "resized_at"),
    [
        ("one-sided", 0.25, None),
        ("binding", 0.15, None),
        ("one-sided", 0.2, 1),
        ("one-sided", 0.15, 3),
        ("two-sided", -0.12, 2),
        ("binding", 0.15, 1),
    ],
)
def test_the_tail_at_the_true_effect_is_uniform(name, effect, resized_at):
    design, generator = DESIGNS[name], np.random.default_rng(11)
    paths = [run_trial(design, effect, resized_at, generator) for _ in range(4000)]
    tails = np.array([path.tail(effect) for path in paths])
    assert kstest(tails, "uniform").pvalue > 0.01
    assert np.mean((tails > 0.025) & (tails < 0.975)) == pytest.approx(0.95, abs=0.011)
    missed = [any(low > effect for low, _ in path.repeated_intervals()) for path in paths]
    assert np.mean(missed) < 0.025 + 0.007


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("resized_at", [None, 1, 2])
def test_the_interval_agrees_with_the_test_and_with_the_tail(name, resized_at):
    design, generator = DESIGNS[name], np.random.default_rng(2)
    for effect in np.linspace(-0.3, 0.5, 12):
        path = run_trial(design, effect, resized_at, generator)
        found, held = path.inference(design.alpha), len(path.z)
        low, high = found.confidence_interval
        tails = [path.tail(at) for at in (low, found.median_unbiased, high)]
        assert tails == pytest.approx([0.025, 0.5, 0.975], abs=1e-7)
        assert path.covers(effect, design.alpha) == (low < effect < high)
        tested = path.z[-1]
        if resized_at:
            stages = stage_statistics(path.information, path.z)
            tested = inverse_normal(WEIGHTS[:held], stages)[-1]
        rejected = (abs(tested) if design.sides == 2 else tested) > design.efficacy_z[held - 1]
        assert (found.p_value < design.alpha) == rejected


@pytest.mark.parametrize("z", [(1.0, 0.4, 2.9), (1.0, 0.4, 1.1), (0.3, -1.0, -0.2, 0.6)])
def test_an_unchanged_size_gives_the_ordinary_answer(z):
    bounds, information = DESIGNS["one-sided"].efficacy_z, [80 * w for w in WEIGHTS[: len(z)]]
    plain = stagewise_inference(information, z, bounds[: len(z)])
    resized = TrialPath(information, z, bounds, weights=WEIGHTS, resized_at=1).inference(0.025)
    assert resized.p_value == pytest.approx(plain.p_value)
    assert resized.confidence_interval == pytest.approx(plain.confidence_interval)
    assert np.allclose(resized.repeated_confidence_intervals, plain.repeated_confidence_intervals)


@pytest.mark.parametrize("resized_at", [None, 1])
def test_swapping_the_arms_mirrors_everything(resized_at):
    bounds, weights = DESIGNS["two-sided"].efficacy_z, WEIGHTS if resized_at else None
    one, other = (
        TrialPath(
            [20, 70, 110], z, bounds[: 4 if weights else 3], 2, None, weights, resized_at
        ).inference(0.05)
        for z in ([1.1, -0.4, 3.4], [-1.1, 0.4, -3.4])
    )
    assert (one.p_value, one.median_unbiased) == (other.p_value, -other.median_unbiased)
    intervals = [(r.confidence_interval, *r.repeated_confidence_intervals) for r in (one, other)]
    assert np.array_equal(intervals[0], -np.fliplr(intervals[1]))


@pytest.mark.parametrize("z", [3.2, 12.0, -40.0, 300.0])
def test_a_stop_at_the_first_look_that_could_stop_is_the_naive_analysis(z):
    found = stagewise_inference([10, 25], [5.0, z], [math.inf, 2.5])
    assert found.p_value == pytest.approx(norm.sf(z), rel=1e-9)
    assert found.median_unbiased == pytest.approx(z / 5)
    assert found.confidence_interval == pytest.approx(norm.interval(0.95, z / 5, 1 / 5))
    assert found.repeated_confidence_intervals[0] == (-math.inf, math.inf)


@pytest.mark.parametrize("z", [-60.0, 60.0])
def test_a_wild_last_stage_after_a_resize_still_gives_an_ordered_interval(z):
    bounds = DESIGNS["two-sided"].efficacy_z
    found = TrialPath([20, 90], [1.0, z], bounds, 2, None, WEIGHTS, 1).inference(0.05)
    low, high = found.confidence_interval
    assert low < found.median_unbiased < high
    assert low * z > 0
