import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from estimators.trials import FOLLOW_UP, Trial, endpoint, simulate
from shared_files import shared
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.miscmodels.ordinal_model import OrderedModel

from midcourse.errors import NotEstimable
from midcourse.estimators.common.censoring import censoring
from midcourse.estimators.common.weighting import weighted_category_shares
from midcourse.trial import Covariate, FollowUp, Visits

CASES = {
    "ordinal": "ordinal",
    "binary_risk_ratio": "ratio",
    "binary_risk_difference": "risk",
    "binary_odds_ratio": "odds",
    "continuous": "mean",
    "binary_days_risk_ratio": "ratio",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_authors_examples(name):
    folder = shared("reference/lagged")
    case = json.loads((folder / "expected.json").read_text())["cases"][name]
    table = pd.read_csv(folder / case["subjects"])
    rows = pd.read_csv(folder / case["visits"]).sort_values(["id", "time"])
    names, limit = case["time_dependent_covariates"], case["max_follow_up"]
    patient = pd.Index(table.id).get_indexer(rows.id)
    visits = Visits(tuple(names), patient, rows.time.to_numpy(float), rows[names].to_numpy(float))
    known, time = table.ascertained.to_numpy() == 1, table.time.to_numpy(float)
    value = table.y.to_numpy() - (name == "ordinal")
    data = FollowUp(np.where(known, limit, time), time, known, value, np.zeros_like(known))
    more = {"categories": tuple("123456")} if name == "ordinal" else {}
    plan = endpoint("aipw", CASES[name], follow_up=limit, variance="published", **more)
    ipw = Trial(plan, data, table.arm.to_numpy() == 1)
    aipw1 = ipw.with_data(baseline=(Covariate("x1", table.x1.to_numpy()),))
    for key, trial in ("ipw", ipw), ("aipw1", aipw1), ("aipw2", aipw1.with_data(visits=visits)):
        result = trial.estimate()
        got = {"estimate": result.value, "se": result.se, "n_ess": result.effective_size}
        assert got == pytest.approx(case["expected"][key], rel=1e-6)


def by_definition(trial):
    """AIPW for a mean difference, a censoring time at a time: estimate, se and corrected se."""
    data, treated, n = trial.data, trial.treated, len(trial.treated)
    y, visits = np.nan_to_num(data.value), data.visits
    z, site = (covariate.values for covariate in data.baseline)
    columns = [(treated - treated.mean()) * f for f in (1, z, site == 1, site == 2)]
    dependent, in_arm, value = np.zeros(n), np.zeros(n), 0
    for sign, arm in (-1, ~treated), (1, treated):
        weights, steps, column = (arm & data.known) * 1.0, [], np.zeros(n)
        for time in np.unique(data.time[arm & ~data.known]):
            leaving = arm & ~data.known & (data.time == time)
            at_risk = arm & (data.time > time) | leaving
            hazard = leaving.sum() / at_risk.sum()
            weights[data.time > time] /= 1 - hazard
            steps.append((time, at_risk, leaving - at_risk * hazard))
        mean = np.average(y, weights=weights)
        weighted = weights * sign * (y - mean) / arm.mean()
        dependent += weighted
        for time, at_risk, martingale in steps:
            level = np.zeros(n)
            for row in np.flatnonzero(visits.time <= time):
                level[visits.patient[row]] = visits.values[row, 0]
            dependent += martingale * weighted[at_risk].mean()
            column += martingale * (level - level[at_risk].mean())
        columns.append(column)
        in_arm += weights / arm.sum()
        value += sign * mean
    fit = sm.OLS(dependent, np.column_stack(columns)).fit()
    deleted = fit.get_influence().resid_press / (1 - in_arm)
    return value - fit.fittedvalues.mean(), *(np.linalg.norm(r) / n for r in (fit.resid, deleted))


@pytest.mark.parametrize("whole_days", [False, True])
def test_running_sums_equal_the_definition(whole_days):
    trial = simulate("aipw", "mean", n=150, whole_days=whole_days)
    result = trial.estimate()
    got = result.value, result.uncorrected_se, result.se
    assert got == pytest.approx(by_definition(trial), rel=1e-9)


def test_ipw_of_an_event_is_kaplan_meier_despite_ties():
    trial = simulate("ipw", "risk", whole_days=True)
    data, died = trial.data, trial.data.known & (trial.data.time < FOLLOW_UP)
    trial = trial.with_outcome(died)
    curves = [SurvfuncRight(data.time[arm], died[arm]) for arm in (~trial.treated, trial.treated)]
    risks = [1 - curve.surv_prob[-1] for curve in curves]
    assert list(trial.describe()["arms"].values()) == pytest.approx(risks)
    shares = weighted_category_shares(trial.endpoint, trial.data, trial.treated)
    assert [share[1] for share in shares] == pytest.approx(risks)
    greenwood = np.hypot(*(curve.surv_prob_se[-1] for curve in curves))
    assert trial.estimate().uncorrected_se == pytest.approx(greenwood, rel=1e-3)


def test_ordinal_ipw_is_a_weighted_stacked_logistic_fit():
    trial = simulate("ipw", "ordinal")
    known = trial.data.known
    weights = censoring(trial.data.time, known, trial.treated).weights[known]
    below = (trial.data.value[known][:, None] <= np.arange(3)).ravel()
    design = np.column_stack([np.tile(np.eye(3), (known.sum(), 1)), trial.treated[known].repeat(3)])
    peer = sm.GLM(below, design, sm.families.Binomial(), var_weights=weights.repeat(3)).fit()
    assert trial.estimate().value == pytest.approx(peer.params[-1], rel=1e-7)


@pytest.mark.parametrize("outcome", ["mean", "risk", "ratio", "odds", "ordinal"])
def test_completers_agree_with_statsmodels(outcome):
    trial = simulate("completers", outcome)
    due = trial.data.on_study >= FOLLOW_UP
    assert (trial.data.known & ~due).any()
    y, design = trial.data.value[due], sm.add_constant(trial.treated[due] * 1.0)
    result = trial.estimate()
    if outcome == "ordinal":
        peer = OrderedModel(y, design[:, 1:], distr="logit").fit(method="newton", disp=False)
        expected = -peer.params[0], peer.bse[0]
    elif outcome == "odds":
        peer = sm.Logit(y, design).fit(disp=False)
        expected = peer.params[1], peer.bse[1]
    elif outcome == "ratio":
        peer = sm.Poisson(y, design).fit(cov_type="HC0", disp=False)
        expected = peer.params[1], peer.bse[1]
    else:
        peer = sm.OLS(y, design).fit()
        expected = peer.params[1], (peer.bse if outcome == "mean" else peer.HC0_se)[1]
        assert result.se == pytest.approx(peer.HC3_se[1])
    assert (result.value, result.uncorrected_se) == pytest.approx(expected, rel=1e-6)
    assert result.effective_size == trial.blinded().effective_size == pytest.approx(due.sum())


def test_completers_leave_out_censored_dropouts_and_say_so():
    trial = simulate("completers", "mean", complete=True)
    lost = np.arange(300) < 7
    result = trial.with_data(known=~lost, lost=lost).estimate()
    assert result.value == pytest.approx(trial.rows(np.arange(7, 300)).estimate().value)
    assert "7 patient(s)" in result.warnings[0]


@pytest.mark.parametrize("method", ["completers", "aipw"])
def test_empty_categories_change_nothing(method):
    trial = simulate(method, "ordinal")
    gaps = trial.with_outcome(2 * trial.data.value + 1).with_plan(categories=tuple("012345678"))
    result, expected = gaps.estimate(), trial.estimate()
    assert (result.value, result.se) == pytest.approx((expected.value, expected.se))
    assert "category 0, 2, 4, 6, 8" in result.warnings[0]
    blinded = gaps.blinded()
    assert blinded.information == pytest.approx(trial.blinded().information)
    assert not blinded.warnings


@pytest.mark.parametrize("method", ["completers", "aipw"])
def test_two_categories_are_the_binary_odds_ratio_turned_over(method):
    binary = simulate(method, "odds")
    result, expected = binary.with_plan(categories=("no", "yes")).estimate(), binary.estimate()
    assert (result.value, result.se) == pytest.approx((-expected.value, expected.se))


@pytest.mark.parametrize("method", ["completers", "ipw"])
def test_ordinal_arms_that_do_not_cross_are_not_estimable(method):
    trial = simulate(method, "ordinal")
    y = trial.data.value
    with pytest.raises(NotEstimable, match="do not cross"):
        trial.with_outcome(np.where(trial.treated, np.fmax(y, 1), np.fmin(y, 1))).estimate()


def test_weights_sum_to_the_arm_whoever_is_censored_last():
    rng = np.random.default_rng(0)
    for _ in range(300):
        time, known, treated = rng.integers(5, size=14) * 1.0, *(rng.random((2, 14)) < 0.5)
        known[:2], treated[:2] = True, (False, True)
        weights = censoring(time, known, treated).weights
        assert np.bincount(treated, weights) == pytest.approx(np.bincount(treated))
        assert ((weights > 0) == known).all()


def test_a_straggler_in_the_visit_window_is_carried_with_a_warning():
    trial = simulate("ipw", "mean")
    data = trial.data
    time = np.where(data.known, np.minimum(data.time, 9.9), np.minimum(data.time, 9.8))
    straggler = np.flatnonzero(~data.known & trial.treated)[0]
    results = []
    for censored_at in 9.89, 9.95:
        time[straggler] = censored_at
        results.append(trial.with_data(time=time).estimate())
    assert (results[1].value, results[1].se) == pytest.approx((results[0].value, results[0].se))
    assert not results[0].warnings
    assert "stand in" in results[1].warnings[0]


def test_early_deaths_cannot_stand_in_for_survivors():
    trial = simulate("ipw", "mean")
    early = trial.rows(np.flatnonzero(trial.data.on_study < FOLLOW_UP))
    for analysis in early.estimate, early.blinded:
        with pytest.raises(NotEstimable, match="reached the end of follow-up"):
            analysis()


def test_outcomes_known_after_the_follow_up_are_as_good_as_on_time():
    trial = simulate("aipw", "mean")
    time = trial.data.time
    late = trial.with_data(time=np.where(time == FOLLOW_UP, time + np.arange(300) % 4, time))
    assert late.estimate().se == pytest.approx(trial.estimate().se)


def test_missed_visits_are_carried_forward_from_a_pooled_first_value():
    trial = simulate("aipw", "mean")
    visits = trial.data.visits
    missing = np.random.default_rng(1).random(len(visits.time)) < 0.2
    gaps = pd.Series(np.where(missing, np.nan, visits.values[:, 0]))
    by_patient = gaps.groupby(visits.patient)
    filled = by_patient.ffill().fillna(by_patient.first().mean())
    no_rows = Visits(
        visits.names, *(a[~missing] for a in (visits.patient, visits.time, visits.values))
    )
    expected = trial.with_data(visits=replace(visits, values=filled.to_numpy()[:, None])).estimate()
    for untidy in no_rows, replace(visits, values=gaps.to_numpy()[:, None]):
        result = trial.with_data(visits=untidy).estimate()
        assert (result.value, result.se) == pytest.approx((expected.value, expected.se))
        assert "no value of level at entry" in result.warnings[0]
    assert "carried forward" in result.warnings[1]


@pytest.mark.parametrize("level", [lambda t: 0 * t + 0.1, lambda t: 0.7 * t, lambda t: t * np.nan])
def test_a_time_varying_covariate_that_tells_nobody_apart_is_dropped(level):
    trial = simulate("aipw", "mean")
    visits = trial.data.visits
    result = trial.with_data(visits=replace(visits, values=level(visits.time)[:, None])).estimate()
    expected = trial.with_data(visits=None).estimate()
    assert (result.value, result.se) == pytest.approx((expected.value, expected.se))
    assert any("collinear in the control arm at this cut: level" in w for w in result.warnings)


def test_the_final_analysis_has_no_censoring_terms():
    trial = simulate("aipw", "mean", complete=True)
    result, baseline_only = trial.estimate(), trial.with_data(visits=None).estimate()
    assert (result.value, result.se) == pytest.approx((baseline_only.value, baseline_only.se))
    assert result.effective_size == pytest.approx(300, rel=0.02)
    assert not result.warnings


def test_only_the_visit_columns_of_the_plan_are_used():
    trial = simulate("aipw", "mean")
    visits = trial.data.visits
    wider = replace(visits, names=("other", "level"), values=visits.values ** [2, 1])
    with_other = replace(trial, data=replace(trial.data, visits=wider))
    assert with_other.estimate().value == trial.estimate().value


def test_covariates_that_are_all_dropped_leave_the_final_variance_of_ipw():
    trial = simulate("aipw", "ordinal", n=100).with_plan(time_varying=())
    found = trial.with_data(baseline=(Covariate("x", np.ones(100)),)).estimate()
    plain = trial.with_plan(baseline=()).estimate()
    final = (each.effective_size * each.uncorrected_se**2 for each in (found, plain))
    assert next(final) == pytest.approx(next(final), rel=1e-10)
