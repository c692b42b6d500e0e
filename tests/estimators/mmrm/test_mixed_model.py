"""The mixed model against reference values and a plain full-matrix implementation."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from estimators.trials import FINAL, INTERIM, Trial
from scipy.optimize import minimize
from shared_files import REFERENCE

import midcourse
from midcourse.errors import InputError, NotEstimable
from midcourse.estimators.mmrm import reml
from midcourse.estimators.mmrm.analysis import fitted
from midcourse.estimators.registry import estimator_for
from midcourse.plan import load_plan
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp, ShortTerm

FOLDER = REFERENCE / "repeated-measures"
CASES = json.loads((FOLDER / "expected.json").read_text())["cases"]
KEYS = {"estimand": "mean-difference", "method": "mmrm", "benefit": "higher"}


def study_of(folder, case, **keys):
    *earlier, (outcome, follow_up) = case["visits"].items()
    plan = {
        "format": 1,
        "title": "Reference",
        "data": {
            "subjects": {"file": "trial.csv", "id": "id", "entry": "entry"},
            "allocation": {"file": "trial.csv", "arm": "arm", "control": 0, "treatment": 1},
        },
        "design": {
            "alpha": 0.025,
            "sample_size": case["planned_n"],
            "treated_share": case["treated_share"],
            "looks": {},
            "efficacy": {"family": "lan-demets-obf"},
        },
        "primary": KEYS
        | {"outcome": outcome, "follow_up": follow_up, "short_term": dict(earlier)}
        | {"baseline": case["baseline"], "by_visit": case["by_visit"], "covariance": "common"}
        | keys,
    }
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/plan.yaml").write_text(yaml.safe_dump(plan))
    (folder / "trial.csv").write_bytes((FOLDER / case["file"]).read_bytes())
    return folder


def trial_of(n=200, seed=0, visits=4, gaps=0.1, **keys):
    rng = np.random.default_rng(seed)
    treated, base = np.arange(n) % 2 == 1, rng.normal(size=n)
    values = base[:, None] + rng.normal(size=(n, visits)).cumsum(axis=1) + 0.3 * treated[:, None]
    values[rng.random((n, visits)) < gaps] = np.nan
    times, known = np.arange(1.0, visits + 1), ~np.isnan(values[:, -1])
    early = tuple(
        ShortTerm(f"v{t}", times[t], values[:, t], values[:, t] * 0 + times[t])
        for t in range(visits - 1)
    )
    site = Covariate("site", rng.integers(3, size=n) * 1.0, ("a", "b", "c"))
    followed = np.full(n, times[-1])
    data = FollowUp(
        followed, followed, known, values[:, -1], ~known, (Covariate("base", base), site), early
    )
    stated = {"outcome": "y", "follow_up": visits, "short_term": {s.name: s.due for s in early}}
    stated |= {"baseline": ["base", "site"], "by_visit": ["base"], "covariance": "common"}
    return Trial(Endpoint(**KEYS | stated | keys), data, treated, INTERIM)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases_from_a_plan(tmp_path, name):
    case = CASES[name]
    cut, close = case["cut"] or 10_000, {"rel": 1e-5}
    ours = midcourse.estimate(study_of(tmp_path, case), cut)
    wanted = ("estimate", "se_corrected", "z_corrected", "effective_size", "information_fraction")
    found = ours.estimate, ours.se, ours.z, ours.effective_size, ours.information_fraction
    assert found == pytest.approx([case[key] for key in wanted], **close)
    pooled = midcourse.blinded_information(tmp_path, cut)
    assert pooled.effective_size == pytest.approx(case["blinded_effective_size"], **close)
    ours = midcourse.estimate(study_of(tmp_path, case, variance="published"), cut)
    assert (ours.se, ours.z) == pytest.approx(
        (case["se_kenward_roger"], case["z_published"]), **close
    )
    if by_arm := case.get("by_arm"):
        study_of(tmp_path, case, variance="published", covariance="by-arm")
        ours = midcourse.estimate(tmp_path, cut)
        expected = by_arm["estimate"], by_arm["se_kenward_roger"]
        assert (ours.estimate, ours.se) == pytest.approx(expected, **close)


@pytest.mark.parametrize("covariance", ["common", "by-arm"])
def test_the_reference_s_inner_numbers(covariance):
    case, table = CASES["monotone"], pd.read_csv(FOLDER / "monotone.csv")
    trial = trial_of(120, baseline=["base"], covariance=covariance)
    columns = [table[name].to_numpy(copy=True) for name in case["visits"]]
    early = tuple(
        replace(s, values=c) for s, c in zip(trial.data.short_term, columns, strict=False)
    )
    trial = replace(trial, treated=table.arm.to_numpy() == 1).with_data(
        value=columns[-1],
        known=~np.isnan(columns[-1]),
        short_term=early,
        baseline=(Covariate("base", table.base.to_numpy(copy=True)),),
    )
    ours, own = trial.estimate(), case if covariance == "common" else case["by_arm"]
    assert ours.uncorrected_se == pytest.approx(own["se_model"], rel=1e-5)
    assert ours.test.degrees_of_freedom == pytest.approx(own["df_satterthwaite"], rel=1e-5)
    assert trial.blinded().information == pytest.approx(case["blinded_information"], rel=1e-5)
    if covariance == "common":
        assert ours.influence[:5] == pytest.approx(case["influence_first_five"], rel=1e-4)
        rows = [row[1:] for row in trial.describe()["tables"][0]["rows"]]
        assert np.array(rows) == pytest.approx(np.array(case["covariance"]), rel=1e-5)


def plain_reml(group, covariance):
    """The deviance and the last visit's arm coefficient, patient by patient."""
    visits, slots = len(covariance), group.sample.slots
    total, rows = 0.0, []
    for x, y in zip(group.columns, group.values, strict=True):
        design, seen = np.zeros((visits, slots.max() + 1)), ~np.isnan(y)
        design[np.arange(visits)[:, None], slots] = x
        root = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
        total += 2 * np.log(root.diagonal()).sum()
        rows.append(np.linalg.solve(root, np.column_stack([design[seen], y[seen]])))
    white = np.concatenate(rows)
    coefficients, (squares,), *_ = np.linalg.lstsq(white[:, :-1], white[:, -1])
    return total + squares + np.linalg.slogdet(white[:, :-1].T @ white[:, :-1])[1], coefficients


@pytest.mark.parametrize("which", range(3))
def test_each_fallback_is_the_restricted_maximum(which):
    trial = trial_of(30, visits=3, gaps=0.15)
    _, (group,) = fitted(trial.endpoint, trial.data, trial.treated, final=True)
    name, structure = [*reml._structures(group.fit.covariance).items()][which]
    fit, lags = reml._by_scoring(name, structure, group.sample), abs(np.arange(3) - np.c_[:3])

    def covariance(p):
        correlation = [
            np.r_[1, np.tanh(p[3:])][lags],
            np.tanh(p[3]) ** lags,
            np.tanh(p[3]) ** (lags > 0),
        ]
        deviations = np.exp(p[:3] if which < 2 else p[[0, 0, 0]])
        return correlation[which] * np.outer(deviations, deviations)

    def deviance(p):
        matrix = covariance(p)
        return plain_reml(group, matrix)[0] if np.linalg.eigvalsh(matrix)[0] > 1e-9 else 1e6

    best = minimize(deviance, [-1.5] * 3 + [0.6, 0.4])
    assert fit.covariance == pytest.approx(covariance(best.x), rel=2e-3)
    assert fit.means.coefficients == pytest.approx(plain_reml(group, fit.covariance)[1], abs=1e-9)


def test_only_the_final_look_falls_back():
    trial = trial_of(60, gaps=0)
    first, second, third = trial.data.short_term
    apart = np.arange(60) % 4 < 2  # nobody has both of the first two visits
    first, second = (
        replace(visit, values=np.where(mask, visit.values, np.nan))
        for visit, mask in ((first, apart), (second, ~apart))
    )
    trial = trial.with_data(short_term=(first, second, third))
    with pytest.raises(NotEstimable, match="does not converge"):
        trial.estimate()
    with pytest.raises(NotEstimable, match="too few outcomes"):
        trial.blinded()
    final = replace(trial, horizon=FINAL).estimate()
    assert "heterogeneous Toeplitz" in final.warnings[0]
    assert final.test.degrees_of_freedom == pytest.approx(60 - 5) and not final.test.kenward_roger


@pytest.mark.parametrize(("last", "estimable"), [(11, False), (12, True)])
def test_too_few_last_visits(last, estimable):
    trial = trial_of(80, gaps=0, baseline=["base"])
    known = np.arange(80) < last
    trial = trial.with_data(known=known, value=np.where(known, trial.data.value, np.nan))
    if estimable:
        assert trial.estimate().effective_size > last
        return
    with pytest.raises(NotEstimable, match=r"11 patient\(s\) have the last visit.*needs 12"):
        trial.estimate()


@pytest.mark.parametrize("covariance", ["common", "by-arm"])
@pytest.mark.parametrize("seed", range(3))
def test_order_origin_scale_and_arms_change_only_what_they_should(covariance, seed):
    trial = trial_of(seed=seed, covariance=covariance)
    ours, data = trial.estimate(), trial.data
    other = replace(trial, treated=~trial.treated).with_data(
        value=1e6 + 1e-3 * data.value,
        short_term=tuple(replace(each, values=1e-3 * each.values) for each in data.short_term),
    )
    rows = np.random.default_rng(seed).permutation(200)
    theirs = other.rows(rows).estimate()
    assert (theirs.test.z(0), theirs.effective_size) == pytest.approx(
        (-ours.test.z(0), ours.effective_size), rel=1e-5
    )
    assert theirs.influence == pytest.approx(-1e-3 * ours.influence[rows], abs=1e-9)
    arms = trial.describe()["arms"]
    assert arms["treatment"] - arms["control"] == pytest.approx(ours.value)
    assert ours.test.z(ours.test.null_at(1.96)) == pytest.approx(1.96)


def test_by_arm_is_sequential_regression_without_gaps():
    trial = trial_of(gaps=0, covariance="by-arm", by_visit=["base", "site"])
    reached = np.random.default_rng(1).uniform(0, 6, 200)
    early = tuple(
        replace(each, values=np.where(reached >= each.due, each.values, np.nan))
        for each in trial.data.short_term
    )
    trial = replace(trial, horizon=FINAL).with_data(
        on_study=reached,
        known=reached >= 4,
        value=np.where(reached >= 4, trial.data.value, np.nan),
        short_term=early,
    )
    keys = trial.endpoint.model_dump(exclude_unset=True, exclude={"covariance", "by_visit"})
    other = Endpoint(**keys | {"method": "sequential-regression", "final_analysis": "adjusted"})
    assert trial.estimate().value == pytest.approx(replace(trial, endpoint=other).estimate().value)


def test_a_level_that_has_no_last_visit_is_left_out_there():
    trial = trial_of(by_visit=["base", "site"])
    known = trial.data.known & (trial.data.baseline[1].values < 2)
    found = trial.with_data(known=known, value=np.where(known, trial.data.value, np.nan)).estimate()
    assert "part of site" in found.warnings[0] and found.se < 2 * trial.estimate().se


@pytest.mark.parametrize("by_visit", [["base"], ["base", "site"]])
@pytest.mark.parametrize("seed", range(4))
def test_small_sites_in_one_arm_depend_on_neither_names_nor_units(seed, by_visit):
    trial, rng = (
        trial_of(140, seed, gaps=0.2, covariance="by-arm", by_visit=by_visit),
        np.random.default_rng(seed),
    )
    codes = np.unique(rng.geometric(0.2, 140), return_inverse=True)[1]
    levels, data, found = tuple(map(str, range(codes.max() + 1))), trial.data, []
    for unit, order in ((1, np.arange(len(levels))), (7, rng.permutation(len(levels)))):
        own = trial.with_data(
            baseline=(data.baseline[0], Covariate("site", order[codes] * 1.0, levels)),
            value=unit * data.value,
            short_term=tuple(replace(each, values=unit * each.values) for each in data.short_term),
        ).estimate()
        assert "part of site" in own.warnings[0]
        found.append((own.value / unit, own.se / unit, own.effective_size))
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_a_constant_visit_is_left_out():
    trial = trial_of()
    first, *others = trial.data.short_term
    constant = trial.with_data(short_term=(replace(first, values=first.values * 0), *others))
    assert constant.estimate().value == trial.with_data(short_term=(*others,)).estimate().value
    assert "v0" in constant.blinded().warnings[0]


def test_unequal_covariances_are_warned_of_where_they_bias():
    def doubts(trial):
        return estimator_for(trial.endpoint).doubts(trial.endpoint, trial.data, trial.treated)

    trial = trial_of()
    wider = trial.with_data(value=trial.data.value * (1 + trial.treated))
    assert "covariances differ" in doubts(wider)[0]
    assert doubts(trial) == doubts(wider.with_plan(covariance="by-arm")) == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariance": None}, "needs covariance: common or by-arm.*0.055"),
        ({"by_visit": ["age"]}, "not in baseline"),
        ({"missing_outcome": {"value": 0}}, "fills in no value"),
        ({"short_term": {"week4": 84}}, "a time of its own"),
        ({"method": "sequential-regression"}, "does not use"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_plan(study_of(tmp_path, CASES["complete"], **keys))
