"""Under no effect a stage's z has a spread of about 1, however the patients change."""

from itertools import product

import numpy as np
import pytest

from midcourse.estimators.blocks import in_blocks
from midcourse.estimators.estimate import Blocks, PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.editions import CURRENT, RULES
from midcourse.monitoring.unblinded.increments import own_stage, raw_estimate
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp

IDS = np.arange(300).astype(str)
KEYS = {"outcome": "y", "benefit": "lower", "follow_up": 1}
RATES = {"estimand": "rate-ratio", "method": "negative-binomial", "file": "events.csv"}
ORDINAL = {"estimand": "odds-ratio", "method": "completers", "categories": [*"abcdefg"]}


def estimate(endpoint, value, treated, time=None, **covariates):
    n = len(value)
    time = np.ones(n) if time is None else time
    data = FollowUp(time, time, np.ones(n, bool), value * 1.0, np.zeros(n, bool), **covariates)
    end = PlannedEnd(n, 0.5, 0, 0, True)
    return estimator_for(endpoint).analysis.estimate(endpoint, data, treated[:n], end), data


def stage(endpoint, first, second, treated, edition=CURRENT):
    looks = [raw_estimate(each, IDS[: len(each.influence)]) for each in (first, second)]
    return own_stage(endpoint, second, looks, treated, RULES[edition])


@pytest.mark.parametrize("keys", [{"estimand": "risk-difference", "method": "ipw"}, ORDINAL])
def test_when_the_risk_falls_steeply(keys):
    endpoint, rng, z = Endpoint(**KEYS, **keys), np.random.default_rng(1), []
    for _ in range(600):
        treated, risk = rng.random(300) < 0.5, np.repeat([0.6, 0.1], 150)
        value = rng.binomial(1, risk) * (rng.integers(1, 7, 300) if endpoint.categories else 1)
        looks = [estimate(endpoint, value[:n], treated)[0] for n in (150, 300)]
        z.append([stage(endpoint, *looks, treated, edition).z for edition in (2, CURRENT)])
    without, corrected = np.std(z, axis=0)
    assert without > 1.3 and 0.85 < corrected < 1.07


def test_when_the_same_patients_rate_falls():
    endpoint, rng, z = Endpoint(**KEYS, **RATES), np.random.default_rng(2), []
    for _ in range(500):
        treated, frailty = rng.random(300) < 0.5, rng.gamma(2, 0.5, 300)
        early, late = rng.poisson(np.outer([1.5, 0.6], frailty))
        first, second = (
            estimate(endpoint, early, treated, np.full(300, 0.5)),
            estimate(endpoint, early + late, treated),
        )
        z.append(stage(endpoint, first[0], second[0], treated).z)
    assert 0.85 < np.std(z) < 1.12


def test_an_outlying_covariate_leaves_a_stage_its_share():
    endpoint, rng = Endpoint(**KEYS, **RATES, baseline=["x"]), np.random.default_rng(3)
    treated, x = rng.random(300) < 0.5, np.append(rng.lognormal(size=299), 60)
    counts = rng.poisson(x**0.5 * rng.gamma(1, 1, 300))
    looks = [
        estimate(endpoint, counts[:n], treated, baseline=(Covariate("x", x[:n]),))[0]
        for n in (150, 300)
    ]
    assert stage(endpoint, *looks, treated).share == pytest.approx(0.5, abs=0.08)


def test_ranks_gain_from_blocks_no_more_than_they_should():
    """A small, severe stratum explains much of the mean category's variance, and less of ranks'."""
    endpoint, rng, z = Endpoint(**KEYS, **ORDINAL), np.random.default_rng(4), []
    site, treated = (
        Covariate("site", np.repeat([0.0, 1.0], [240, 60]), ("a", "b")),
        np.arange(300) % 2 == 1,
    )
    mild, severe = (
        [0.45, 0.35, 0.12, 0.04, 0.02, 0.01, 0.01],
        [0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.4],
    )
    for _ in range(800):
        value = np.append(rng.choice(7, 240, p=mild), rng.choice(7, 60, p=severe))
        found, data = estimate(endpoint, value, treated, strata=(site,))
        z.append(in_blocks(endpoint, found, data, treated, Blocks(("site",), None)).test.z(0))
    assert np.std(z) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("before", [5, 8, 15])
def test_a_stage_without_events_keeps_its_evidence_at_a_margin(before):
    keys = {"estimand": "risk-difference", "method": "completers", "margin": 0.1}
    endpoint, treated, z = Endpoint(**KEYS, **keys), np.arange(300) % 2 == 1, []
    for events in range(3):
        value = np.append(
            np.arange(150) < 2 * before, (np.arange(150) < 2 * events) & treated[150:]
        )
        looks = [estimate(endpoint, value[:n], treated)[0] for n in (150, 300)]
        z.append(stage(endpoint, *looks, treated).z)
        assert z[-1] <= stage(endpoint, *looks, treated, 2).z  # the fall in risk adds variance
    assert z[0] > z[1] > z[2] > 1.9


@pytest.mark.parametrize("estimand", ["risk-difference", "risk-ratio"])
def test_rounding_never_shrinks_a_stage_without_events(estimand):
    endpoint = Endpoint(**KEYS, estimand=estimand, method="completers")
    treated, place = np.arange(300) % 2 == 1, np.arange(300) // 2
    for control, treatment in product(range(3, 16), repeat=2):
        value = place < np.where(treated, treatment, control)
        looks = [estimate(endpoint, value[:n], treated)[0] for n in (200, 300)]
        assert stage(endpoint, *looks, treated).statistic.effective_sizes == pytest.approx((50, 50))
