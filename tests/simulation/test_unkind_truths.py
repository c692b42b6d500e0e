"""Skew, drift and late reporting give the patients that their keys describe."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from midcourse.errors import InputError
from midcourse.monitoring.blinded.schedule import due_at
from midcourse.plan import Plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials

BINARY = {"estimand": "risk-difference"}
LATE = {"late_reporting": {"share": 0.1, "treated_share": 0.5, "up_to": 20}}


def virtual(scenario, endpoint=(), size=200_000, **design):
    plan = {
        "format": 1,
        "title": "T",
        "data": {"subjects": {"file": "s.csv", "id": "id", "entry": "entry"}},
        "design": {
            "alpha": 0.025,
            "sample_size": size,
            "looks": {},
            "efficacy": {"family": "none"},
            **design,
        },
        "primary": {
            "estimand": "mean-difference",
            "method": "completers",
            "outcome": "y",
            "follow_up": 30,
            "benefit": "higher",
            **dict(endpoint),
        },
        "scenarios": {"s": {"accrual": {"over": 100}, **scenario}},
    }
    return VirtualTrials(cases_of(Plan.model_validate(plan))[0])


def drawn(trials):
    patients, arms = trials.trial(1, 0)
    return patients.outcomes["primary"], arms == 1


@pytest.mark.parametrize("skewness", [1.5, -0.5])
def test_skewness_keeps_the_mean_the_spread_and_the_effect(skewness):
    model = {"mean": 10, "sd": 2, "effect": 1, "skewness": skewness}
    outcomes, treated = drawn(virtual({"primary": model}))
    for member, mean in ((~treated, 10), (treated, 11)):
        values = outcomes.value[member]
        assert (values.mean(), values.std()) == pytest.approx((mean, 2), abs=0.03)
        assert stats.skew(values) == pytest.approx(skewness, abs=0.08)


@pytest.mark.parametrize("how", [{}, {"method": "permuted-blocks", "strata": ["site"]}])
def test_drift_changes_the_later_patients_and_not_the_effect(how):
    scenario = {
        "baseline": {"site": {"risk": 0.5}},
        "primary": {"risk": 0.4, "effect": 0.1},
        "drift": {"after": 0.25, "primary": {"risk": 0.1}},
    }
    trials = virtual(scenario, BINARY, randomization=how)
    (outcomes, treated), late = drawn(trials), np.arange(200_000) >= 50_000
    risks = [
        outcomes.value[when & arm].mean() for when in (~late, late) for arm in (~treated, treated)
    ]
    assert risks == pytest.approx([0.4, 0.5, 0.1, 0.2], abs=0.01)
    assert trials.true_effects == {"primary": 0.1}


def test_under_drift_the_true_odds_ratio_is_that_of_both_periods_together():
    scenario = {"primary": {"risk": 0.8, "effect": 3}, "drift": {"primary": {"risk": 0.1}}}
    treated = (12 / 13 + 1 / 4) / 2
    found = virtual(scenario, {"estimand": "odds-ratio"}, 400).true_effects["primary"]
    assert found == pytest.approx(np.log(treated / (1 - treated) * 0.55 / 0.45), abs=0.02)


def test_losses_do_not_enter_a_measured_true_effect():
    scenario = {
        "primary": {"risk": 0.4, "early": [0, 5]},
        "drift": {"primary": {"risk": 0.3}},
        "dropout": {"risk": 0.02, "treated_risk": 0.4},
    }
    keys = {"estimand": "odds-ratio", "known_at": "day", "missing_outcome": "censor"}
    assert virtual(scenario, keys, 400).true_effects == {"primary": 0}


def test_a_regression_drifts_by_its_coefficients():
    model = {"model": "regression", "coefficients": {"intercept": 0, "treated": 1}}
    trials = virtual(
        {"primary": model, "drift": {"primary": {"coefficients": {"intercept": -2}}}}, BINARY
    )
    gains = expit(1) - expit(0), expit(-1) - expit(-2)
    assert trials.true_effects["primary"] == pytest.approx(np.mean(gains), abs=0.004)


def test_a_later_hazard_replaces_a_median():
    keys = {"estimand": "hazard-ratio", "method": "log-rank", "event": "died"}
    outcomes, _ = drawn(
        virtual({"primary": {"median": 10}, "drift": {"primary": {"hazard": 0.01}}}, keys)
    )
    assert np.median(outcomes.time.reshape(2, -1), axis=1) == pytest.approx([10, 69.3], rel=0.02)


def test_the_final_look_does_not_wait_for_late_outcomes():
    keys = {"known_at": "day", "missing_outcome": "censor"}
    trials = virtual({"primary": {"sd": 1}, **LATE}, keys, 400)
    trial = conduct(trials, 1, 0)
    (step,) = trial.steps
    assert step.look.due.cut == trial.export.entry[-1] + 30
    assert np.isnan(step.cut.blinded.patients.outcomes["primary"].value).sum() > 3
    assert due_at(trials.protocol, step.progress, trial.export, trial.end) == step.look.due


def test_late_reporting_delays_its_share_of_each_arm():
    keys = {"known_at": "day", "missing_outcome": "censor"}
    outcomes, treated = drawn(virtual({"primary": {"sd": 1}, **LATE}, keys))
    delay = outcomes.time - 30
    assert [(delay[arm] > 0).mean() for arm in (~treated, treated)] == pytest.approx(
        [0.1, 0.5], abs=0.005
    )
    assert stats.kstest(delay[delay > 0], stats.uniform(0, 20).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("scenario", "endpoint", "words"),
    [
        (LATE, {}, "late_reporting needs an endpoint with known_at"),
        (LATE, {"known_at": "day"}, "primary.missing_outcome: censor"),
        ({"drift": {"secondary": {"sd": 2}}}, {}, "drift names secondary"),
        ({"drift": {"primary": {"risk": 0.2}}}, {}, "after the drift, primary.risk is not used"),
        ({"drift": {"primary": {"probabilities": [0.2, 0.3]}}}, {}, "must sum to 1"),
    ],
)
def test_what_does_not_fit_is_refused(scenario, endpoint, words):
    with pytest.raises(InputError, match=words):
        virtual({"primary": {"sd": 1}, **scenario}, endpoint, 100)
