"""Margins, stages, the design effect and bias, against closed forms and separate calculations."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import studies
from looks import StatedTrial, plan_with, study_of
from scipy import optimize
from scipy.stats import norm

import midcourse
from midcourse.commands.check import check
from midcourse.commands.decide import decide
from midcourse.errors import InputError
from midcourse.estimators.dropouts import WEIGHTED
from midcourse.estimators.statistics import Score
from midcourse.estimators.statistics.score import risks_at_difference
from midcourse.monitoring.protocol import protocol_of
from midcourse.monitoring.unblinded.inference import repeated_p_value, sequential_inference

RISK = {"estimand": "risk-difference", "method": "completers", "variance": "corrected"}
RESIZED = {"rule": "conditional-power", "max_sample_size": 1600}


def look_of(folder, name, cut, **edits):
    study = shutil.copytree(Path(__file__).parent / "studies" / name, folder / name)
    studies.edit_plan(study, **edits)
    studies.run(study, cut, reports=True)
    return studies.results(study)[0]


@pytest.mark.parametrize(
    ("name", "cut", "z", "recommendation"),
    [
        ("margin-with-no-events-in-an-arm", 201, 1.909, "continue"),
        ("margin-with-no-events-at-all", 301, 3.393, "final-reject"),
    ],
)
def test_a_margin_without_events(tmp_path, name, cut, z, recommendation):
    look = look_of(tmp_path, name, cut)
    assert (look["recommendation"], look["primary"]["z"]) == (
        recommendation,
        pytest.approx(z, abs=5e-4),
    )
    assert look["primary"]["test"] == "skewness-corrected score test"


def test_a_tie_that_rounding_would_split(tmp_path):
    found = look_of(tmp_path, "ties-split-by-rounding", 12.7)["primary"]
    assert (found["estimate"], found["se"]) == pytest.approx((0.772791, 0.840926), abs=1e-6)


@pytest.mark.parametrize(
    ("effect", "advice"), [("design", "stop-for-futility"), ("drift", "continue")]
)
def test_the_design_effect_is_the_plan_s(tmp_path, effect, advice):
    look = look_of(tmp_path, "design-effect-is-not-the-plans", 101, design__futility__effect=effect)
    found = look["primary"]
    needed = (norm.isf(0.025) - 0.5**0.5 * found["z"]) / 0.5**0.5
    powered = (norm.isf(0.025) + norm.ppf(0.9)) * 0.5**0.5
    assert look["recommendation"] == advice
    assert found["conditional_power"]["design"] == pytest.approx(
        norm.sf(needed - 0.46 / found["se"])
    )
    assert found["conditional_power"]["design"] == pytest.approx(0.140, abs=1e-3)
    assert found["conditional_power"]["drift"] == pytest.approx(norm.sf(needed - powered), abs=0.1)
    assert found["predictive_power"] == pytest.approx(norm.sf((needed - found["z"]) / 2**0.5))


def normal_patients(count, sd=1.0, lost=0.0):
    rng, arm = np.random.default_rng(7), np.arange(count) % 2
    y = np.where(rng.random(count) < lost, np.nan, rng.normal(0.2 * arm, sd))
    return pd.DataFrame({"id": range(count), "entry": range(count), "arm": arm, "y": y})


@pytest.mark.parametrize(("sd", "lost"), [(1.4, 0.0), (1.0, 0.2)])
def test_the_new_size_sees_a_wider_spread_and_lost_outcomes(tmp_path, sd, lost):
    primary = RISK | {"estimand": "mean-difference", "follow_up": 0.5, "effect": 0.325}
    design = {
        "sample_size": 400,
        "looks": {"at": [199.5], "planned": [0.5]},
        "reestimation": RESIZED,
    }
    table = normal_patients(200, sd, lost)
    study = study_of(tmp_path, table, primary | {"missing_outcome": "censor"}, design)
    studies.run(study, 199.5)
    (look,) = studies.results(study)
    found = look["primary"]
    needed = (norm.isf(0.025) - 0.5**0.5 * found["z"]) / 0.5**0.5
    # So many more patients, lost as often, bring the standard error that the effect needs.
    more = 200 * ((needed + norm.ppf(0.9)) * found["se"] / 0.325) ** 2
    assert look["sample_size"] == pytest.approx(200 + more, abs=1)
    assert found["conditional_power"]["design"] == pytest.approx(
        norm.sf(needed - 0.325 / found["se"])
    )


@pytest.mark.parametrize("second_risk", [0.1, 0.0])
def test_a_stage_s_statistic_is_the_score_test_of_its_own_patients(tmp_path, second_risk):
    table = normal_patients(600)
    first = table.id < 300
    table["y"] = 1 * (np.random.default_rng(1).random(600) < np.where(first, 0.3, second_risk))
    design = {
        "sample_size": 600,
        "looks": {"at": [299.5], "planned": [0.4]},
        "reestimation": RESIZED,
    }
    primary = RISK | {"follow_up": 0.5, "margin": -0.05}
    study = study_of(tmp_path, table, primary, design)
    studies.run(study, 299.5)
    decide(study, 1, "continue", "The size stands", None)
    studies.run(study, 599.5)
    risks = [tuple(part.groupby("arm").y.mean()) for part in (table[first], table[~first])]
    # The variance between the two periods adds to the second stage's, as that is under the null.
    between = sum((then - now) ** 2 / 2 for then, now in zip(*risks, strict=True))
    within = sum(q * (1 - q) for q in risks_at_difference(risks[1], (150, 150), -0.05))
    sizes = 150, 150 / (1 + between / within)
    stages = [Score("risk-difference", 0.0, p, (n, n)) for p, n in zip(risks, sizes, strict=True)]

    def combined(null):
        return 0.4**0.5 * stages[0].z(null) + 0.6**0.5 * stages[1].z(null)

    found = studies.results(study)[1]["primary"]
    assert found["z"] == pytest.approx(combined(-0.05))
    limits = [combined(limit) for limit in found["repeated_confidence_interval"]]
    assert limits == pytest.approx([found["efficacy_z"], -found["efficacy_z"]])


@pytest.mark.parametrize("family", ["lan-demets-obf", "lan-demets-pocock", "obrien-fleming"])
@pytest.mark.parametrize("sides", [1, 2])
def test_the_repeated_p_is_the_level_whose_boundary_is_just_reached(family, sides):
    fractions, efficacy = [0.4, 0.7, 1], {"family": family}
    trial = StatedTrial(looks={"information": fractions[:2]}, efficacy=efficacy, sides=sides)
    looks = [trial.look(120, 1.1), trial.look(210, 2.2)]

    def excess(alpha):
        return (
            midcourse.boundaries(fractions, alpha, sides=sides, efficacy=efficacy).efficacy_z[1]
            - 2.2
        )

    found = repeated_p_value(trial.protocol, looks, trial.protocol.lead, None)
    assert found == pytest.approx(optimize.brentq(excess, 0.001, 0.3), rel=1e-5)


@pytest.mark.parametrize("obeyed", [True, False])
def test_the_interval_covers_whether_or_not_a_futility_rule_is_obeyed(obeyed):
    rng, effect, above = np.random.default_rng(3), 0.16, []
    plan = {"looks": {"information": [0.25, 0.5, 0.75]}, "futility": {"family": "lan-demets-obf"}}
    start = StatedTrial(power=0.8, sample_size=400, **plan)
    for sums in rng.normal(100 * effect, 10, (2500, 4)).cumsum(axis=1):
        start.history, start.progress = [], type(start.progress)(400)
        for size, total in zip((100, 200, 300, 400), sums, strict=True):
            advice = start.look(size, total / size**0.5).recommendation
            if advice == "stop-for-efficacy" or (obeyed and advice != "continue"):
                break
        course = sequential_inference(start.protocol, [each.look for each in start.history])
        above.append((course.path.tail(effect) > 0.975, course.obeyed.tail(effect) > 0.975))
    ignoring, counting = np.mean(above, axis=0)
    assert counting < 0.025 + 2 * (0.025 / 2500) ** 0.5
    assert (ignoring > 0.033) == obeyed


def early_deaths(control_lost, treated_lost):
    rng, arm = np.random.default_rng(2), np.arange(4000) % 2
    died, day = rng.random(4000) < 0.3, rng.integers(1, 30, 4000)
    left = ~died & (rng.random(4000) < np.where(arm, treated_lost, control_lost))
    table = pd.DataFrame({"id": range(4000), "entry": rng.integers(0, 240, 4000), "arm": arm})
    table = table.assign(known=np.select([died, left], [day, 60], 90), left=left * 1, truth=died)
    return table.assign(y=np.where(left, np.nan, died), x=rng.normal(died), early=rng.normal(died))


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        {},
        {"method": "sequential-regression", "short_term": {"early": 20}},
        {"method": "sequential-regression", "baseline": ["x"], "final_analysis": "unadjusted"},
    ],
)
def test_dropouts_beside_early_deaths_are_weighted_for_unless_few(tmp_path, method):
    keys = RISK | {"follow_up": 90, "known_at": "known", "dropout": "left"} | method
    design = {"sample_size": 4000, "looks": {}}
    for name, table in (("many", early_deaths(0.3, 0.05)), ("few", early_deaths(0.02, 0.0))):
        study = study_of(tmp_path / name, table, keys | {"missing_outcome": "censor"}, design)
        found = midcourse.estimate(study, 330)
        truth, plain = (table.groupby("arm")[y].mean().diff()[1] for y in ("truth", "y"))
        assert (WEIGHTED in found.warnings) == (name == "many")
        assert ("is not weighted" in found.warnings[-1]) == (name == "few")
        if name == "many":  # all who left had survived, which the weights recover
            assert abs(found.estimate - truth) < (0.1 if method else 1e-9) * abs(plain - truth)
        elif not method:
            assert found.estimate == pytest.approx(plain)
        studies.run(study, 330, reports=True)


def test_one_early_outcome_leaves_sequential_regression_its_models(tmp_path):
    """Those who do badly at the first visit leave, which only the models can allow for."""
    table, rng = normal_patients(2000), np.random.default_rng(1)
    table["early"] = table.y + rng.normal(0, 0.5, 2000)
    table["left"] = (table.early < -0.5) & (rng.random(2000) < 0.3 + 0.4 * table.arm)
    table = table.assign(y=table.y.mask(table.left), day=np.where(table.left, 65, 90))
    keys = RISK | {"estimand": "mean-difference", "method": "sequential-regression"}
    keys |= {"follow_up": 90, "known_at": "day", "dropout": "left", "short_term": {"early": 30}}
    found = []
    for day in (90, 60):
        table.loc[table.y.first_valid_index(), "day"] = day
        design = {"sample_size": 2000, "looks": {}}
        study = study_of(tmp_path / str(day), table, keys | {"missing_outcome": "censor"}, design)
        found.append(midcourse.estimate(study, 2090))
    assert [WEIGHTED in each.warnings for each in found] == [False, True]
    assert (found[1].z, found[1].se) == pytest.approx((found[0].z, found[0].se), rel=0.005)


def test_conditional_power_counts_what_the_weights_win_back(tmp_path):
    """Those who leave after the last death take nothing with them."""
    keys = RISK | {"method": "ipw", "follow_up": 90, "known_at": "known", "dropout": "left"}
    keys |= {"missing_outcome": "censor", "effect": 0.03}
    found = []
    for lost in (0.0, 0.3):
        design = {"sample_size": 4000, "looks": {"at": [150]}}
        study = study_of(tmp_path / str(lost), early_deaths(lost, lost), keys, design)
        studies.run(study, 150)
        found.append(studies.results(study)[0]["primary"]["conditional_power"]["design"])
    assert found[0] == pytest.approx(found[1], abs=0.005)


def test_conditional_power_expects_the_final_look_s_own_information(tmp_path):
    """AIPW loses more than its share when strong covariates have no outcome to explain."""
    table = normal_patients(2000, lost=0.25)
    table["x"] = np.random.default_rng(1).normal(size=2000)
    table["y"] += 2 * table.x
    keys = RISK | {"estimand": "mean-difference", "method": "aipw", "baseline": ["x"]}
    keys |= {"follow_up": 0.5, "effect": 0.05, "missing_outcome": "censor"}
    study = study_of(tmp_path, table, keys, {"sample_size": 2000, "looks": {"at": [999.5]}})
    studies.run(study, 1999.5, replay=True)
    first, last = (look["primary"] for look in studies.results(study))
    share = (last["se"] / first["se"]) ** 2
    needed = (norm.isf(0.025) - share**0.5 * first["z"]) / (1 - share) ** 0.5
    expected = norm.sf(needed - 0.05 / last["se"] * (1 - share) ** 0.5)
    assert first["conditional_power"]["design"] == pytest.approx(expected, abs=0.02)


def test_fewer_events_on_treatment_never_lower_the_chance_of_success(tmp_path):
    keys = RISK | {"estimand": "risk-ratio", "follow_up": 0.5, "effect": 0.3, "benefit": "lower"}
    powers = []
    for events in range(5):
        table = normal_patients(600)
        table["y"] = (table.id // 2 < np.where(table.arm, events, 9)) * 1
        design = {"sample_size": 1200, "looks": {"at": [599.5]}}
        studies.run(study := study_of(tmp_path / str(events), table, keys, design), 599.5)
        powers.append(studies.results(study)[0]["primary"]["conditional_power"]["design"])
    assert powers == sorted(powers, reverse=True)


def test_an_earlier_cut_undoes_the_bias_of_old_contacts(tmp_path):
    rng = np.random.default_rng(4)
    entry, death = rng.integers(0, 600, 2000), np.ceil(rng.exponential(500, 2000))
    died = death <= 600 - entry
    table = pd.DataFrame({"id": range(2000), "entry": entry, "arm": np.arange(2000) % 2})
    keys = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "died"}
    keys |= {"follow_up": 365, "censored_before_cut": "followed"}
    design = {"sample_size": 2000, "looks": {"at": [510]}}
    live = table.assign(y=np.where(died, death, (600 - entry) // 90 * 90), died=died * 1)
    unlagged = midcourse.estimate(study_of(tmp_path / "as-is", live, keys, design), 600)
    assert "data.status_lag" in " ".join(unlagged.warnings)
    study = study_of(tmp_path / "live", live, keys, design, status_lag=90)
    known = study_of(tmp_path / "known", table.assign(y=death, died=1), keys, design)
    assert studies.run(study, 599)["looks_held"] == 0
    studies.run(study, 600)
    found, expected = studies.results(study)[0], midcourse.estimate(known, 510)
    assert (found["cut"], found["primary"]["estimate"]) == (510, pytest.approx(expected.estimate))
    assert midcourse.estimate(study, 600) == expected
    with pytest.raises(InputError, match="may be old"):
        studies.run(study_of(tmp_path / "old", live, keys, design, status_lag=90), 685)


@pytest.mark.parametrize(
    "primary",
    [
        {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "died"},
        {"known_at": "day"},
        {"known_at": "day", "follow_up": 20},
    ],
)
def test_early_events_foretell_a_secondary(primary):
    design = {"looks": {"information": [0.5]}, "reestimation": RESIZED}
    plan = plan_with(primary, {"method": "completers"}, **design)
    with pytest.raises(InputError, match=r"gatekeeping\.weights are missing"):
        protocol_of(plan)
    assert protocol_of(plan, edition=1).combination
    assert protocol_of(plan_with(primary, primary, **design)).combination


def test_check_says_when_baseline_will_not_adjust(tmp_path):
    study = shutil.copytree(Path(__file__).parent / "studies/baseline-unused", tmp_path / "study")
    assert "will not adjust the final analysis" in " ".join(check(study, blinded=False).warnings)
    studies.edit_plan(study, primary__final_analysis="adjusted")
    assert "will not adjust" not in " ".join(check(study, blinded=False).warnings)
    found = midcourse.estimate(study, "2020-12-31")
    assert (found.estimate, found.se) == pytest.approx((-0.22, 0.71), abs=0.01)


@pytest.mark.parametrize(
    ("sigma", "scale", "warned"), [(1, 2, True), (1, 1, False), (0.02, 2, False)]
)
def test_skew_with_unequal_spreads_is_warned_of(tmp_path, sigma, scale, warned):
    table = normal_patients(200)
    table["y"] = np.random.default_rng(5).lognormal(0, sigma, 200) * scale**table.arm
    primary = RISK | {"estimand": "mean-difference", "follow_up": 0.5}
    study = study_of(tmp_path, table, primary, {"sample_size": 200, "looks": {}})
    studies.run(study, 200)
    warnings = studies.results(study)[0]["primary"]["warnings"]
    assert any("differ in spread" in warning for warning in warnings) == warned
