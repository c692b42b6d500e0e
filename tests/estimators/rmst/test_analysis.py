import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shared_files
from estimators.trials import FINAL, Trial, endpoint, simulate
from shared_files import CHECKOUT, REFERENCE
from statsmodels.duration.survfunc import SurvfuncRight

from midcourse.errors import NotEstimable
from midcourse.estimators.common import survival
from midcourse.estimators.common.model_matrix import model_matrix
from midcourse.estimators.estimate import PlannedEnd
from midcourse.trial import Covariate, FollowUp

EXPECTED = json.loads((REFERENCE / "rmst" / "expected.json").read_text())
COLON = pd.read_csv(shared_files.COLON)


def covariates(table, names):
    def coded(name):
        if name not in ("differ", "extent"):
            return Covariate(name, table[name].to_numpy(float))
        levels, codes = np.unique(table[name], return_inverse=True)
        return Covariate(name, codes.astype(float), tuple(map(str, levels)))

    return tuple(map(coded, names))


def trial_of(time, event, treated, tau, on_study=None):
    time, event = np.asarray(time, float), np.asarray(event, bool)
    on_study = np.full(len(time), time.max()) if on_study is None else on_study
    data = FollowUp(on_study, time, event, event * 1.0, ~event & (time < on_study))
    plan = endpoint("kaplan-meier", "rmst", follow_up=tau, variance="published")
    return Trial(plan, data, np.asarray(treated, bool), FINAL)


def assert_matches(trial, table, case):
    assert len(table) == case["n"]
    plain = case["unadjusted"]
    arms = {"control": plain["rmst_arm0"], "treatment": plain["rmst_arm1"]}
    assert trial.describe()["arms"] == pytest.approx(arms, rel=1e-6)
    augmented = trial.with_data(baseline=covariates(table, case["covariates"]))
    for result, expected in (trial.estimate(), plain), (augmented.estimate(), case["augmented"]):
        assert (result.value, result.se) == pytest.approx(
            (expected["estimate"], expected["se"]), rel=1e-6
        )


@pytest.mark.parametrize("name", EXPECTED["colon"])
def test_colon_trial(name):
    case, table = EXPECTED["colon"][name], COLON[COLON.rx != "Obs"]
    if name != "all_patients":
        table = table.dropna().sort_values("id").head(case["n"])
    assert_matches(trial_of(table.time, table.event, table.rx == "Lev+5FU", 1825), table, case)


@pytest.mark.parametrize("cut", EXPECTED["udca"])
def test_udca_trial_at_calendar_cuts(cut):
    case = EXPECTED["udca"][cut]
    table = pd.read_csv(CHECKOUT / "resources" / "udca.csv", parse_dates=["entry_date"])
    table = table[table.entry_date <= cut]
    on_study = (pd.Timestamp(cut) - table.entry_date).dt.days.to_numpy(float)
    event = (table.event == 1) & (table.time <= on_study)
    trial = trial_of(np.minimum(table.time, on_study), event, table.arm, case["tau"], on_study)
    if case.get("estimable", True):
        assert_matches(trial, table, case)
        return
    with pytest.raises(NotEstimable, match=r"control arm has not been followed to tau.*978"):
        trial.estimate()
    with pytest.raises(NotEstimable, match="No patient has been followed to tau"):
        trial.blinded()


def test_planning_pieces_from_reference_data():
    table, expected = COLON[COLON.rx == "Obs"].dropna(), EXPECTED["planning"]
    event = table.event.to_numpy() == 1
    pooled = survival.restricted_mean(table.time.to_numpy(float), event, 1825, lost=~event)
    basis = model_matrix(covariates(table, expected["covariates"]), len(table)).basis
    assert survival.sigma2(pooled, 0.5) == pytest.approx(expected["sigma2"], rel=1e-6)
    assert survival.e2(pooled, basis) == pytest.approx(expected["e2"], rel=1e-6)
    # All the censoring is dropout, so the final look will be censored as the sample is.
    everyone = np.ones(len(pooled.curve.time))
    assert survival.projected_sigma2(pooled, everyone, 0.5) == pytest.approx(expected["sigma2"])


def test_curve_agrees_with_statsmodels():
    data = simulate("kaplan-meier", "rmst", whole_days=True).data
    curve, peer = survival.kaplan_meier(data.time, data.known), SurvfuncRight(data.time, data.known)
    assert curve.time == pytest.approx(peer.surv_times)
    assert curve.survival == pytest.approx(peer.surv_prob)
    assert curve.at_risk == pytest.approx(peer.n_risk)
    assert len(survival.kaplan_meier(np.empty(0), np.empty(0, bool)).time) == 0


@pytest.mark.parametrize("end", [7.0, math.inf])
def test_projection_gives_the_final_variance_of_an_exponential_trial(end):
    hazard, dropout, tau, accrual, cut, n = 0.3, 0.1, 3.0, 6.0, 3.5, 200_000
    rng = np.random.default_rng(1)
    on_study = cut - rng.uniform(0, cut, int(n * cut / accrual))
    death, loss = (rng.exponential(1 / rate, len(on_study)) for rate in (hazard, dropout))
    time = np.minimum(np.minimum(death, loss), on_study)
    trial = trial_of(time, time == death, rng.random(len(time)) < 0.5, tau, on_study)
    trial = replace(trial, horizon=PlannedEnd(n, 0.5, accrual - cut, end - cut))
    t = np.linspace(0, tau, 2001)
    area = (np.exp(-hazard * t) - np.exp(-hazard * tau)) / hazard
    at_risk = np.exp(-(hazard + dropout) * t) * np.minimum((end - t) / accrual, 1)
    expected = 4 * np.trapezoid(area**2 * hazard / at_risk, t)
    blinded, result = trial.blinded(), trial.estimate()
    assert blinded.effective_size / blinded.information == pytest.approx(expected, rel=0.01)
    assert result.effective_size * result.se**2 == pytest.approx(expected, rel=0.01)


def test_share_followed_at_the_final_look():
    times, on_study = np.array([1.0, 3.0, 5.0]), np.array([4.0, 0.5])
    for horizon, expected in [
        (PlannedEnd(4, 0.5, 2, 4), [1, 3 / 4, 1 / 4]),
        (PlannedEnd(4, 0.5, 0, 3), [1, 1, 1 / 4]),
        (PlannedEnd(1, 0.5, 2, 2), [1, 1 / 2, 1 / 2]),
        (PlannedEnd(4, 0.5, 2, 4, final=True), [1 / 2, 1 / 2, 0]),
    ]:
        assert survival.followed_at_final(times, on_study, horizon) == pytest.approx(expected)


def test_correction_counts_only_the_columns_used():
    trial = simulate("kaplan-meier", "rmst", n=50)
    copy = replace(trial.data.baseline[0], name="copy")
    result = trial.with_data(baseline=(*trial.data.baseline, copy)).estimate()
    assert (result.se / result.uncorrected_se) ** 2 == pytest.approx(53 / 47)
    assert any("50 patients are few for 3" in warning for warning in result.warnings)


def test_a_curve_that_reaches_zero_needs_no_follow_up_to_tau():
    result = trial_of([1, 3, 2, 9], [1, 1, 1, 0], [0, 0, 1, 1], tau=8).estimate()
    assert (result.value, result.se) == pytest.approx((5 - 2, math.sqrt(9 / 2 + 1 / 2)))


def test_arms_without_events():
    result = trial_of([2, 9, 9, 9], [1, 0, 0, 0], [0, 0, 1, 1], tau=8).estimate()
    assert result.value == pytest.approx(3)
    assert "treatment arm has no event" in result.warnings[0]
    none = trial_of([8, 9, 9, 9], [1, 0, 0, 0], [0, 0, 1, 1], tau=8)
    for analysis in none.estimate, none.blinded:
        with pytest.raises(NotEstimable, match="too few"):
            analysis()
