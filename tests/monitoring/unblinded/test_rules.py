"""Boundaries and recommendations at a live look, against closed forms and normal integrals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from looks import StatedTrial, bounds, plan_with
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from midcourse.errors import InputError
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.conditional_power import power_projection
from midcourse.monitoring.unblinded.inference import trial_path

THREE = {"information": [0.4, 0.7]}


def level(information, efficacy_z):
    """The null probability of ever crossing, by scipy's multivariate normal."""
    information = np.array(information)
    ratio = np.minimum.outer(information, information) / np.maximum.outer(information, information)
    inside = multivariate_normal.cdf(
        efficacy_z, cov=np.sqrt(ratio), abseps=1e-7, releps=0, rng=np.random.default_rng(1)
    )
    return 1 - inside


@pytest.mark.parametrize(
    "efficacy",
    [
        {"family": "lan-demets-pocock"},
        {"family": "obrien-fleming"},
        {"family": "pocock"},
        {"family": "wang-tsiatis", "parameter": 0.25},
        {"family": "haybittle-peto", "parameter": 3},
    ],
)
@pytest.mark.parametrize("sizes", [(60, 270, 300), (170, 180, 330), (100, 200, 260)])
def test_looks_off_schedule_spend_exactly_alpha(efficacy, sizes):
    trial = StatedTrial(looks=THREE, efficacy=efficacy)
    held = [bounds(trial.look(size, 0.0)).efficacy_z for size in sizes]
    assert level(sizes, held) == pytest.approx(0.025, abs=2e-6)


def test_a_look_that_cannot_be_estimated_spends_nothing():
    trial = StatedTrial(looks=THREE)
    first = trial.look(100, None)
    assert (first.recommendation, first.tests.tested) == ("not-estimable", {})
    spent = 2 * norm.sf(norm.isf(0.0125) / math.sqrt(0.7))
    assert bounds(trial.look(210, 1.0)).efficacy_z == pytest.approx(norm.isf(spent), abs=1e-7)


def test_falling_information_tests_nothing_however_large_z():
    trial = StatedTrial(looks=THREE)
    first = trial.look(150, 1.0)
    second = trial.look(140, 6.0)
    assert second.recommendation == "continue"
    assert "no alpha is spent" in second.tests.not_tested["primary"]
    held = [bounds(first).efficacy_z, bounds(trial.look(300, 0.0)).efficacy_z]
    assert level([150, 300], held) == pytest.approx(0.025, abs=2e-6)


def test_an_interim_past_the_maximum_leaves_alpha_for_the_final_look():
    trial = StatedTrial()
    first, final = trial.look(315, 1.0), trial.look(330, 1.0)
    assert bounds(first).alpha_spent == pytest.approx(2 * norm.sf(norm.isf(0.0125) / 0.99**0.5))
    assert level([315, 330], [bounds(first).efficacy_z, bounds(final).efficacy_z]) <= 0.025 + 2e-6


def test_a_final_look_with_less_information_still_holds_the_level():
    trial = StatedTrial()
    held = [bounds(trial.look(size, 1.0)).efficacy_z for size in (270, 250)]
    assert level([270, 250], held) == pytest.approx(0.025, abs=2e-6)


def test_a_two_sided_stop_at_minus_three_has_the_naive_p_value():
    trial = StatedTrial(alpha=0.05, sides=2)
    look = trial.look(198, -3.0)
    assert look.recommendation == "stop-for-harm"
    assert trial_path(trial.protocol, [look], trial.protocol.lead).p_value() == pytest.approx(
        2 * norm.sf(3), abs=1e-9
    )


def test_harm_at_the_final_look_is_never_called_a_rejection():
    trial = StatedTrial(alpha=0.05, sides=2)
    trial.look(150, -1.0)
    assert trial.look(300, -2.5).recommendation == "stop-for-harm"


def test_a_fixed_futility_z_survives_a_look_off_schedule():
    trial = StatedTrial(futility={"family": "fixed-z", "parameter": 0.3})
    look = trial.look(110, 0.29)
    assert (bounds(look).futility_z, look.recommendation) == (0.3, "stop-for-futility")


def test_a_futility_only_look_does_not_stop_at_z_five():
    trial = StatedTrial(
        looks=THREE,
        efficacy={"family": "lan-demets-obf", "looks": [2]},
        futility={"family": "lan-demets-obf", "looks": [1]},
    )
    first, second = trial.look(120, 5.0), trial.look(210, -5.0)
    assert (first.recommendation, bounds(first).alpha_spent) == ("continue", 0)
    assert second.recommendation == "continue"


def test_without_a_futility_rule_no_z_is_futile():
    assert StatedTrial().look(150, -9.0).recommendation == "continue"


def test_conditional_power_counts_the_interim_look_to_come():
    trial = StatedTrial(looks=THREE, efficacy={"family": "lan-demets-pocock"})
    before, look = trial.progress, trial.look(120, 1.5)
    found = power_projection(
        trial.protocol,
        before,
        trial.protocol.lead,
        [],
        1,
        look.estimates.estimated["primary"],
        look.tests.tested["primary"],
    )
    second, third = (bounds(trial.look(size, 0.0)).efficacy_z for size in (210, 300))
    drift = found.design_drift
    start, root = 1.5 * math.sqrt(0.4) + drift * 0.3, math.sqrt(0.3)
    late = quad(
        lambda b: norm.pdf(b, start, root) * norm.sf(third, b + drift * 0.3, root),
        -9,
        second * math.sqrt(0.7),
    )[0]
    expected = norm.sf(second * math.sqrt(0.7), start, root) + late
    assert found.conditional_power(drift) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("effect", ["design", "observed"])
@pytest.mark.parametrize("resizing", [None, {"rule": "conditional-power", "max_sample_size": 600}])
def test_a_conditional_power_bound_is_where_the_reported_power_meets_it(effect, resizing):
    futility = {"family": "conditional-power", "parameter": 0.2, "effect": effect}
    trial = StatedTrial(futility=futility, reestimation=resizing)
    z = bounds(trial.look(135, 0.0)).futility_z
    trial = StatedTrial(futility=futility, reestimation=resizing)
    before, look = trial.progress, trial.look(135, z)
    found = power_projection(
        trial.protocol,
        before,
        trial.protocol.lead,
        [],
        1,
        look.estimates.estimated["primary"],
        look.tests.tested["primary"],
    )
    drift = found.design_drift if effect == "design" else found.observed_drift()
    assert found.conditional_power(drift) == pytest.approx(0.2, abs=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-1, 2.3), st.floats(-3, 4), st.floats(100, 200), st.booleans())
def test_the_adjusted_p_value_agrees_with_the_final_decision(first, second, size, resized):
    rule = {"rule": "conditional-power", "max_sample_size": 700} if resized else None
    trial = StatedTrial(reestimation=rule)
    looks = [trial.look(size, first)]
    looks.append(trial.look(trial.progress.sample_size, second))
    p_value = trial_path(trial.protocol, looks, trial.protocol.lead).p_value()
    assert (p_value <= 0.025) == (looks[-1].recommendation == "final-reject")


def test_stages_keep_their_planned_weights_after_a_change_of_size():
    rule = {"rule": "fixed-increase", "zone": [0.05, 0.95], "max_sample_size": 500, "look": 1}
    trial = StatedTrial(looks=THREE, reestimation=rule)
    stages, sizes = np.array([1.2, 0.8, 1.9]), np.array([120, 190, 190])
    own_z = np.cumsum(stages * np.sqrt(sizes)) / np.sqrt(np.cumsum(sizes))
    looks = [trial.look(size, z) for size, z in zip(np.cumsum(sizes), own_z, strict=True)]
    assert (looks[0].recommendation, looks[0].sample_size) == ("change-sample-size", 500)
    combined = [look.tests.tested["primary"].z for look in looks]
    assert combined == pytest.approx([1.2, 1.430838, 2.237798], abs=1e-6)
    held = [bounds(look).efficacy_z for look in looks]
    assert level([0.4, 0.7, 1], held) == pytest.approx(0.025, abs=2e-6)


def test_the_size_rule_follows_the_estimate_s_own_trend_when_stages_are_off_schedule():
    rule = {"rule": "conditional-power", "effect": "observed", "max_sample_size": 1500}
    trial = StatedTrial(looks={"information": [0.3, 0.6]}, reestimation=rule)
    trial.look(135, 2.2)
    look = trial.look(180, 1.8)
    combined, final = (
        look.tests.tested["primary"].z,
        trial.protocol.lead.design.efficacy_z,
    )
    needed = (final[-1] - math.sqrt(0.6) * combined) / math.sqrt(0.4) + norm.ppf(0.9)
    assert look.sample_size == math.ceil(180 + (needed / (1.8 / math.sqrt(180))) ** 2)


def test_a_thin_stage_leaves_its_weight_to_the_next():
    rule = {"rule": "fixed-increase", "zone": [0.5, 0.9], "max_sample_size": 500, "look": 1}
    trial = StatedTrial(looks=THREE, reestimation=rule)
    trial.look(212, 0.0)
    assert "leaves its weight" in trial.look(218, 0.5).tests.not_tested["primary"]
    final = trial.look(300, 1.0).tests.tested["primary"]
    assert final.z == pytest.approx(math.sqrt(0.6) * math.sqrt(300 / 88))


def test_the_size_never_falls_below_the_number_enrolled():
    rule = {"rule": "conditional-power", "max_sample_size": 600, "allow_decrease": True}
    look = StatedTrial(reestimation=rule).look(150, 2.9, enrolled=240)
    assert (look.recommendation, look.sample_size) == ("change-sample-size", 240)


def test_a_lowered_size_leaves_a_second_stage_when_nobody_is_pending():
    rule = {"rule": "conditional-power", "max_sample_size": 600, "allow_decrease": True}
    trial = StatedTrial(reestimation=rule, efficacy={"family": "none"})
    assert trial.look(150, 6.0).sample_size == 165
    assert trial.look(165, 6.0).recommendation == "final-reject"


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (
            {"looks": {"at": [5]}, "efficacy": {"family": "pocock"}},
            "planned is missing: the pocock",
        ),
        ({"looks": {"at": [5]}, "futility": {"family": "lan-demets-obf"}}, "beta spending"),
        (
            {
                "looks": {"at": [5]},
                "reestimation": {"rule": "conditional-power", "max_sample_size": 400},
            },
            "combination test's weights",
        ),
        ({"monitoring": "information"}, "needs primary.effect or design.max_information"),
        ({"sample_size": None}, "sample_size is missing"),
        (
            {
                "primary": {"method": "aipw", "baseline": ["x"]},
                "increments": "independent",
                "reestimation": {"rule": "conditional-power", "max_sample_size": 400},
            },
            "combination test needs",
        ),
    ],
)
def test_a_plan_whose_parts_do_not_fit_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        protocol_of(plan_with(**design))
