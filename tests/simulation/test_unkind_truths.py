"""Skew, drift and late reporting give the patients that their keys describe."""

import numpy as np
import pytest
from scipy import stats

from midcourse.errors import InputError
from midcourse.plan import Plan
from midcourse.simulation.cases import cases_of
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
