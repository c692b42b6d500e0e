"""The rate ratio against reference values and a plain maximisation of the likelihood."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import studies
from estimators.trials import FINAL, Trial
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import nbinom, poisson
from shared_files import REFERENCE

import midcourse
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp

CASES = json.loads((REFERENCE / "rates/expected.json").read_text())["cases"]
KEYS = {"estimand": "rate-ratio", "method": "negative-binomial", "benefit": "lower"}


def trial_of(n=300, seed=0, rate=2.0, dispersion=0.5, **keys):
    rng = np.random.default_rng(seed)
    treated, x, on_study = np.arange(n) % 2 == 1, rng.normal(size=n), rng.uniform(0, 1.5, n)
    exposure, frailty = np.minimum(on_study, 1), rng.gamma(1 / dispersion, dispersion, n)
    counts = rng.poisson(rate * exposure * frailty * np.exp(0.3 * x - 0.3 * treated)) * 1.0
    data = FollowUp(
        on_study, exposure, exposure > 0, counts, np.zeros(n, bool), (Covariate("x", x),)
    )
    stated = KEYS | {"file": "events.csv", "outcome": "day", "follow_up": 1, "baseline": ["x"]}
    return Trial(Endpoint(**stated | keys), data, treated, PlannedEnd(n, 0.5, 0, math.inf))


def underdispersed(study):
    table = pd.read_csv(REFERENCE / "rates/underdispersed.csv", dtype={"event_days": str})
    table["arm"], table["last_seen"] = table.arm.map({0: "placebo", 1: "rhDNase"}), table.follow_up
    table.drop(columns="arm").to_csv(study / "resources/subjects.csv", index=False)
    table[["id", "arm"]].to_csv(study / "resources/allocation.csv", index=False)
    events = table.assign(start_date=table.event_days.str.split(";")).explode("start_date")
    events[["id", "start_date"]].dropna().to_csv(study / "resources/exacerbations.csv", index=False)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases_from_a_plan(tmp_path, name):
    case = CASES[name]
    design = {"design__looks": {}, "design__max_information": 100, "data__cut": None}
    edits = {"primary__baseline": case["covariates"], "primary__follow_up": 400, **design}
    study = studies.example(tmp_path, "rates", design__monitoring="information", **edits)
    if name == "underdispersed":
        underdispersed(study)
    ours, pooled = (
        f(study, case["cut"]) for f in (midcourse.estimate, midcourse.blinded_information)
    )
    found = (
        ours.estimate,
        ours.se,
        100 * ours.information_fraction,
        100 * pooled.information_fraction,
    )
    wanted = ("log_rate_ratio", "corrected_se", "information", "blinded_information")
    assert found == pytest.approx([case[key] for key in wanted], rel=1e-6)
    assert ours.z == pytest.approx(-ours.estimate / ours.se, rel=0.03)  # the score test's is near
    studies.edit_plan(study, primary__variance="published", primary__follow_up=None, planning=None)
    usual = midcourse.estimate(study, case["cut"])
    assert (usual.se, usual.z) == pytest.approx(
        (case["model_se"], -usual.estimate / usual.se), rel=1e-6
    )


@pytest.mark.parametrize("null", [-0.8, 0.0, 0.5])
@pytest.mark.parametrize("dispersion", [0.0, 1.5])
def test_the_score_test_against_a_slow_one(dispersion, null):
    """With equal exposures, the counts' own cumulants at the likeliest rates under the null."""
    rng, treated = np.random.default_rng(5), np.arange(120) >= 40
    counts = (
        rng.negative_binomial(1 / dispersion, 0.4, 120) if dispersion else rng.binomial(2, 0.4, 120)
    )
    data = FollowUp(
        np.ones(120), np.ones(120), np.ones(120, bool), counts * 1.0, np.zeros(120, bool)
    )
    found = replace(trial_of(baseline=[]), data=data, treated=treated).estimate()
    sizes, means = np.array([40, 80]), np.bincount(treated, counts) / [40, 80]

    def law(mean, kappa):
        return nbinom(1 / kappa, 1 / (1 + kappa * mean)) if dispersion else poisson(mean)

    def best(deviance):
        return minimize_scalar(deviance, bounds=(0.01, 9), options={"xatol": 1e-10}).x

    kappa = best(lambda k: -law(means[1 * treated], k).logpmf(counts).sum())
    ratio = np.exp([0, null])
    rates = ratio * best(lambda q: -law(q * ratio[1 * treated], kappa).logpmf(counts).sum())
    sizes = sizes * (law(means, kappa).var() / means**2 / sizes).sum() / found.se**2
    spread, skewness = law(rates, kappa).stats("vs")
    variance = (spread / rates**2 / sizes).sum()
    u = np.diff(means / rates)[0] / variance**0.5
    g = np.diff(skewness * spread**1.5 / rates**3 / sizes**2)[0] / (6 * variance**1.5)
    test = found.test
    assert test.z(null) == pytest.approx(min(np.roots([g, 1, -u - g]).real, key=abs), abs=1e-5)
    assert test.null_at(test.z(null)) == pytest.approx(null, abs=1e-7)
    assert test.estimate_at(test.z(null), null) == pytest.approx(found.value)
    assert test.estimate_at(0.0, null) == pytest.approx(null, abs=0.2 * found.se)


@pytest.mark.parametrize(("rate", "dispersion"), [(0.3, 1.0), (2, 0.1), (2, 5.0), (150, 1.0)])
def test_it_maximises_the_likelihood(rate, dispersion):
    trial = trial_of(rate=rate, dispersion=dispersion)
    data, x = trial.data, trial.data.baseline[0].values

    def deviance(p):
        mean, size = data.time * np.exp(p[0] + p[1] * trial.treated + p[2] * x), np.exp(-p[3])
        return -nbinom.logpmf(data.value, size, size / (size + mean)).sum()

    best = minimize(deviance, [math.log(rate), 0, 0, math.log(dispersion)])
    assert trial.estimate().value == pytest.approx(best.x[1], abs=1e-4)
    rates = trial.describe()["arms"]
    assert math.log(rates["treatment"] / rates["control"]) == pytest.approx(best.x[1], abs=1e-4)


def test_small_trials_give_sound_numbers_or_a_reason():
    answered = 0
    for seed in range(400):
        trial = trial_of(4 + seed // 8, seed, (0.3, 3, 30)[seed % 3], (0.01, 3)[seed % 2])
        try:
            found = trial.estimate()
        except NotEstimable as reason:
            assert "converge" not in str(reason)
            continue
        answered += 1
        assert math.isfinite(found.test.z(0)) and 0 < found.effective_size <= len(trial.treated)
    assert answered > 250


def test_an_arm_without_events_is_not_estimable_and_the_twin_does_not_tell():
    trial = trial_of()
    trial = trial.with_data(value=trial.data.value * trial.treated)
    with pytest.raises(NotEstimable, match="control arm has no event"):
        trial.estimate()
    assert trial.blinded().information > 0


def test_a_level_without_events_counts_for_nothing():
    trial = trial_of()
    quiet = np.arange(300) < 20
    site = Covariate("x", quiet * 1.0, ("a", "b"))
    ours = trial.with_data(value=trial.data.value * ~quiet, baseline=(site,)).estimate()
    theirs = trial.rows(np.arange(20, 300)).with_plan(baseline=()).estimate()
    assert (ours.value, ours.se) == pytest.approx((theirs.value, theirs.se), rel=1e-6)


def test_the_effective_size_is_the_share_of_the_final_information():
    rng, n = np.random.default_rng(3), 40_000
    entry, leaves, frailty = rng.uniform(0, 2, n), rng.exponential(3, n), rng.gamma(2, 0.5, n)

    def exposure(cut):
        return np.clip(np.minimum(cut - entry, leaves), 0, 1)

    rows = np.flatnonzero(entry < 1.2)
    time = exposure(1.2)[rows]
    counts = rng.poisson(3 * frailty[rows] * time) * 1.0
    data = FollowUp(1.2 - entry[rows], time, time > 0, counts, leaves[rows] == time)
    trial = Trial(trial_of(baseline=[]).endpoint, data, rows % 2 == 1, PlannedEnd(n, 0.5, 0.8, 1.3))
    now, final = ((3 * exposure(cut) / (1 + 1.5 * exposure(cut))).sum() for cut in (1.2, 2.5))
    assert trial.estimate().effective_size / n == pytest.approx(now / final, rel=0.03)
    assert replace(trial, horizon=FINAL).estimate().effective_size == pytest.approx(len(rows))


def test_heavy_tails_are_warned_of():
    trial = trial_of()
    counts = trial.data.value.copy()
    counts[trial.data.time.argmax()] = 80
    assert "vary" in trial.with_data(value=counts).estimate().warnings[0]
    assert trial.estimate().warnings == ()
