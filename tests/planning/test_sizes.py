"""Sizes, boundaries and power, against published examples, closed forms and simulated trials."""

import math
from dataclasses import asdict
from statistics import NormalDist

import numpy as np
import pytest
from looks import plan_with
from scipy.integrate import quad
from scipy.stats import multivariate_normal

from midcourse.errors import InputError
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.files import json_bytes
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan
from midcourse.planning.power_curve import power_by_effect, power_by_size
from midcourse.planning.tables import parts
from midcourse.planning.trial_design import trial_design
from midcourse.trial import FollowUp

NORMAL = NormalDist()
DRIFT = NORMAL.inv_cdf(0.975) + NORMAL.inv_cdf(0.9)
RMST = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "e", "follow_up": 3}
ORDINAL = {"estimand": "odds-ratio", "categories": [1, 2, 3, 4], "benefit": "lower"}
WALD = {"variance": "published"}
SD = {"standard_deviation": 2}


def planned(primary, planning=None, **design):
    plan = plan_with(primary, **({"looks": {}, "sample_size": None} | design))
    return Plan.model_validate(plan.model_dump(exclude_unset=True) | {"planning": planning})


def designed(primary, planning=None, **design):
    return trial_design(planned(primary, planning, **design))


def equally_spaced(count):
    return {"information": [look / count for look in range(1, count)]}


# Chow, Shao and Wang (2008), Sample Size Calculations in Clinical Research, worked examples: the
# size of one arm, for a power of 0.8.
@pytest.mark.parametrize(
    ("primary", "planning", "sides", "per_arm"),
    [
        ({"effect": 0.05}, {"standard_deviation": 0.1}, 2, 63),
        ({"effect": 0, "margin": -0.05}, {"standard_deviation": 0.1}, 1, 50),
        ({"estimand": "risk-difference", "effect": 0.2}, {"control_risk": 0.65}, 2, 70),
        (
            {"estimand": "risk-difference", "effect": 0.2, "margin": -0.1},
            {"control_risk": 0.65},
            1,
            25,
        ),
        ({"estimand": "odds-ratio", "effect": 2}, {"control_risk": 0.25}, 2, 156),
    ],
)
def test_textbook_sizes(primary, planning, sides, per_arm):
    found = designed(primary | WALD, planning, alpha=0.05, sides=sides, power=0.8)
    assert math.ceil(found.sample_size / 2) == per_arm


# Jennison and Turnbull (2000), chapter 2: five looks, two-sided 0.05, power 0.9.
@pytest.mark.parametrize(
    ("family", "last_z", "inflation"), [("pocock", 2.413, 1.207), ("obrien-fleming", 2.040, 1.026)]
)
def test_published_group_sequential_designs(family, last_z, inflation):
    design = {"alpha": 0.05, "sides": 2, "looks": equally_spaced(5), "efficacy": {"family": family}}
    found = designed({"effect": 1}, SD, **design)
    assert found.inflation == pytest.approx(inflation, abs=5e-4)
    assert found.looks[-1].efficacy_z == pytest.approx(last_z, abs=5e-4)
    assert found.looks[-1].efficacy_p == pytest.approx(2 * NORMAL.cdf(-last_z), abs=1e-4)
    assert found.single_look_sample_size == math.ceil(16 * DRIFT**2)
    assert found.sample_size == math.ceil(16 * DRIFT**2 * inflation)


@pytest.mark.parametrize("share", [0.5, 0.75])
@pytest.mark.parametrize(
    ("primary", "planning", "distance", "control", "treated"),
    [
        ({"effect": -0.5, "margin": 0.3, "benefit": "lower"}, SD, 0.8, 4, 4),
        ({"estimand": "risk-difference", "effect": 0.1}, {"control_risk": 0.3}, 0.1, 0.21, 0.24),
        (
            {"estimand": "risk-ratio", "effect": 0.8, "margin": 1.25, "benefit": "lower"},
            {"control_risk": 0.25},
            math.log(1.25 / 0.8),
            3,
            4,
        ),
        ({"estimand": "odds-ratio", "effect": 4}, {"control_risk": 0.2}, math.log(4), 6.25, 4),
        # With two categories, proportional odds is the binary odds ratio.
        (
            ORDINAL | {"categories": [1, 2], "effect": 4},
            {"control_probabilities": [0.2, 0.8]},
            math.log(4),
            6.25,
            4,
        ),
    ],
)
def test_closed_forms(primary, planning, distance, control, treated, share):
    primary = primary | WALD | {"method": "aipw", "baseline": ["x"]}
    planning = planning | {"loss_to_follow_up": 0.1, "variance_explained": 0.25}
    found = designed(primary, planning, treated_share=share, sample_size=200)
    plain = (control / (1 - share) + treated / share) / 0.9
    assert found.unadjusted_sample_size == math.ceil(plain * (DRIFT / distance) ** 2)
    assert found.sample_size == math.ceil(0.75 * plain * (DRIFT / distance) ** 2)
    se, critical = math.sqrt(0.75 * plain / 200), NORMAL.inv_cdf(0.975)
    assert found.planned.power == pytest.approx(NORMAL.cdf(distance / se - critical))
    assert 0.9 <= found.required.power < 0.905
    scale = math.log if "ratio" in primary.get("estimand", "") else float
    null = scale(primary["margin"]) if "margin" in primary else 0
    towards_effect = math.copysign(1, scale(primary["effect"]) - null)
    bound = scale(found.planned.effect_bounds[0].efficacy)
    assert bound == pytest.approx(null + towards_effect * critical * se)


def test_ordinal_variance_near_the_null_is_whiteheads():
    shares = np.array([0.2, 0.5, 0.2, 0.1])
    planning = {"control_probabilities": shares.tolist()}
    near_null = ORDINAL | {"effect": 1.00001}
    likelihood = designed(near_null | {"method": "completers"}, planning).variance
    assert likelihood == pytest.approx(12 / (1 - (shares**3).sum()), rel=1e-5)
    below = shares.cumsum()[:-1]
    stacked = 4 * np.cov(np.arange(4), aweights=shares, ddof=0) / (below @ (1 - below)) ** 2
    assert designed(near_null, planning).variance == pytest.approx(stacked, rel=1e-5)


def test_piecewise_curve_with_dropout_and_staggered_entry():
    def survival(t):
        return math.exp(-0.4 * min(t, 1) - 0.1 * max(t - 2, 0))

    def spread(t):
        area = quad(survival, t, 3, points=[1, 2])[0]
        hazard = 0.4 if t < 1 else 0.1 if t > 2 else 0
        return area**2 * hazard / (survival(t) * 0.8 ** (t / 3) * min((4.5 - t) / 4, 1))

    expected = quad(spread, 0, 3, points=[0.5, 1, 2])[0] / (0.4 * 0.6)
    design = {"recruitment": {"start": 1, "end": 5}, "looks": {"final": 5.5}, "treated_share": 0.4}
    for curve in (
        {"control_hazard": {0: 0.4, 1: 0, 2: 0.1, 7: 5}},
        {"control_survival": {time: survival(time) for time in (2.5, 1, 2)}},
    ):
        found = designed(RMST | {"effect": 0.3}, curve | {"loss_to_follow_up": 0.2}, **design)
        assert found.variance == pytest.approx(expected, rel=1e-8)


def rejection_rate(plan, size, draw, trials=2000):
    rng, treated, primary = np.random.default_rng(7), np.arange(size) % 2 == 0, plan.primary
    rejections = 0
    for _ in range(trials):
        found = estimator_for(primary).analysis.estimate(
            primary, draw(rng, treated), treated, PlannedEnd(size, 0.5, 0, 0, True)
        )
        z = primary.direction * (found.value - primary.null_value) / found.se
        rejections += z >= NORMAL.inv_cdf(0.975)
    return rejections / trials


def test_rmst_size_has_its_power_in_simulated_trials():
    plan = planned(
        RMST | {"effect": 0, "margin": -0.35},
        {"control_hazard": 0.3, "loss_to_follow_up": 0.15},
        power=0.8,
        recruitment={"start": 0, "end": 4},
        looks={"final": 4.5},
    )

    def draw(rng, treated):
        size = len(treated)
        on_study, failure = 4.5 - rng.uniform(0, 4, size), rng.exponential(1 / 0.3, size)
        dropout = rng.exponential(-3 / math.log(0.85), size)
        time = np.minimum.reduce([on_study, failure, dropout])
        return FollowUp(on_study, time, time == failure, 1.0 * (time == failure), time == dropout)

    rate = rejection_rate(plan, trial_design(plan).sample_size, draw)
    assert rate == pytest.approx(0.8, abs=3 * math.sqrt(0.16 / 2000))


def test_ordinal_size_has_its_power_in_simulated_trials():
    shares = [0.1, 0.2, 0.3, 0.4]
    plan = planned(ORDINAL | {"effect": 1.8}, {"control_probabilities": shares}, power=0.8)
    below = np.cumsum(shares)[:-1]

    def draw(rng, treated):
        latent = rng.logistic(size=len(treated)) - math.log(1.8) * treated
        value = np.log(below / (1 - below)).searchsorted(latent).astype(float)
        time, known = np.full(len(treated), 10.0), np.ones(len(treated), bool)
        return FollowUp(time, time, known, value, ~known)

    rate = rejection_rate(plan, trial_design(plan).sample_size, draw)
    assert rate == pytest.approx(0.8, abs=3 * math.sqrt(0.16 / 2000))


def test_note_on_proportional_hazards_has_the_two_arm_size():
    def mean(hazard):
        return -math.expm1(-3 * hazard) / hazard

    def variance(hazard):
        return 2 * (mean(hazard) - 3 * math.exp(-3 * hazard)) / hazard - mean(hazard) ** 2

    effect = mean(0.7) - mean(1.0)
    found = designed(RMST | {"effect": effect}, {"control_hazard": 1.0})
    size = math.ceil(2 * (variance(1.0) + variance(0.7)) * (DRIFT / effect) ** 2)
    assert size > found.sample_size
    assert any("(0.700)" in note and f"{size} are required" in note for note in found.notes)


def test_stopping_and_expected_size_against_the_bivariate_normal():
    found = designed(
        {"effect": 0.5},
        SD,
        sample_size=600,
        looks={"at": [30], "planned": [0.4], "final": 60},
        recruitment={"start": 0, "end": 50},
        futility={"family": "fixed-z", "parameter": 0.2},
    )
    first, last = (look.efficacy_z for look in found.looks)
    mean = 0.5 * np.sqrt(np.array([0.4, 1]) * 600 / 16)
    law = multivariate_normal(mean, [[1, 0.4**0.5], [0.4**0.5, 1]], abseps=1e-7, seed=1)
    early, futile = NORMAL.cdf(mean[0] - first), NORMAL.cdf(0.2 - mean[0])
    late = law.cdf([first, 20], lower_limit=[0.2, last])
    at_size, ending = found.planned, found.planned.under_effect
    assert ending.efficacy == pytest.approx([early, late], abs=1e-5)
    assert ending.futility == pytest.approx([futile, 1 - early - futile - late], abs=1e-5)
    assert at_size.power_ignoring_futility == pytest.approx(1 - law.cdf([first, last]), abs=1e-5)
    assert ending.expected_size == pytest.approx(600 - 360 * (early + futile))
    assert ending.expected_enrolled == pytest.approx(600 - 240 * (early + futile))
    assert at_size.effect_bounds[0].futility == pytest.approx(0.2 * (16 / 240) ** 0.5)
    assert found.looks[-1].beta_spent == pytest.approx(0.1)


def test_a_trial_monitored_by_information_neither_waits_for_nor_invents_patients():
    design = {"monitoring": "information", "looks": {"information": [0.5]}}
    ample = designed({"effect": 0.5}, SD, sample_size=5000, **design)
    assert ample.planned.power == pytest.approx(0.9)
    assert ample.planned.information == pytest.approx(ample.max_information)
    assert ample.planned.under_null.expected_size < ample.sample_size
    # Too few for the interim look: one test at the full alpha.
    few = designed({"effect": 0.5}, SD, sample_size=200, **design).planned
    assert few.looks == (2,)
    assert few.power == pytest.approx(NORMAL.cdf(0.5 * (200 / 16) ** 0.5 - NORMAL.inv_cdf(0.975)))


def test_patients_who_cannot_complete_follow_up_add_nothing():
    calendar = {"recruitment": {"start": 0, "end": 50}, "looks": {"at": [20], "final": 50}}
    found = designed({"effect": 1, "method": "completers"}, SD, **calendar)
    assert found.variance == pytest.approx(16 / 0.8)
    assert any("fractions of 0.20" in note for note in found.notes)


def test_losses_shorten_a_fixed_size_trial_s_fractions_as_they_do_live():
    losses, looks = SD | {"loss_to_follow_up": 0.3}, {"information": [0.5, 0.75]}
    found = designed({"effect": 0.6}, losses, looks=looks, sample_size=680)
    assert found.planned.looks == (1, 3)
    assert any("is never held" in note for note in found.notes)
    bound = -NORMAL.inv_cdf(2 * NORMAL.cdf(NORMAL.inv_cdf(0.0125) / 0.5**0.5))
    first = NORMAL.cdf(0.6 / math.sqrt(16 / 340) - bound)
    assert found.planned.under_effect.efficacy[0] == pytest.approx(first)


def test_a_skewed_risk_difference_is_sized_on_the_pooled_variance():
    primary = {"estimand": "risk-difference", "effect": 0.1}
    found = designed(primary, {"control_risk": 0.3}, treated_share=0.75)
    pooled, true = math.sqrt(0.375 * 0.625 / 0.25 / 0.75), math.sqrt(0.21 / 0.25 + 0.24 / 0.75)
    root = (NORMAL.inv_cdf(0.975) * pooled + NORMAL.inv_cdf(0.9) * true) / 0.1
    assert found.sample_size == math.ceil(root**2)


def test_losses_that_get_a_stated_outcome_are_not_sized_as_if_censored():
    with pytest.raises(ValueError, match="with that value filled in"):
        planned({"effect": 1, "missing_outcome": {"value": 0}}, SD | {"loss_to_follow_up": 0.2})


def test_design_and_live_looks_agree():
    plan = planned(
        {"effect": 0.5},
        SD,
        secondary={},
        sample_size=700,
        looks=equally_spaced(3),
        futility={"family": "lan-demets-obf", "binding": True},
    )
    found, live = trial_design(plan), protocol_of(plan)
    assert found.max_information == live.max_information
    assert tuple(look.futility_z for look in found.looks) == live.lead.design.futility_z
    assert tuple(x.efficacy_z for x in found.gated.looks) == live.hypotheses[1].design.efficacy_z


def test_each_key_gives_more():
    design = {"looks": equally_spaced(2), "secondary": {}, "monitoring": "information"}
    bare = designed({}, **design)
    assert (bare.max_information, bare.sample_size, bare.required.effect_bounds) == (None,) * 3
    assert bare.inflation > 1
    assert len(bare.gated.looks) == 2
    assert bare.required.power == pytest.approx(0.9)
    assert list(bare.more_with) == ["primary.effect", "planning.standard_deviation"]
    effect = designed({"effect": 0.5}, **design)
    assert effect.max_information == pytest.approx(bare.inflation * (DRIFT / 0.5) ** 2)
    assert (effect.sample_size, list(effect.more_with)) == (None, ["planning.standard_deviation"])
    assert list(designed({"effect": 0.5}, SD, **design).more_with) == ["design.sample_size"]


def test_without_an_effect_the_size_gives_the_detectable_one():
    found = designed({"benefit": "lower"}, SD, sample_size=400).planned
    assert found.detectable_effect == pytest.approx(-DRIFT * 0.2)
    assert found.power == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("primary", "planning", "message"),
    [
        ({}, {"control_risk": 0.2}, "control_risk is of no use"),
        (RMST, SD, "standard_deviation is of no use"),
        (ORDINAL, {"control_risk": 0.2}, "give control_probabilities"),
        (ORDINAL, {"control_probabilities": [0.5, 0.5]}, "each of the 4"),
        (ORDINAL, {"control_probabilities": [0.1, 0.2, 0.3, 0.3]}, "sum to 0.9"),
        ({}, {"variance_explained": 0.2}, "set primary.baseline"),
        (
            {"method": "sequential-regression", "baseline": ["x"]},
            {"variance_explained": 0.2},
            "final_analysis: adjusted",
        ),
        ({"estimand": "risk-ratio", "effect": 2}, {"control_risk": 0.6}, "treatment 1.2"),
        (RMST, {"control_hazard": 0.1, "control_survival": {1: 0.5}}, "both"),
        (RMST, {"control_hazard": {1: 0.1}}, "from time 0"),
        (RMST, {"control_survival": {1: 0.5, 2: 0.6}}, "cannot rise"),
        (RMST, {"reference": {"file": "a.csv"}, "variance_explained": 0.1}, "reference gives"),
    ],
)
def test_unusable_assumptions_are_refused(primary, planning, message):
    with pytest.raises(ValueError, match=message):
        planned(primary, planning)


@pytest.mark.parametrize(
    ("hazard", "design", "message"),
    [
        (0.01, {}, "effect 0.3 is impossible"),
        ({0: 0, 5: 1}, {}, "nobody has an event"),
        (365, {}, "same unit of time"),
        (0.3, {"recruitment": {"start": 0, "end": 2}, "looks": {"final": 3}}, "final look later"),
        (0.3, {"recruitment": {"start": 2, "end": 2}}, "must come after"),
        (0.3, {"recruitment": {"start": "2020-01-01", "end": 2}}, "mix dates and numbers"),
    ],
)
def test_impossible_trials_are_refused(hazard, design, message):
    with pytest.raises(InputError, match=message):
        designed(RMST | {"effect": 0.3}, {"control_hazard": hazard}, **design)


@pytest.mark.parametrize("seed", range(30))
def test_any_design_is_coherent(seed):
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    primary, planning, effect = any_of(
        ({}, SD, 0.5),
        ({"estimand": "risk-ratio", "margin": 0.8}, {"control_risk": 0.4}, 1.1),
        (ORDINAL, {"control_probabilities": [0.25] * 4}, 1.5),
        (RMST | {"benefit": "lower"}, {"control_survival": {3: 0.4}}, -0.3),
    )
    plan = planned(
        primary | {"effect": any_of(effect, effect, None)},
        any_of(planning, planning, None),
        sides=1 if "margin" in primary else any_of(1, 2),
        sample_size=any_of(None, 100, 2000),
        monitoring=any_of("fixed-size", "information"),
        looks=equally_spaced(any_of(1, 2, 4)) | any_of({}, {"final": 50}),
        efficacy={"family": any_of("none", "pocock", "lan-demets-obf", "haybittle-peto")},
        futility=any_of(
            None, {"family": "lan-demets-obf"}, {"family": "conditional-power", "parameter": 0.1}
        ),
    )
    found = trial_design(plan)
    json_bytes(asdict(found))
    assert 0.9 - 1e-7 <= found.required.power < 0.903
    for at_size in filter(None, (found.required, found.planned)):
        for ending in (at_size.under_null, at_size.under_effect):
            assert sum(ending.efficacy + ending.futility + ending.harm) == pytest.approx(1)
        assert sum(at_size.under_null.efficacy) <= 0.025 / plan.design.sides + 1e-7
    assert all(len(row) == len(part.columns) for part in parts(plan, found) for row in part.rows)
    curve = power_by_effect(plan, found)
    assert curve.power[0] == pytest.approx(sum(found.required.under_null.efficacy), abs=1e-4)
    if curve := power_by_size(plan, found):
        assert np.interp(found.sample_size, curve.x, curve.power) == pytest.approx(0.9, abs=0.01)
