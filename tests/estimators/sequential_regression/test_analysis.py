import json
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from estimators.trials import FINAL, Trial, endpoint, simulate
from shared_files import REFERENCE

from midcourse.errors import InputError, NotEstimable
from midcourse.estimators.sequential_regression.r_squared import r_squared
from midcourse.trial import Covariate, FollowUp, ShortTerm

METHOD = "sequential-regression"
CASES = json.loads((REFERENCE / "short-term" / "expected.json").read_text())["cases"]
ANALYSES = {f"{c['name']}-{a['name']}": (c, a) for c in CASES for a in c["analyses"]}


def reference_trial(case, analysis, cut):
    table = pd.read_csv(REFERENCE / "short-term" / case["file"]).query(f"entry <= {cut}")
    on_study, due, models = cut - table.entry.to_numpy(), case["due"], analysis["working_models"]
    seen = {name: np.where(on_study >= time, 1.0, np.nan) for name, time in due.items()}
    short_term = {model["fit_on"]: due[model["fit_on"]] for model in models[:0:-1]}
    baseline = sorted({term for model in models for term in model["terms"]} - set(due))
    plan = endpoint(
        METHOD,
        "risk" if case["name"] == "binary" else "mean",
        follow_up=due["y"],
        variance="published",
        baseline=baseline,
        short_term=short_term,
        models={model["fit_on"]: " + ".join(model["terms"]) or "1" for model in models},
    )
    data = FollowUp(
        on_study,
        np.minimum(on_study, due["y"]),
        on_study >= due["y"],
        seen["y"] * table.y.to_numpy(),
        np.zeros(len(table), bool),
        tuple(Covariate(name, table[name].to_numpy(float)) for name in baseline),
        tuple(
            ShortTerm(name, time, seen[name] * table[name].to_numpy(), seen[name] * time)
            for name, time in short_term.items()
        ),
    )
    return Trial(plan, data, table.arm.to_numpy() == 1)


@pytest.mark.parametrize("name", ANALYSES)
def test_reference_values(name):
    case, analysis = ANALYSES[name]
    expected, trial = dict(analysis["expected"]), reference_trial(case, analysis, case["cut"])
    result, described = trial.estimate(), trial.describe()
    cohorts = [row[1] + row[2] for row in described["tables"][0]["rows"]]
    assert cohorts == expected.pop("cohort_sizes")
    for row, arm in enumerate(("arm0", "arm1") if "r_squared" in expected else ()):
        parts = [expected["r_squared"][arm][part] for part in ("total", "x", "z")]
        assert described["tables"][-1]["rows"][row][2:] == pytest.approx(parts, rel=1e-6)
    expected.pop("r_squared", None)
    final = replace(reference_trial(case, analysis, 1e5), horizon=FINAL).estimate()
    assert {"estimate": final.value, "se": final.se} == pytest.approx(expected.pop("final"))
    assert final.effective_size == pytest.approx(case["planned_n"])
    assert {
        "mean_arm0": described["arms"]["control"],
        "mean_arm1": described["arms"]["treatment"],
        "estimate": result.value,
        "se": result.se,
        "information_fraction": result.effective_size / case["planned_n"],
        "information_fraction_blinded": trial.blinded().effective_size / case["planned_n"],
    } == pytest.approx(expected, rel=1e-6)


def frame(trial):
    measured = (*trial.data.baseline, *trial.data.short_term)
    return pd.DataFrame({"y": trial.data.value, **{m.name: m.values for m in measured}})


def family(outcome):
    return sm.families.Gaussian() if outcome == "mean" else sm.families.Binomial()


@pytest.mark.parametrize("outcome", ["mean", "risk"])
def test_models_with_interactions_and_transforms_agree_with_statsmodels(outcome):
    trial = simulate(METHOD, outcome, n=600).with_plan(
        models={"y": "x * z + log(early + 9)", "x": "early * site + z^2", "early": "1"}
    )
    formulas = {"y": "x * z + np.log(early + 9)", "x": "early * C(site) + I(z**2)", "early": "1"}
    described = trial.describe()
    for name, arm in ("treatment", trial.treated), ("control", ~trial.treated):
        table, fits = frame(trial)[arm].eval("best = y"), []
        for step, formula in formulas.items():
            seen = table[table[step].notna()]
            fits.append(smf.glm(f"best ~ {formula}", seen, family=family(outcome)).fit(tol=1e-12))
            table["best"] = table.best.fillna(fits[-1].predict(table))
        assert described["arms"][name] == pytest.approx(table.best.mean(), rel=1e-8)
    rows = {row[0]: row[1:] for row in described["tables"][1]["rows"]}
    for ours, theirs in ("intercept", "Intercept"), ("x:z", "x:z"):
        assert rows[ours] == pytest.approx([fits[0].params[theirs], fits[0].bse[theirs]], rel=1e-5)


@pytest.mark.parametrize("outcome", ["mean", "risk"])
def test_the_adjusted_final_analysis_is_standardisation(outcome):
    trial = simulate(METHOD, outcome, complete=True).with_plan(final_analysis="adjusted")
    table, values = frame(trial), 0
    for sign, arm in (-1, ~trial.treated), (1, trial.treated):
        fitted = smf.glm("y ~ z + C(site)", table[arm], family=family(outcome)).fit().predict(table)
        values += sign * (fitted + arm * (table.y - fitted) / arm.mean())
    result = trial.estimate()
    expected = values.mean(), values.std(ddof=0) / np.sqrt(300)
    assert (result.value, result.uncorrected_se) == pytest.approx(expected, rel=1e-7)
    assert result.effective_size == pytest.approx(300)
    assert trial.blinded().effective_size == pytest.approx(300)


def test_an_adjusted_final_analysis_lowers_the_interim_fraction_by_its_gain():
    interim, final = (simulate(METHOD, "mean", n=20_000, complete=c) for c in (False, True))
    interim, final = (t.with_plan(final_analysis="adjusted") for t in (interim, final))
    expected = 20_000 * (final.estimate().se / interim.estimate().se) ** 2
    assert interim.estimate().effective_size == pytest.approx(expected, rel=0.02)
    assert interim.blinded().effective_size == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("outcome", ["ratio", "odds"])
def test_ratios_without_pending_patients_are_walds(outcome):
    trial = simulate(METHOD, outcome, complete=True)
    result = trial.estimate()
    wald = simulate("completers", outcome, complete=True)
    wald = replace(wald, data=trial.data, treated=trial.treated).estimate()
    assert astuple(result)[:3] == pytest.approx(astuple(wald)[:3])


@pytest.mark.parametrize("outcome", ["mean", "risk"])
def test_the_correction_is_close_to_a_true_jackknife(outcome):
    trial = simulate(METHOD, outcome, n=240)
    result, rows = trial.estimate(), np.arange(240)
    changes = [trial.rows(rows[rows != i]).estimate().value - result.value for i in rows]
    jackknife = np.linalg.norm(changes)
    assert result.se == pytest.approx(jackknife, rel=0.02)
    assert abs(result.se - jackknife) < abs(result.uncorrected_se - jackknife)


def test_the_correction_holds_the_error_with_few_completers():
    z = []
    for seed in range(1000):
        trial, rng = (
            simulate(METHOD, "mean", n=100, seed=seed, effect=0),
            np.random.default_rng([seed, 1]),
        )
        noise = tuple(Covariate(f"noise{j}", rng.normal(size=100)) for j in range(5))
        result = trial.with_data(baseline=trial.data.baseline + noise).estimate()
        z.append((result.value / result.uncorrected_se, result.value / result.se))
    published, corrected = (np.abs(z) > 1.96).mean(axis=0) / 2
    assert corrected < 0.028 < published


def without(trial, name, missing):
    def gaps(x):
        values, time = (np.where(missing, np.nan, array) for array in (x.values, x.time))
        return replace(x, values=values, time=time) if x.name == name else x

    return trial.with_data(short_term=tuple(map(gaps, trial.data.short_term)))


def test_visits_missed_by_the_sickest_do_not_bias_the_estimate():
    trial = simulate(METHOD, "mean", n=40_000)
    x = trial.data.short_term[1].values
    result, tidy = without(trial, "x", trial.treated & (x < 0)).estimate(), trial.estimate()
    assert result.value == pytest.approx(tidy.value, abs=0.5 * tidy.se)
    assert "passed the time of x" in result.warnings[0]


def test_a_measurement_within_its_window_is_pending_and_not_missed():
    trial = simulate(METHOD, "mean")
    early, x = trial.data.short_term
    trial = without(trial, "x", trial.data.on_study < 7)
    x = trial.data.short_term[1]
    late = trial.with_data(short_term=(early, replace(x, time=x.time + 2))).estimate()
    moved = trial.with_data(short_term=(early, replace(x, due=7.0))).estimate()
    assert (late.value, late.warnings) == (moved.value, moved.warnings)
    assert not any("passed the time" in warning for warning in late.warnings)


@pytest.mark.parametrize("complete", [False, True])
def test_dropout_after_a_bad_short_term_result_does_not_bias_the_estimate(complete):
    trial = simulate(METHOD, "mean", n=40_000, complete=complete)
    data, chance = trial.data, np.random.default_rng(5).random(40_000)
    lost = trial.treated & (data.short_term[1].values < 0) & (chance < 0.6)
    left = trial.with_data(lost=lost, known=data.known & ~lost, time=np.where(lost, 5, data.time))
    result, tidy = left.with_outcome(data.value).estimate(), trial.estimate()
    assert result.value == pytest.approx(tidy.value, abs=1.5 * tidy.se)
    assert result.uncorrected_se > tidy.uncorrected_se
    assert result.uncorrected_se == pytest.approx(result.se, rel=0.002)


def test_separation_gives_the_limit_of_the_predictions():
    trial = simulate(METHOD, "risk").with_plan(models={"y": "x", "x": "1"})
    x = trial.data.short_term[1]
    x = replace(x, values=(x.values > 0) + 0 * x.values)
    trial = trial.with_data(short_term=(x,), baseline=())
    trial = trial.with_outcome(np.fmax(trial.data.value, x.values))  # x = 1 never fails
    table = frame(trial).assign(arm=trial.treated).dropna(subset="x")
    best = table.y.fillna(table.groupby(["arm", "x"]).y.transform("mean"))
    result = trial.estimate()
    assert result.value == pytest.approx(best.groupby(table.arm).mean().diff().iloc[1], abs=1e-8)
    assert "separation" in result.warnings[0]
    assert result.se < 1.05 * result.uncorrected_se
    assert trial.describe()["tables"][1]["rows"][1] == ["x", None, None]
    assert not trial.blinded().warnings


@pytest.mark.parametrize(
    ("formula", "message"),
    [("log(z)", r"term log\(z\) cannot be computed"), ("site^2", "site is categorical")],
)
def test_an_impossible_transform_is_named(formula, message):
    trial = simulate(METHOD, "mean").with_plan(models={"y": formula})
    for analysis in trial.estimate, trial.blinded:
        with pytest.raises(InputError, match=message):
            analysis()


def test_interactions_count_towards_the_limit_on_columns():
    trial = simulate(METHOD, "mean").with_plan(models={"y": "site * z"})
    many = [Covariate(name, np.arange(300.0) % 20, tuple("x" * 20)) for name in ("z", "site")]
    with pytest.raises(InputError, match="361 of them from site:z"):
        trial.with_data(baseline=tuple(many)).estimate()


def test_linear_r_squared_is_the_usual_one():
    table = frame(simulate(METHOD, "mean", complete=True))
    parts = r_squared(
        table.y.to_numpy(), table[["early", "x"]].to_numpy().T, table[["z"]].to_numpy().T, False
    )
    total, baseline = (smf.ols(f"y ~ {f}", table).fit().rsquared for f in ("z + early + x", "z"))
    assert astuple(parts) == pytest.approx((total, total - baseline, baseline))


def test_more_coefficients_than_patients_are_not_estimable():
    trial = simulate(METHOD, "mean", n=16)
    with pytest.raises(NotEstimable, match="too few for the 6 coefficients"):
        trial.estimate()
