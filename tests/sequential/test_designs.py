"""Designs and live looks, against simulated normal increments and closed forms."""

import itertools
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.boundaries import LookBoundaries, looks_to_come, next_boundaries
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.recursion import crossing
from midcourse.sequential.sequential_design import sequential_design

PLANNED = (0.25, 0.5, 0.75, 1.0)
OBF = Efficacy(family="lan-demets-obf")
EFFICACY = [
    OBF,
    Efficacy(family="kim-demets", parameter=2, looks=(2, 3)),
    Efficacy(family="pocock"),
    Efficacy(family="wang-tsiatis", parameter=0.2, looks=(1, 3)),
    Efficacy(family="haybittle-peto"),
    Efficacy(family="none"),
]
FUTILITY = [None] + [
    Futility(**keys, binding=binding)
    for binding in (False, True)
    for keys in (
        {"family": "lan-demets-pocock"},
        {"family": "hwang-shih-decani", "parameter": -2, "looks": (1, 3)},
        {"family": "fixed-z", "parameter": 0.3},
        {"family": "conditional-power", "parameter": 0.3},
        {"family": "conditional-power", "parameter": 0.1, "effect": "observed", "looks": (2,)},
    )
]
NOISE = np.random.default_rng(7).standard_normal((200_000, 4))


def hold(design, information, planned_looks=None):
    held = []
    for amount, look in zip(information, planned_looks or itertools.count(1), strict=False):
        final = look == len(design.fractions)
        held.append(next_boundaries(design, held, amount, min(amount, 0.99), look, final))
    return held


def simulated_endings(times, lower, upper, drift, start=(0.0, 0.0), scale=1.0):
    """The share of trials that first fall below, and first rise above, at each look."""
    steps = np.diff(times, prepend=start[0])
    added = NOISE[:, : len(times)] * np.sqrt(steps) + drift * math.sqrt(scale) * steps
    z = (start[1] * math.sqrt(start[0]) + added.cumsum(axis=1)) / np.sqrt(times)
    out = (z <= lower) | (z >= upper)
    first = out & (out.cumsum(axis=1) == 1)
    return (first & (z < upper)).mean(axis=0), (first & (z >= upper)).mean(axis=0)


@pytest.mark.parametrize("futility", FUTILITY)
@pytest.mark.parametrize("efficacy", EFFICACY)
def test_level_and_power_on_and_off_schedule(efficacy, futility):
    design = sequential_design(0.025, 1, 0.85, PLANNED, efficacy, futility)
    binding = bool(futility and futility.binding)
    lower = design.futility_z or [-np.inf] * 4
    assert design.stopping(0, obey_futility=binding).power == pytest.approx(0.025, abs=1e-8)
    rejections = simulated_endings(PLANNED, lower, design.efficacy_z, design.drift)[1]
    assert rejections.sum() == pytest.approx(0.85, abs=0.003)
    assert_allclose(design.stopping(design.drift).efficacy, rejections, atol=0.004)

    on_time = np.array(hold(design, PLANNED))
    assert_allclose(on_time[:, 1], design.efficacy_z, rtol=0, atol=1e-6)
    assert_allclose(on_time[:, 2], lower, rtol=0, atol=1e-6)

    for information, looks in [((0.1, 0.62, 1.04, 1.2), None), ((0.4, 0.45, 0.8), (1, 3, 4))]:
        times, upper, lower, spent, _ = np.array(hold(design, information, looks)).T.copy()
        assert np.all(lower <= upper)
        assert np.isfinite(upper[-1])
        obeyed = lower if binding else np.full(len(times), -np.inf)
        assert_allclose(crossing(times, obeyed, upper, 0.0)[1].cumsum(), spent, atol=1e-8)
        assert spent[-1] <= 0.025
        assert spent[-1] == 0.025 or upper[-1] == 0


@pytest.mark.parametrize("binding", [False, True])
@pytest.mark.parametrize("effect", ["design", "observed"])
def test_a_conditional_power_rule_stops_at_the_reported_conditional_power(effect, binding):
    rule = Futility(family="conditional-power", parameter=0.2, effect=effect, binding=binding)
    design = sequential_design(0.025, 1, 0.9, PLANNED, OBF, rule)
    held = hold(design, [0.3, 0.46])
    z = held[-1].futility_z
    drift = design.drift if effect == "design" else z / math.sqrt(0.46)
    remaining_looks = look_ahead(design, held, looks_to_come(design, 0.46, 2))
    assert remaining_looks.conditional_power(z, drift) == pytest.approx(0.2, abs=1e-6)


@pytest.mark.parametrize("scale", [1, 2.5])
@pytest.mark.parametrize(("sides", "binding"), [(1, False), (1, True), (2, False)])
def test_conditional_power_counts_the_looks_to_come(sides, binding, scale):
    rule = Futility(family="lan-demets-pocock", binding=binding)
    design = sequential_design(0.025 * sides, sides, 0.8, PLANNED, Efficacy(family="pocock"), rule)
    times, upper, lower = np.array(hold(design, [0.3, *PLANNED[1:]]))[1:, :3].T
    lower = lower if binding else -upper if sides == 2 else -np.inf
    expected = simulated_endings(times, lower, upper, 2.0, (0.3, 1.2), scale)[1].sum()
    remaining_looks = look_ahead(design, hold(design, [0.3]), looks_to_come(design, 0.3, 1))
    assert remaining_looks.conditional_power(1.2, 2.0, scale) == pytest.approx(expected, abs=0.003)
    assert remaining_looks.conditional_power(
        1.2, remaining_looks.drift_needed(1.2, 0.8)
    ) == pytest.approx(0.8)


def test_two_sided_stopping_parts_harm_from_futility():
    rule = Futility(family="fixed-z", parameter=-1, looks=(2,))
    design = sequential_design(0.05, 2, 0.9, PLANNED, Efficacy(family="pocock"), rule)
    upper, stopping = np.array(design.efficacy_z), design.stopping(-1.5)
    low, high = simulated_endings(PLANNED, np.maximum(-upper, design.futility_z), upper, -1.5)
    assert_allclose(np.add(stopping.futility, stopping.harm), low, atol=0.004)
    assert stopping.harm[0] == pytest.approx(norm.cdf(-upper[0] + 1.5 * 0.5))
    assert stopping.futility[0] == stopping.futility[2] == 0
    assert stopping.expected_information == pytest.approx((low + high) @ PLANNED, abs=0.003)


def test_beta_is_spent_under_a_given_drift_at_an_unchanged_size():
    rule = Futility(family="lan-demets-obf", inflate=False)
    plain = sequential_design(0.025, 1, 0.9, PLANNED, OBF)
    design = sequential_design(0.025, 1, 0.9, PLANNED, OBF, rule, drift=3.0)
    assert (design.drift, design.powered_drift) == (3.0, plain.drift)
    assert design.inflation == plain.inflation
    spent = 2 * norm.sf(norm.isf(0.05) / np.sqrt(PLANNED[:3]))
    low = simulated_endings(PLANNED, design.futility_z, design.efficacy_z, 3.0)[0]
    assert_allclose(low.cumsum()[:3], spent, atol=0.002)
    assert_allclose(design.beta_spent[:3], spent, atol=1e-9)
    assert design.forced_stop is None
    assert sequential_design(0.025, 1, 0.9, PLANNED, OBF, rule, drift=5.0).forced_stop == 3


def test_alpha_of_a_futility_only_look_is_available_at_the_next():
    efficacy = Efficacy(family="lan-demets-obf", looks=(2, 3))
    design = sequential_design(0.025, 1, 0.9, PLANNED, efficacy, FUTILITY[1])
    first, second = hold(design, [0.25, 0.5])
    assert (first.efficacy_z, first.alpha_spent) == (math.inf, 0)
    assert second.efficacy_z == pytest.approx(norm.isf(2 * norm.sf(norm.isf(0.0125) / 0.5**0.5)))


def test_fixed_bounds_survive_looks_off_schedule():
    efficacy = Efficacy(family="haybittle-peto", parameter=3)
    design = sequential_design(0.025, 1, 0.9, PLANNED, efficacy, FUTILITY[3])
    held = hold(design, [0.31, 0.44, 0.9])
    assert {(look.efficacy_z, look.futility_z) for look in held} == {(3.0, 0.3)}


def test_haybittle_peto_keeps_alpha_for_the_end_when_its_looks_spread_out():
    efficacy = Efficacy(family="haybittle-peto", parameter=2.1)
    design = sequential_design(0.025, 1, 0.9, (0.9, 0.95, 1), efficacy)
    _, second, last = hold(design, [0.2, 0.7, 1.0])
    assert second.efficacy_z > 2.1
    assert second.alpha_spent < last.alpha_spent == 0.025


def test_with_no_alpha_left_no_drift_is_enough():
    design = sequential_design(0.025, 1, 0.9, PLANNED, OBF, FUTILITY[4])
    held = [LookBoundaries(0.3, 1.96, -1.0, 0.025, 0.0)]
    remaining_looks = look_ahead(design, held, looks_to_come(design, 0.3, 1))
    assert (
        remaining_looks.conditional_power(1.0, 3.0),
        remaining_looks.drift_needed(1.0, 0.9),
    ) == (0, math.inf)
    assert next_boundaries(design, held, 0.5, 0.5, 2, False).futility_z == math.inf


def test_spending_time_is_apart_from_information():
    design = sequential_design(0.025, 1, 0.9, PLANNED, OBF)
    first = next_boundaries(design, [], 0.8, 0.5, 1, False)
    assert first.efficacy_z == pytest.approx(2.962588, abs=1e-6)


def test_stored_numbers_give_the_same_bits():
    design = sequential_design(0.025, 1, 0.9, PLANNED, EFFICACY[1], FUTILITY[6])
    held = hold(design, [0.22, 0.58, 0.71])
    stored = [LookBoundaries(*row) for row in json.loads(json.dumps(held[:2]))]
    assert next_boundaries(design, stored, 0.71, 0.71, 3, False) == held[2]


def test_information_that_does_not_rise_is_refused():
    with pytest.raises(ValueError, match="must rise"):
        hold(sequential_design(0.025, 1, 0.9, PLANNED, OBF), [0.5, 0.5])
