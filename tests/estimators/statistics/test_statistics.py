"""The default tests against other software, slow implementations and exact error rates."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats
from statsmodels.stats.proportion import score_test_proportions_2indep

from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.statistics import Score
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp

ESTIMANDS = ("risk-difference", "risk-ratio", "odds-ratio")


def analysed(control, treatment, estimand, method="completers", **keys):
    value = np.concatenate([control, treatment]).astype(float)
    n, treated = len(value), np.arange(len(value)) >= len(control)
    x = (Covariate("x", np.random.default_rng(1).normal(size=n)),)
    data = FollowUp(np.ones(n), np.ones(n), np.ones(n, bool), value, np.zeros(n, bool), x)
    keys |= {"estimand": estimand, "method": method, "outcome": "y", "benefit": "higher"}
    endpoint = Endpoint(follow_up=1, **keys)
    return estimator_for(endpoint).analysis.estimate(
        endpoint, data, treated, PlannedEnd(n, 0.5, 0, 0, True)
    )


def of_counts(x0, n0, x1, n1, estimand, **keys):
    return analysed(np.arange(n0) < x0, np.arange(n1) < x1, estimand, **keys)


def slow_score(x0, n0, x1, n1, estimand, null):
    """The likeliest risks by a search, and the correction as the root of its quadratic."""
    treated_risk = {
        "risk-difference": lambda q: q + null,
        "risk-ratio": lambda q: q * math.exp(null),
        "odds-ratio": lambda q: special.expit(special.logit(q) + null),
    }[estimand]
    top = {"risk-difference": 1 - null, "risk-ratio": math.exp(-null)}.get(estimand, 1)
    bottom = -null if estimand == "risk-difference" else 0
    q0 = optimize.minimize_scalar(
        lambda q: -stats.binom.logpmf([x0, x1], [n0, n1], [q, treated_risk(q)]).sum(),
        bounds=(max(bottom, 0), min(top, 1)),
        options={"xatol": 1e-12},
    ).x
    q, n = np.array([q0, treated_risk(q0)]), np.array([n0, n1])
    v = q * (1 - q)
    c = [-1, 1] / {"risk-difference": np.ones(2), "risk-ratio": q, "odds-ratio": v}[estimand]
    variance = (c**2 * v / n).sum() * n.sum() / (n.sum() - 1)
    u = c @ (np.array([x0, x1]) / n - q) / variance**0.5
    g = (c**3 * v * (1 - 2 * q) / n**2).sum() / (6 * variance**1.5)
    return u, min(np.roots([g, 1, -u - g]).real, key=abs)


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("counts", [(27, 295, 52, 307), (88, 100, 186, 200), (6, 120, 0, 80)])
@pytest.mark.parametrize("null", [-0.05, 0.0, 0.04])
def test_the_score_test_against_a_slow_one(estimand, counts, null):
    plain, corrected = slow_score(*counts, estimand, null)
    assert of_counts(*counts, estimand).test.z(null) == pytest.approx(corrected, abs=1e-4)
    if counts[2] and estimand == "risk-ratio":
        found = score_test_proportions_2indep(*counts[2:], *counts[:2], math.exp(null), "ratio")
        assert plain == pytest.approx(found.statistic, abs=1e-5)


@pytest.mark.parametrize(
    ("estimand", "risks", "sizes", "per_10_000"),
    [
        ("risk-ratio", (0.9, 0.9), (100, 200), {257, 251}),
        ("risk-ratio", (0.9, 0.81), (200, 200), {253, 251}),
        ("risk-difference", (0.005, 0.025), (100, 100), {75, 82}),
        ("risk-difference", (0.01, 0.06), (150, 150), {230, 225}),
        ("risk-difference", (0.3, 0.3), (100, 100), {247}),
    ],
)
def test_exact_error_rates(estimand, risks, sizes, per_10_000):
    """Summed over the binomial tables. The expected rates were worked out apart from Midcourse."""
    null = math.log(risks[1] / risks[0]) if estimand == "risk-ratio" else risks[1] - risks[0]
    chances = np.outer(
        *(stats.binom.pmf(range(n + 1), n, p) for n, p in zip(sizes, risks, strict=True))
    )
    z = np.zeros(chances.shape)
    for x0, x1 in np.argwhere(chances > 1e-10).tolist():
        z[x0, x1] = Score(estimand, 0.0, (x0 / sizes[0], x1 / sizes[1]), sizes).z(null)
    assert {round(1e4 * chances[side * z > 1.959964].sum()) for side in (1, -1)} == per_10_000


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize(
    ("method", "keys"),
    [("completers", {}), ("aipw", {"baseline": ["x"]}), ("sequential-regression", {})],
)
def test_an_arm_without_events_is_tested_by_every_method(estimand, method, keys):
    found = of_counts(12, 100, 0, 100, estimand, method=method, **keys)
    assert found.test.z(0) == pytest.approx(slow_score(12, 100, 0, 100, estimand, 0)[1], abs=0.05)
    assert found.test.null_at(1.96) < found.value < found.test.null_at(-1.96) < 0
    assert found.effective_size == pytest.approx(200, rel=0.02)
    with pytest.raises(NotEstimable, match="neither arm"):
        of_counts(0, 100, 0, 100, estimand, method=method, **keys)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(ESTIMANDS),
    st.tuples(*[st.integers(0, 40), st.integers(40, 300)] * 2),
    st.floats(1.2, 5),
)
def test_limits_invert_the_score_test_and_mirror(estimand, counts, z):
    if counts[0] / counts[1] == counts[2] / counts[3] in (0, 1):
        return
    test, swapped = (of_counts(*c, estimand).test for c in (counts, counts[2:] + counts[:2]))
    low, high = test.null_at(z), test.null_at(-z)
    assert low <= test.value <= high
    assert (low, high) == pytest.approx((-swapped.null_at(-z), -swapped.null_at(z)), abs=1e-6)
    for limit, side in ((low, 1), (high, -1)):
        assert abs(limit) == test.widest or test.z(limit) == pytest.approx(side * z, abs=1e-5)


@pytest.mark.parametrize("risk", [0, 1e-17, 1e-5])
def test_no_events_are_no_evidence(risk):
    test = Score("risk-difference", 0.0, (risk, 0.0), (100, 200))
    z = [test.z(null) for null in (-0.02, -0.003, -1e-6, 0, 1e-6, 0.003, 0.02)]
    assert z[2:5] == pytest.approx([0, 0, 0], abs=0.1)
    assert z[0] > z[1] > -1e-3 and z[-1] < z[-2] < 1e-3


def test_the_boundary_of_a_zero_cell_is_on_the_side_that_its_z_is():
    test = of_counts(9, 100, 0, 100, "risk-ratio").test
    assert test.value < test.estimate_at(test.z(0) + 0.1, 0) < test.estimate_at(-2, 0)


def test_equal_arms_give_welch_s_t():
    rng = np.random.default_rng(3)
    control, treatment = rng.lognormal(size=25), 2 * rng.lognormal(size=25)
    test = analysed(control, treatment, "mean-difference").test
    welch = stats.ttest_ind(treatment, control, equal_var=False, alternative="greater")
    assert stats.norm.sf(test.z(0)) == pytest.approx(welch.pvalue)
    assert test.null_at(stats.norm.isf(0.05)) == pytest.approx(welch.confidence_interval().low)


@pytest.mark.parametrize("null", [-1.0, 0.0, 3.0])
def test_unequal_arms_add_hall_s_correction(null):
    rng = np.random.default_rng(4)
    control, treatment = rng.lognormal(size=40), rng.lognormal(size=120)
    test = analysed(control, treatment, "mean-difference").test
    welch = stats.ttest_ind(treatment - null, control, equal_var=False)
    t, freedom = welch.statistic, welch.df
    skewness = stats.skew(np.concatenate([control - control.mean(), treatment - treatment.mean()]))
    k = skewness * (120**-2 - 40**-2) / (1 / 120 + 1 / 40) ** 1.5
    hall = t + k * t**2 / 3 + k**2 * t**3 / 27 + k / 6
    assert test.z(null) == pytest.approx(stats.norm.ppf(stats.t.cdf(hall, freedom)))
    assert test.null_at(test.z(null)) == pytest.approx(null, abs=1e-7)


@pytest.mark.parametrize(("covariance", "corrected"), [("by-arm", True), ("common", False)])
def test_the_mixed_model_takes_hall_s_correction_with_each_arm_s_own_variance(
    covariance, corrected
):
    rng = np.random.default_rng(4)
    control, treatment = rng.lognormal(size=40), rng.lognormal(size=120)
    found = analysed(control, treatment, "mean-difference", "mmrm", covariance=covariance)
    skewness = stats.skew(np.concatenate([control - control.mean(), treatment - treatment.mean()]))
    k = corrected * skewness * (120**-2 - 40**-2) / (1 / 120 + 1 / 40) ** 1.5
    t, test = (found.value - 1) / found.se, found.test
    hall = t + k * t**2 / 3 + k**2 * t**3 / 27 + k / 6
    assert test.z(1) == pytest.approx(stats.norm.ppf(stats.t.cdf(hall, test.degrees_of_freedom)))
    assert test.null_at(test.z(1)) == pytest.approx(1)


def of_times(control, treatment):
    """The restricted means up to 1, without censoring and at a margin."""
    time = np.concatenate([control, treatment]).astype(float)
    n, treated, event = len(time), np.arange(len(time)) >= len(control), time < 1
    data = FollowUp(np.ones(n), np.minimum(time, 1), event, event * 1.0, np.zeros(n, bool))
    keys = {"estimand": "rmst-difference", "method": "kaplan-meier", "margin": -0.1}
    endpoint = Endpoint(outcome="y", event="e", benefit="higher", follow_up=1, **keys)
    end = PlannedEnd(n, 0.5, 0, 0, True)
    return estimator_for(endpoint).analysis.estimate(endpoint, data, treated, end).test


def test_a_restricted_mean_is_corrected_for_the_skew_that_a_risk_would_not_have():
    rng = np.random.default_rng(6)
    arms = [np.minimum(rng.exponential(scale, n), 1) for scale, n in ((0.5, 60), (0.7, 120))]
    test, variances = of_times(*arms), [arm.var() / len(arm) for arm in arms]
    beyond = [
        stats.moment(arm, 3) / len(arm) ** 2
        - v**2 * (1 - 2 * arm.mean()) / (arm.mean() * (1 - arm.mean()))
        for arm, v in zip(arms, variances, strict=True)
    ]
    k, t = (beyond[1] - beyond[0]) / sum(variances) ** 1.5, test.as_for_risks().z(-0.1)
    freedom = sum(variances) ** 2 / (variances[0] ** 2 / 59 + variances[1] ** 2 / 119)
    hall = t + k * t**2 / 3 + k**2 * t**3 / 27 + k / 6
    assert abs(k) > 0.01
    assert test.z(-0.1) == pytest.approx(stats.norm.ppf(stats.t.cdf(hall, freedom)))
    assert test.estimate_at(test.z(-0.1), -0.1) == pytest.approx(test.value)
    all_or_nothing = of_times(np.arange(60) >= 9, np.arange(120) >= 40)
    assert all_or_nothing.excess_skew == pytest.approx(0, abs=1e-12)
