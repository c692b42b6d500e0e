"""What holds for every method and outcome."""

import json
import math
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from estimators.trials import EVERY_ANALYSIS, METHODS, endpoint, simulate
from numba.core.dispatcher import Dispatcher

from midcourse.errors import InputError, NotEstimable
from midcourse.estimators.registry import comparator, estimator_for
from midcourse.trial import Covariate

every_analysis = pytest.mark.parametrize(("method", "outcome"), EVERY_ANALYSIS)
with_covariates = pytest.mark.parametrize(
    ("method", "outcome"),
    [("kaplan-meier", "rmst"), ("aipw", "ordinal"), ("sequential-regression", "risk")],
)


def numbers(trial):
    result, blinded = trial.estimate(), trial.blinded()
    unblinded = [result.value, result.se, result.uncorrected_se, result.effective_size]
    return [*unblinded, blinded.information, blinded.effective_size]


@every_analysis
@pytest.mark.parametrize("whole_days", [False, True])
def test_row_order_changes_nothing(method, outcome, whole_days):
    trial = simulate(method, outcome, whole_days=whole_days)
    rows = np.random.default_rng(1).permutation(300)
    assert numbers(trial.rows(rows)) == pytest.approx(numbers(trial), rel=1e-9)
    assert trial.rows(rows).estimate().influence == pytest.approx(trial.estimate().influence[rows])


@every_analysis
def test_swapping_the_arms_mirrors_the_estimate(method, outcome):
    trial = simulate(method, outcome)
    swapped = replace(trial, treated=~trial.treated)
    (value, *errors, size, _, _), mirror = numbers(trial), numbers(swapped)
    assert mirror[:3] == pytest.approx([-value, *errors], rel=1e-8)
    assert swapped.estimate().influence == pytest.approx(-trial.estimate().influence, abs=1e-10)
    # The paper's effective size for an AIPW ratio is anchored at the control arm.
    if not (method == "aipw" and trial.endpoint.is_ratio):
        assert mirror[3] == pytest.approx(size, rel=1e-8)


@with_covariates
@pytest.mark.parametrize(("origin", "scale"), [(1e6, 1), (0, -1e-9), (-3e9, 1e8)])
def test_origin_scale_and_reference_level_change_nothing(method, outcome, origin, scale):
    trial, rng = simulate(method, outcome), np.random.default_rng(2)

    def gaps(item):
        missing = rng.random(item.values.shape) < 0.1
        return replace(item, values=np.where(missing, np.nan, item.values))

    def moved(item):
        return replace(item, values=origin + scale * item.values)

    data = trial.data
    z, site = map(gaps, data.baseline)
    short_term, visits = tuple(map(gaps, data.short_term)), data.visits and gaps(data.visits)
    trial = trial.with_data(baseline=(z, site), short_term=short_term, visits=visits)
    other = trial.with_data(
        baseline=(replace(site, values=(site.values + 1) % 3), moved(z)),
        short_term=tuple(map(moved, short_term)),
        visits=visits and moved(visits),
    )
    assert numbers(other) == pytest.approx(numbers(trial), rel=1e-6)


@every_analysis
def test_results_hang_together(method, outcome):
    trial = simulate(method, outcome, n=2000).with_data(warnings=("From the cut.",))
    result, blinded, described = trial.estimate(), trial.blinded(), trial.describe()
    assert result.warnings == blinded.warnings == ("From the cut.",)
    assert result.influence.shape == (2000,)
    assert np.linalg.norm(result.influence) == pytest.approx(result.uncorrected_se, rel=1e-3)
    assert result.uncorrected_se < result.se < 1.02 * result.uncorrected_se
    assert trial.with_plan(variance="published").estimate().se == result.uncorrected_se
    assert blinded.effective_size == pytest.approx(result.effective_size, rel=0.03)
    assert blinded.information == pytest.approx(result.uncorrected_se**-2, rel=0.05)
    assert json.loads(json.dumps(described, allow_nan=False)) == described
    for table in described["tables"]:
        assert {len(row) for row in table["rows"]} == {len(table["columns"])}
    if outcome == "ordinal":
        assert described["arms"] is None
        return
    scale = {"ratio": math.log, "odds": lambda p: math.log(p / (1 - p))}.get(outcome, float)
    control, treatment = (scale(described["arms"][arm]) for arm in ("control", "treatment"))
    assert treatment - control == pytest.approx(result.value)


@every_analysis
def test_influence_is_what_a_patient_adds(method, outcome):
    trial, rows = simulate(method, outcome, n=2000), np.arange(2000)
    result = trial.estimate()
    added = [result.value - trial.rows(rows[rows != i]).estimate().value for i in range(30)]
    assert np.linalg.norm(added - result.influence[:30]) < 0.15 * np.linalg.norm(added)


@every_analysis
def test_tiny_trials_give_sound_numbers_or_a_reason(method, outcome):
    answered = 0
    for seed in range(120):
        trial = simulate(method, outcome, n=seed // 2, seed=seed, whole_days=seed % 2)
        try:
            blinded = trial.blinded()
            assert 0 < blinded.information < 1e4
            assert 0 < blinded.effective_size < 1e4
        except NotEstimable as reason:
            assert not re.search("arm|event|%", str(reason))
        try:
            result = trial.estimate()
        except NotEstimable:
            continue
        answered += 1
        assert abs(result.value) < 50
        assert 1e-3 < result.uncorrected_se < 100
        assert 1e-3 < result.se < 1e4
        assert 0 < result.effective_size < 1e4
        json.dumps(trial.describe(), allow_nan=False)
    assert 30 < answered < 115


@every_analysis
def test_an_empty_arm_is_named(method, outcome):
    trial = simulate(method, outcome)
    with pytest.raises(NotEstimable, match="control arm has no patient"):
        trial.rows(np.flatnonzero(trial.treated)).estimate()


@pytest.mark.parametrize("method", ["completers", "ipw", "aipw", "sequential-regression"])
def test_an_arm_without_events(method):
    trial = simulate(method, "risk")
    trial = trial.with_outcome(trial.data.value * trial.treated)
    assert "control arm is 0" in trial.estimate().warnings[0]
    assert trial.describe()["arms"]["control"] == pytest.approx(0, abs=1e-12)
    for estimand in "risk-ratio", "odds-ratio":
        ratio = trial.with_plan(estimand=estimand)
        assert ratio.estimate().test.z(0) == pytest.approx(trial.estimate().test.z(0))
        assert ratio.describe()["arms"] == trial.describe()["arms"]
        with pytest.raises(NotEstimable, match="control arm is 0"):
            ratio.with_plan(variance="published").estimate()
    assert trial.with_outcome(trial.treated).estimate().value == 1
    with pytest.raises(NotEstimable, match="neither arm"):
        trial.with_outcome(trial.treated).with_plan(variance="published").estimate()
    with pytest.raises(NotEstimable, match="too few outcomes"):
        trial.with_outcome(0).blinded()


@with_covariates
def test_redundant_covariates_are_dropped_and_named(method, outcome):
    trial = simulate(method, outcome)
    z, site = trial.data.baseline
    redundant = (
        Covariate("same", np.full(300, 0.1)),
        Covariate("sum", 0.3 * z.values + (site.values == 1)),
        Covariate("blank", np.full(300, np.nan)),
        Covariate("one_level", np.zeros(300), ("only",)),
    )
    wider = trial.with_data(baseline=(z, site, *redundant))
    assert numbers(wider) == pytest.approx(numbers(trial))
    assert any("same, sum, blank, one_level" in w for w in wider.estimate().warnings)


@with_covariates
def test_missing_baseline_values_get_the_pooled_mean(method, outcome):
    trial = simulate(method, outcome)
    z = trial.data.baseline[0].values.copy()
    z[:9] = np.nan
    untidy = trial.with_data(baseline=(Covariate("z", z),))
    filled = trial.with_data(baseline=(Covariate("z", np.nan_to_num(z, nan=np.nanmean(z))),))
    assert numbers(untidy) == pytest.approx(numbers(filled))
    for result in untidy.estimate(), untidy.blinded():
        assert "9 missing value(s) of z" in result.warnings[0]


@with_covariates
def test_a_level_with_one_patient_keeps_the_correction_modest(method, outcome):
    trial = simulate(method, outcome)
    alone = np.arange(300) == np.flatnonzero(trial.data.known)[0]
    result = trial.with_data(baseline=(Covariate("rare", alone * 1.0, ("no", "yes")),)).estimate()
    assert 1 < result.se / result.uncorrected_se < 1.05


@with_covariates
def test_too_many_columns_are_bad_input(method, outcome):
    ids = Covariate("id", np.arange(300.0), tuple(map(str, range(300))))
    with pytest.raises(InputError, match="299 of them from id; the limit is 200"):
        simulate(method, outcome).with_data(baseline=(ids,)).estimate()


@every_analysis
def test_views_are_left_alone_and_compile_nothing_new(method, outcome):
    def awkward(item):
        if isinstance(item, np.ndarray):
            view = np.stack([item, item], axis=-1)[..., 0]
            view.flags.writeable = False
            return view
        if isinstance(item, tuple):
            return tuple(map(awkward, item))
        fields = [f.name for f in getattr(item, "__dataclass_fields__", {}).values() if f.init]
        return replace(item, **{f: awkward(getattr(item, f)) for f in fields}) if fields else item

    trial = simulate(method, outcome)
    assert numbers(awkward(trial)) == numbers(trial)
    assert awkward(trial).describe() == trial.describe()
    modules = [m for name, m in sys.modules.items() if name.startswith("midcourse.estimators")]
    kernels = [f for m in modules for f in vars(m).values() if isinstance(f, Dispatcher)]
    assert max(len(kernel.signatures) for kernel in kernels) == 1


@every_analysis
def test_the_comparator_is_the_usual_analysis_of_the_same_estimand(method, outcome):
    plan = endpoint(method, outcome, margin=1 if outcome in ("ratio", "odds") else None)
    usual = comparator(endpoint(method, outcome, margin=plan.margin, **METHODS[method]))
    assert usual == endpoint(
        method if outcome == "rmst" else "completers", outcome, margin=plan.margin
    )
    assert estimator_for(usual).independent_increments(usual, 2)


@with_covariates
def test_covariates_cost_independent_increments(method, outcome):
    plan = endpoint(method, outcome, **METHODS[method])
    assert not estimator_for(plan).independent_increments(plan, 2)


@with_covariates
def test_the_comparator_ignores_the_covariates_in_the_plans_data(method, outcome):
    trial = simulate(method, outcome)
    usual = replace(trial, endpoint=comparator(trial.endpoint))
    assert numbers(usual) == numbers(usual.with_data(baseline=(), short_term=(), visits=None))


@pytest.mark.parametrize("method", ["aipw", "sequential-regression"])
def test_a_copy_of_the_outcome_among_the_covariates_gives_no_tiny_error(method):
    trial = simulate(method, "mean", complete=True)
    trial = trial.with_data(baseline=(Covariate("copy", trial.data.value),))
    if method == "sequential-regression":
        trial = trial.with_plan(final_analysis="adjusted")
        with pytest.raises(NotEstimable, match="copy of the outcome"):
            trial.estimate()
    with pytest.raises(NotEstimable):
        trial.blinded()
