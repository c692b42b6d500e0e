"""What the scenarios draw, against closed forms and the papers' numbers."""

import math

import numpy as np
import pytest
from looks import plan_with
from scipy import integrate, special, stats
from simulation.simulated import SURVIVAL, population, study_of

from midcourse.errors import InputError
from midcourse.plan import Plan, load_plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.virtual_trials import VirtualTrials

N = 200_000
CLOSE = 4 * 0.5 / math.sqrt(N / 2)  # four standard errors of a share in one arm


def large(tmp_path, name, scenario="design-effect", **edits):
    people = population(tmp_path, name, scenario, design__sample_size=N, **edits)
    patients, arms = people.trial(1, 0)
    return patients, arms == 1, people


def own(primary, **more):
    return {"own": {"accrual": {"over": 100}, "primary": primary, **more}}


def plain(estimand, **more):
    keys = {"method": "ipw", "outcome": "y", "follow_up": 90, "benefit": "higher"}
    return {"estimand": estimand, **keys, **more}


def test_scenario_1_has_proportional_odds_and_a_covariate_free_of_the_arm(tmp_path):
    patients, treated, people = large(tmp_path, "ordinal")
    y, known_at, visits = (
        patients.outcomes["primary"].value,
        patients.outcomes["primary"].time,
        patients.outcomes["primary"].visits,
    )
    for category, below in enumerate([0.12, 0.35, 0.52, 0.62, 0.67]):
        assert (y[~treated] <= category).mean() == pytest.approx(below, abs=CLOSE)
        odds = 1.5 * below / (1 - below)
        assert (y[treated] <= category).mean() == pytest.approx(odds / (1 + odds), abs=CLOSE)
    assert people.true_effects == {"primary": math.log(1.5)}
    assert (known_at[y < 5] == 90).all()
    for arm, ends in ((~treated, (0, 30)), (treated, (20, 30))):
        assert stats.kstest(known_at[arm & (y == 5)], "uniform", ends).pvalue > 1e-3
    x = patients.outcomes["primary"].baseline[0].values
    assert stats.ks_2samp(x[treated], x[~treated]).pvalue > 1e-3
    assert x.var() == pytest.approx(1 + 1.5**2 / 12, rel=0.015)
    home = visits.values[:, 0] == 1
    assert np.array_equal(visits.patient[home], np.flatnonzero(y <= 2))
    assert np.allclose(visits.values[home, 1], 90 - visits.time[home])
    assert stats.kstest(visits.time[home & ~treated[visits.patient]], "uniform", (0, 90))[1] > 1e-3
    assert stats.kstest(patients.entry, "uniform", (0, 240)).pvalue > 1e-3


def test_scenario_2_is_scenario_1_with_death_as_the_outcome(tmp_path):
    ratio = 0.33 / (0.33 + 1.5 * 0.67) / 0.33
    edits = {"primary__categories": None, "primary__estimand": "risk-ratio"}
    edits |= {"primary__effect": ratio, "scenarios__design-effect__primary__effect": ratio}
    binary, treated, _ = large(tmp_path / "a", "ordinal", **edits)
    ordinal, _, _ = large(tmp_path / "b", "ordinal")
    assert np.array_equal(binary.outcomes["primary"].value, ordinal.outcomes["primary"].value == 5)
    assert np.allclose(
        binary.outcomes["primary"].visits.time, ordinal.outcomes["primary"].visits.time
    )
    assert binary.outcomes["primary"].value[treated].mean() == pytest.approx(0.2472, abs=CLOSE)


def test_scenario_3_has_the_mixed_models_moments_and_a_correlated_secondary(tmp_path):
    patients, treated, _ = large(tmp_path, "continuous")
    z = np.column_stack(
        [
            patients.outcomes["primary"].visits.values.reshape(N, 4),
            patients.outcomes["primary"].value,
        ]
    )
    weeks, classes, shares = np.array([0, 4, 12, 24, 52]), [65, 60, 55, 49], [0.4, 0.3, 0.2, 0.1]
    level, design = np.average(classes, weights=shares), np.column_stack([np.ones(5), weeks])
    within = design @ [[80, -0.5], [-0.5, 0.08]] @ design.T + 4.5**2 * np.eye(5)
    between = np.cov(classes, aweights=shares, ddof=0)
    for arm, slope in ((~treated, -0.3), (treated, -0.18)):
        assert z[arm].mean(axis=0) == pytest.approx(level + slope * weeks, abs=0.22)
        assert np.cov(z[arm].T) == pytest.approx(within + between, rel=0.03)
    assert np.array_equal(patients.outcomes["primary"].baseline[0].values, z[:, 0])
    quality = patients.outcomes["secondary"].value
    assert quality[treated].mean() - quality[~treated].mean() == pytest.approx(4, abs=0.18)
    expected = 0.6 * math.sqrt(within[-1, -1] / (within[-1, -1] + between))
    assert np.corrcoef(quality[treated], z[treated, -1])[0, 1] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("scale", "printed"), [(0, 0.472), (0.5, 0.553), (1.5, 0.631)])
def test_short_term_scenario_against_quadrature(tmp_path, scale, printed):
    def risk(c):
        def given(g):
            z, expit = (g - 4) / 2, special.expit
            early, base = expit(-0.40 - 0.41 * z), -1.18 + 0.51 * z + c * (0.27 + 0.66 * z)
            mixed = early * expit(base + 2.62 + 2.31 * c) + (1 - early) * expit(base)
            return mixed * stats.gamma.pdf(g, 4)

        return integrate.quad(given, 0, 60)[0]

    edits = {"scenarios__design-effect__primary__effect_scale": scale, "design__reestimation": None}
    patients, treated, people = large(tmp_path, "binary", **edits)
    assert risk(scale) == pytest.approx(printed, abs=1e-3)
    assert patients.outcomes["primary"].value[treated].mean() == pytest.approx(
        risk(scale), abs=CLOSE
    )
    assert people.true_effects["primary"] == pytest.approx(risk(scale) - risk(0), abs=scale * 4e-4)
    assert np.diff(patients.entry).mean() == pytest.approx(1 / 0.526, rel=0.01)


@pytest.mark.parametrize(
    ("effect", "printed"),
    [
        ({"hazard_ratio": 0.7}, 0.51424),
        ({"hazard_ratio": math.log(0.5) / math.log(0.2), "delay": 1}, 0.59506),
        ({"effect": 0.3, "delay": 1}, 0.3),
    ],
)
def test_the_rmst_papers_data(tmp_path, effect, printed):
    model = {"survival": 0.2, "correlation": dict.fromkeys(["v1", "v2"], 6**-0.5), **effect}
    scenarios = own(model, baseline={name: {"sd": 2**0.5} for name in ("v1", "v2")})
    patients, treated, people = large(tmp_path, "udca", "own", **SURVIVAL, scenarios=scenarios)
    assert people.true_effects["primary"] == pytest.approx(printed, abs=1e-5)
    time = patients.outcomes["primary"].time
    restricted = np.minimum(time, 5)
    assert restricted[treated].mean() - restricted[~treated].mean() == pytest.approx(
        printed, abs=0.033
    )
    # The paper's own construction, from the unobserved b1 and b2.
    b1, b2, e, e1 = np.random.default_rng(2).normal(size=(4, N))
    theirs = -np.log(special.ndtr(-(b1 + b2 + e) / 3**0.5)) * 5 / -math.log(0.2)
    assert stats.ks_2samp(time[~treated], theirs).pvalue > 1e-3
    ours = np.cov(patients.outcomes["primary"].baseline[0].values[~treated], restricted[~treated])
    assert ours == pytest.approx(np.cov(b1 + e1, np.minimum(theirs, 5)), rel=0.03)


def test_a_dated_plan_has_whole_days_and_the_true_effect_of_those(tmp_path):
    scenarios = {"own": {"accrual": {"start": "1988-04-21", "over": 900}}}
    scenarios["own"]["primary"] = {"hazard": [0.5, 0.2], "changes_at": [2], "effect": 1.5}
    edits = {"scenarios": scenarios, "primary__follow_up": 6}
    patients, treated, _ = large(tmp_path, "udca", "own", **edits)
    time = np.minimum(patients.outcomes["primary"].time, 6)
    assert patients.dated and not (patients.entry % 1).any() and not (time % 1).any()
    assert time[treated].mean() - time[~treated].mean() == pytest.approx(1.5, abs=0.035)
    assert (time[~treated] > 4).mean() == pytest.approx(math.exp(-1.4), abs=CLOSE)


@pytest.mark.parametrize(
    ("estimand", "effect", "risk"),
    [("risk-difference", 0.1, 0.4), ("risk-ratio", 2, 0.6), ("odds-ratio", 7 / 3, 0.5)],
)
def test_a_marginal_effect_is_the_estimand_despite_covariates(tmp_path, estimand, effect, risk):
    baseline = {"age": {"shape": 2, "mean": 60, "sd": 9}, "male": {"risk": 0.2}}
    baseline["site"] = {"probabilities": {"b": 0.7, "a": 0.3}}
    model = {"risk": 0.3, "effect": effect, "correlation": {"age": 0.6, "site": -0.5}}
    model["measurements"] = {"lab": {"at": [10, 30], "correlation": [0, 0.8], "effect": [0, 2]}}
    primary = plain(estimand, method="aipw", baseline=[*baseline], time_varying=["lab", "age"])
    edits = {"primary": primary, "scenarios": own(model, baseline=baseline)}
    patients, treated, _ = large(tmp_path, "ordinal", "own", **edits)
    y, (age, male, site) = patients.outcomes["primary"].value, patients.outcomes["primary"].baseline
    assert [y[~treated].mean(), y[treated].mean()] == pytest.approx([0.3, risk], abs=CLOSE)
    assert stats.kstest(age.values, "gamma", (2, 60 - 9 * 2**0.5, 9 / 2**0.5)).pvalue > 1e-3
    assert male.values.mean() == pytest.approx(0.2, abs=CLOSE) and site.levels == ("b", "a")
    limits = [special.ndtri(0.3), special.ndtri(0.3)]
    both = stats.multivariate_normal(cov=[[1, -0.5], [-0.5, 1]]).cdf(limits)
    assert (y * site.values)[~treated].mean() == pytest.approx(both, abs=CLOSE / 3)
    visits = patients.outcomes["primary"].visits.values.reshape(N, 3, 2)
    assert np.array_equal(visits[:, 0, 1], age.values) and np.isnan(visits[:, 0, 0]).all()
    assert visits[treated, 1:, 0].mean(axis=0) == pytest.approx([0, 2], abs=0.015)
    biserial = 0.8 * stats.norm.pdf(limits[0]) / 0.3
    assert visits[~treated & (y == 1), 2, 0].mean() == pytest.approx(biserial, abs=0.02)


def test_a_secondary_has_its_stated_correlations_beside_a_shared_covariate(tmp_path):
    secondary = {"sd": 2, "correlation": {"primary": 0.3, "x": -0.4}}
    scenarios = own({"sd": 1, "correlation": {"x": 0.5}}, baseline={"x": {}}, secondary=secondary)
    endpoint = plain("mean-difference", method="aipw", baseline=["x"])
    edits = {"primary": endpoint, "secondary": endpoint | {"outcome": "y2"}, "scenarios": scenarios}
    patients, _, _ = large(tmp_path, "continuous", "own", **edits)
    columns = [
        patients.outcomes["primary"].baseline[0].values,
        patients.outcomes["primary"].value,
        patients.outcomes["secondary"].value,
    ]
    expected = np.array([[1, 0.5, -0.8], [0.5, 1, 0.6], [-0.8, 0.6, 4]])
    assert np.cov(columns) == pytest.approx(expected, rel=0.03)


def test_piecewise_accrual_and_dropout_by_arm(tmp_path):
    scenarios = own({"sd": 1}, dropout={"risk": 0.1, "treated_risk": 0.3})
    scenarios["own"]["accrual"] = {"rate": [200, 1000], "changes_at": [100], "start": 50}
    primary = plain("mean-difference", missing_outcome="censor", known_at="when")
    edits = {"primary": primary, "scenarios": scenarios, "design__treated_share": 0.4}
    patients, treated, _ = large(tmp_path, "ordinal", "own", **edits)
    counts = np.histogram(patients.entry, [0, 50, 150, 250])[0]
    assert counts == pytest.approx([0, 20_000, 100_000], rel=0.03)
    lost = patients.outcomes["primary"].lost
    assert [treated.mean(), lost[~treated].mean(), lost[treated].mean()] == pytest.approx(
        [0.4, 0.1, 0.3], abs=CLOSE
    )
    assert np.array_equal(lost, np.isnan(patients.outcomes["primary"].value))
    assert (patients.outcomes["primary"].time[lost] < 90).all()


def test_a_grid_crosses_keys_of_the_scenario_and_of_the_design(tmp_path):
    grid = {"primary.effect": [1.2, 2], "design.sample_size": [100, 200], "dropout.risk": [0.1]}
    later = {"like": "design-effect", "primary": {"treated_early": None}}
    edits = {"scenarios__design-effect__grid": grid, "scenarios__later": later}
    null, *cases, last = cases_of(load_plan(study_of(tmp_path, "ordinal", **edits)))
    found = [(case.scenario.primary.effect, case.plan.design.sample_size) for case in cases]
    assert found == [(1.2, 100), (1.2, 200), (2, 100), (2, 200)]
    assert all(case.scenario.primary.home == 3 and case.scenario.dropout for case in cases)
    assert len({case.label for case in cases}) == 4 and null.label == "no-effect"
    assert last.scenario.primary.effect == 1.5 and last.scenario.primary.treated_early is None


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("ordinal", "primary__probabilities", [0.5, 0.5], "2 values for 6 categories"),
        ("ordinal", "primary__probabilities", [0.5, 0.4], "sum to 0.9"),
        ("ordinal", "primary__covariate", "age", "lacks severity"),
        ("ordinal", "primary__sd", 2, "primary.sd is not used by the hospital model"),
        ("ordinal", "primary__model", "mixed", "for a continuous outcome"),
        ("ordinal", "primary__effect", 0, "give the ratio itself"),
        ("ordinal", "primary__efect", 1, "Did you mean effect"),
        ("ordinal", "primary__treated_early", [20, 100], "past the endpoint's follow_up"),
        ("ordinal", "dropout", {"risk": 0.1}, "primary.missing_outcome"),
        ("ordinal", "accrual", None, "accrual is missing"),
        ("ordinal", "accrual", {"rate": [1, 2]}, "one value more than changes_at"),
        ("ordinal", "like", "design-effect", "no scenario above it"),
        ("ordinal", "grid", {"primary.hom": [1]}, "primary.hom: unknown key. Did you mean home"),
        ("ordinal", "grid", {"design.alpha": [2]}, "design.alpha: 2 is out of range"),
        ("ordinal", "parameters", {"a": 1}, "--generator"),
        ("binary", "primary__coefficients", {"treated:markr": 1}, "markr, which is not drawn"),
        ("continuous", "secondary", None, "secondary is missing"),
        ("continuous", "secondary__correlation", {"age": 0.5}, "not in the scenario's baseline"),
        ("continuous", "primary__random_effects", [1, 5, 1], "covariance too large"),
        ("colon", "primary__correlation", {"nodes": 0.8, "differ": 0.8}, "explain 128%"),
        ("colon", "primary__effect", 2000, "restricted mean can only differ by"),
        ("udca", "accrual__start", None, "accrual.start must be a date"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cure(tmp_path, name, key, value, words):
    with pytest.raises(InputError, match=words):
        population(tmp_path, name, "no-effect", **{f"scenarios__no-effect__{key}": value})


def test_a_regression_without_a_mean_effect_is_a_true_null():
    scenario = {"accrual": {"over": 200}, "baseline": {"z": {}}}
    scenario["primary"] = {"model": "regression", "sd": 1, "coefficients": {"treated:z": 1}}
    plan = plan_with(looks={}).model_dump(exclude_unset=True) | {"scenarios": {"own": scenario}}
    assert VirtualTrials(cases_of(Plan.model_validate(plan))[0]).true_effects == {"primary": 0}


def test_a_dated_plan_loses_the_stated_share_in_a_short_follow_up():
    scenario = {"accrual": {"over": 200, "start": "2020-01-01"}, "dropout": {"risk": 0.2}}
    plan = plan_with({"follow_up": 7, "missing_outcome": "censor"}, looks={}, sample_size=40_000)
    keys = plan.model_dump(exclude_unset=True)
    keys["scenarios"] = {"own": scenario | {"primary": {"sd": 1}}}
    patients, _ = VirtualTrials(cases_of(Plan.model_validate(keys))[0]).trial(1, 0)
    assert np.isnan(patients.outcomes["primary"].value).mean() == pytest.approx(0.2, abs=0.006)
