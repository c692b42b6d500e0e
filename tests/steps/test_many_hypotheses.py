"""A graph's trial from export to bundle: arms, populations, decisions, amendments and the blind."""

import json
import math

import pandas as pd
import pytest
import studies
from scipy.stats import norm
from steps.test_blind import open_record, reallocate

import midcourse
from midcourse.commands.amend import amend
from midcourse.commands.bundle import bundle
from midcourse.commands.decide import decide
from midcourse.commands.design import design
from midcourse.commands.reproduce import reproduce
from midcourse.commands.status_closed import closed_lines
from midcourse.errors import InputError
from midcourse.plan import load_plan
from midcourse.steps.engine.launch import Execution

FIRST, SECOND, END = "2025-03-05", "2025-10-29", "2026-03-20"
ASIA = {
    "populations": {"asia": {"where": {"region": "Asia"}, "share": 0.3}},
    "hypotheses__os__weight": 0.5,
    "hypotheses__asia": {"endpoint": "os", "population": "asia", "weight": 0.12},
}


def as_two_arms(study, endpoint, **edits):
    keys = load_plan(study).named_endpoints[endpoint].model_dump(mode="json", exclude_unset=True)
    gone = dict.fromkeys(("endpoints", "hypotheses", "populations", "scenarios", "planning"))
    studies.edit_plan(study, primary=keys, **gone, **edits)


def test_an_arm_is_estimated_as_a_two_arm_trial_would_be(tmp_path):
    study = studies.example(tmp_path, "two-doses")
    ours, pooled = (
        midcourse.estimate(study, FIRST, "high"),
        midcourse.blinded_information(study, FIRST),
    )
    arms = {"treatments": None, "treatment": "20 mg", "exclude": ["10 mg"]}
    edits = {f"data__allocation__{key}": value for key, value in arms.items()}
    as_two_arms(study, "pain", design__selection=None, design__sample_size=360, **edits)
    assert midcourse.estimate(study, FIRST) == ours
    fraction = midcourse.blinded_information(study, FIRST).information_fraction
    assert pooled.information_fraction == pytest.approx(fraction)


def test_a_population_is_estimated_on_its_own_patients(tmp_path):
    study = studies.example(tmp_path, "oncology", **ASIA)
    ours = midcourse.estimate(study, "2025-01-14", "asia")
    edits = {"data__subjects__where": {"region": "Asia"}, "design__looks__by": None}
    as_two_arms(study, "os", design__testing=None, design__events=416, **edits)
    theirs = midcourse.estimate(study, "2025-01-14")
    assert (ours.z, ours.estimate, ours.enrolled) == (theirs.z, theirs.estimate, theirs.enrolled)
    assert ours.information_fraction == pytest.approx(theirs.information_fraction / 0.3)


def test_the_trial_goes_on_for_survival_after_progression_is_settled(tmp_path):
    study = studies.example(tmp_path, "oncology")
    studies.run(study, replay=True)
    results = studies.results(study)
    assert [each["recommendation"] for each in results] == ["continue", "continue", "final-reject"]
    found = [each["hypotheses"] for each in results]
    assert [[own["status"] for own in each.values()] for each in found] == [
        ["open", "open", "ended"],
        ["open", "rejected", "rejected"],
        ["rejected"] * 3,
    ]
    assert all(each["primary"] == each["hypotheses"]["os"] for each in results)
    keys = {
        name: own.model_dump(include={"weight", "passes"})
        | {field: [each[name][key] for each in found] for field, key in FIELDS.items()}
        for name, own in load_plan(study).hypothesis_keys.items()
    }
    for name, own in midcourse.multiple_test(keys).hypotheses.items():
        assert own.adjusted_p == pytest.approx(
            [each[name]["adjusted_p"] for each in found], rel=0.01
        )


FIELDS = {"z": "z", "information": "information_fraction", "spending_time": "spending_time"}


@pytest.fixture
def selected(tmp_path):
    study = studies.example(tmp_path / "study", "two-doses")
    studies.run(study, FIRST)
    return study


def test_a_dropped_arm_is_followed_against_its_concurrent_controls(selected):
    facts = decide(selected, 1, "drop-arms", "As recommended", None).facts
    assert (facts["arms"], facts["sample_size"]) == (["low"], 459)  # 295 and two thirds of 245
    studies.run(selected, END)
    low, high = studies.results(selected)[-1]["hypotheses"].values()
    patients = pd.read_csv(selected / "resources/subjects.csv").merge(
        pd.read_csv(selected / "resources/allocation.csv")
    )
    then = patients[patients.entry_date <= FIRST].arm.value_counts()
    assert low["patients"] == {"control": then["placebo"], "treatment": then["10 mg"]}
    assert (low["status"], low["z"], high["status"]) == ("dropped", None, "rejected")
    assert high["level"] == 0.0125 and low["estimate"] is not None


def test_an_arm_that_recruits_after_it_closed_is_warned_of(selected):
    assert (
        decide(selected, 1, "drop-arms", "Closed", None, enrolled=270).facts["sample_size"] == 450
    )
    studies.run(selected, SECOND, reports=True)
    report = (selected / "results/closed/look-2/report.html").read_text()
    assert "entered the arm low after it was dropped, when 270 were enrolled" in report


def with_harmful_low_dose(tmp_path):
    edits = {"design__sides": 2, "design__alpha": 0.05, "design__selection": None}
    study = studies.example(tmp_path, "two-doses", **edits)
    patients = pd.read_csv(file := study / "resources/subjects.csv")
    low = pd.read_csv(study / "resources/allocation.csv").arm == "10 mg"
    endpoint = load_plan(study).lead.endpoint
    patients.loc[low, endpoint.outcome] -= 5 * endpoint.direction
    patients.to_csv(file, index=False)
    return study


def test_going_on_with_a_harmful_arm_is_flagged_and_shown(tmp_path):
    studies.run(study := with_harmful_low_dose(tmp_path), "2025-04-30", reports=True)
    assert "has crossed the harm" in (study / "results/closed/look-1/report.html").read_text()
    flags = decide(study, 1, "continue", "Chance", None).facts["flags"]
    assert flags == ["The arm low goes on past its harm boundary."]
    assert "low: open, HARM" in "\n".join(closed_lines(studies.results(study)))


def test_the_final_report_still_shows_the_harm_for_which_an_arm_was_dropped(tmp_path):
    studies.run(study := with_harmful_low_dose(tmp_path), replay=True, reports=True)
    last = studies.results(study)[-1]
    assert last["hypotheses"]["low"]["status"] == "dropped"
    report = (study / f"results/closed/look-{last['look']}/report.html").read_text()
    assert "Arm dropped, harm at look 1" in report
    assert "Past the harm boundary when last tested: low." in report


def test_losses_cost_no_power_where_the_last_look_waits_for_the_outcomes(tmp_path):
    def power(loss, **timing):
        edits = {"hypotheses__low__last_look": 2, "planning__loss_to_follow_up": loss}
        looks = {"by": "high"} | (timing or {"information": [0.35, 0.7], "check_every": 14})
        study = studies.example(tmp_path / str(loss), "two-doses", design__looks=looks, **edits)
        return {name: each.power for name, each in design(study)[1].hypotheses.items()}

    whole, lossy = power(0), power(0.2)
    assert lossy["low"] == pytest.approx(whole["low"])
    assert lossy["high"] < whole["high"] - 0.02
    assert power(0.2, enrolled=[189, 378])["low"] < power(0, enrolled=[189, 378])["low"] - 0.05


def test_an_early_last_look_has_only_the_patients_by_then(tmp_path):
    edits = {"design__selection": None, "design__futility": None}
    study = studies.example(tmp_path, "two-doses", hypotheses__high__last_look=2, **edits)
    plan, found = load_plan(study), json.loads(design(study)[2])["hypotheses"]["high"]
    first, second = plan.design.looks.information
    spread = plan.planning.standard_deviation**2 * 4 / (360 * second)
    spread *= (1 - (plan.planning.variance_explained or 0)) / (
        1 - (plan.planning.loss_to_follow_up or 0)
    )
    alone = norm.cdf(abs(plan.lead.endpoint.effect) / spread**0.5 - norm.isf(0.0125))
    assert found["power"] == pytest.approx(alone, abs=0.005)
    studies.run(study, FIRST)
    high = studies.results(study)[0]["hypotheses"]["high"]
    assert high["information_fraction"] == pytest.approx(high["effective_size"] / 360 / second)
    assert found["looks"][0]["information_fraction"] == pytest.approx(first / second)


def test_conditional_power_goes_by_the_subgroup_s_share_as_it_is(tmp_path):
    powers = []
    for share in (0.3, 0.6):
        edits = ASIA | {
            "populations": {"asia": {"where": {"region": "Asia"}, "share": share}},
            "hypotheses__asia": ASIA["hypotheses__asia"] | {"endpoint": "response"},
            "hypotheses__asia__efficacy": {"family": "lan-demets-obf", "looks": []},
        }
        study = studies.example(tmp_path / str(share), "oncology", **edits)
        studies.run(study, "2024-08-11")
        powers.append(studies.results(study)[0]["hypotheses"]["asia"]["conditional_power"])
    assert powers[0]["observed"] == pytest.approx(powers[1]["observed"], abs=0.005)
    assert powers[0]["design"] == pytest.approx(powers[1]["design"], abs=0.005)


def test_a_rare_subgroup_that_times_the_looks_brings_everyone_more_events(tmp_path):
    edits = ASIA | {
        "populations": {"asia": {"where": {"region": "Asia"}, "share": 0.4}},
        "hypotheses__asia__events": 120,
        "hypotheses__os__events": 300,
        "design__looks": {"by": "asia", "events": [60, 90]},
    }
    studies.run(study := studies.example(tmp_path, "oncology", **edits), replay=True)
    first = json.loads(min(study.glob("record/closed/*-look/look.json")).read_text())
    results, subjects = studies.results(study), pd.read_csv(study / "resources/subjects.csv")
    seen = (subjects[subjects.entry_date <= results[0]["cut"]].region == "Asia").mean()
    assert first["estimates"]["endpoints"]["os"]["retained"] == pytest.approx(0.4 / seen)
    assert results[-1]["hypotheses"]["os"]["information_fraction"] > 1.1


def test_design_gives_the_power_of_an_underpowered_subgroup(tmp_path):
    study = studies.example(tmp_path, "oncology", **ASIA)
    asia = json.loads(design(study)[2])["hypotheses"]["asia"]
    alone = norm.cdf(-math.log(0.72) * (0.3 * 416 / 4) ** 0.5 - norm.isf(0.025 * 0.12))
    assert 0.9 * alone < asia["power"] < alone  # the interim looks cost a little


def test_design_asks_no_patients_for_a_last_look_that_falls_at_a_fixed_count(tmp_path):
    edits = {
        "hypotheses__low__last_look": 2,
        "design__looks": {"by": "high", "outcomes": [189, 378]},
    }
    found = design(studies.example(tmp_path, "two-doses", **edits))[1]
    assert found.hypotheses["low"].sample_size is None
    assert found.hypotheses["low"].power < found.hypotheses["high"].power
    assert found.sample_size == found.hypotheses["high"].sample_size


def test_a_replay_warns_of_an_arm_that_it_drops_and_that_goes_on_recruiting(tmp_path):
    study = studies.example(tmp_path, "two-doses")
    arms = pd.read_csv(file := study / "resources/allocation.csv")
    arms.loc[arms.index[-30::3], "arm"] = "10 mg"
    arms.to_csv(file, index=False)
    studies.run(study, replay=True, reports=True)
    report = (study / "results/closed/look-3/report.html").read_text()
    assert "10 patient(s) entered the arm low after it was dropped" in report


def test_an_arm_can_be_dropped_by_its_label_in_the_export(selected):
    assert decide(selected, 1, "drop-arms", "Worse", None, arms=["10 mg"]).facts["arms"] == ["low"]


def test_an_arm_that_stopped_recruiting_off_the_record_is_not_tested(selected):
    decide(selected, 1, "continue", "Both go on", None)
    studies.run(selected, END)
    assert "not on record as dropped" in studies.results(selected)[-1]["primary"]["reason"]


@pytest.mark.parametrize(
    ("action", "options", "message"),
    [
        ("drop-arms", {"arms": ["mid"]}, "no arm that goes on"),
        ("drop-arms", {"arms": ["low,high"]}, "leave no treatment"),
        ("drop-arms", {"enrolled": 900}, "from 1 to 540"),
        ("continue", {"arms": ["low"]}, "goes with --action drop-arms"),
    ],
)
def test_a_bad_decision_on_arms_is_refused(selected, action, options, message):
    with pytest.raises(InputError, match=message):
        decide(selected, 1, action, "Why", None, **options)


def test_under_resizing_a_choice_that_is_not_by_z_is_flagged(tmp_path):
    rule = {"rule": "conditional-power", "max_sample_size": 800, "look": 1}
    study = studies.example(tmp_path, "two-doses", design__reestimation=rule)
    studies.run(study, FIRST)
    (flag,) = decide(study, 1, "drop-arms", "Week 8", None, arms=["high"]).facts["flags"]
    assert "chosen by z" in flag


@pytest.mark.parametrize(
    "edits",
    [
        {"hypotheses__high__weight": 1},
        {"hypotheses": {"high": {"arm": "high"}, "low": {"arm": "low"}}},
        {"data__allocation__treatments": {"low": "20 mg", "high": "10 mg"}},
        {"data__allocation__treatments": {"high": "20 mg", "low": "10 mg"}},
        {"design__testing": {"look_back": True}},
        {"design__selection": None},
        {"design__looks__information": [0.35, 0.6, 0.8]},
    ],
)
def test_the_graph_cannot_be_amended_after_a_look(selected, edits):
    studies.edit_plan(selected, **edits)
    with pytest.raises(InputError, match="break error control"):
        amend(selected, "Why")


def test_a_label_and_a_futility_rule_can_be_amended(selected):
    futility = {"family": "fixed-z", "parameter": 0}
    studies.edit_plan(selected, endpoints__pain__label="Pain", hypotheses__high__futility=futility)
    assert len(amend(selected, "Why")) == 2


@pytest.mark.slow
def test_the_open_side_is_the_same_whichever_arm_is_dropped(tmp_path):
    found, swap = [], {"10 mg": "20 mg", "20 mg": "10 mg"}
    for folder, names in (("real", {}), ("swapped", swap)):
        study = studies.example(tmp_path / folder, "two-doses")
        reallocate(study, lambda arms, names=names: [names.get(arm, arm) for arm in arms])
        studies.run(study, replay=True, reports=True)
        found.append((studies.contents(study / "results/open"), open_record(study)))
    dropped = [studies.results(tmp_path / each)[0]["drop_arms"] for each in ("real", "swapped")]
    assert dropped == [["low"], ["high"]] and found[0] == found[1]


@pytest.mark.slow
def test_the_open_side_is_the_same_whichever_hypotheses_fall(tmp_path):
    found, fallen = [], []
    for folder, step in (("real", 1), ("shuffled", -1)):
        study = studies.example(tmp_path / folder, "oncology", **ASIA)
        reallocate(study, lambda arms, step=step: arms[::step])
        studies.run(study, replay=True, reports=True)
        found.append((studies.contents(study / "results/open"), open_record(study)))
        fallen.append(
            [each["rejected_at"] for each in studies.results(study)[-1]["hypotheses"].values()]
        )
    assert any(fallen[0]) and not any(fallen[1]) and found[0] == found[1]


@pytest.mark.slow
def test_another_choice_than_the_recommended_one_reproduces(selected, tmp_path):
    decide(selected, 1, "drop-arms", "Toxicity", None, arms=["high"], enrolled=300)
    studies.run(selected, SECOND)
    bundle(selected, tmp_path / "bundle.zip")
    verdicts = [each.verdict for each in reproduce(tmp_path / "bundle.zip", Execution())]
    assert verdicts == ["identical"] * 2


def test_design_gives_each_hypothesis_at_its_first_and_highest_level(tmp_path):
    found = json.loads(design(studies.example(tmp_path, "oncology"))[2])["hypotheses"]
    for key, level in (("looks", 0.025 * 0.38), ("looks_at_highest", 0.025)):
        expected = midcourse.boundaries([0.78, 1], level).efficacy_z
        assert [look["efficacy_z"] for look in found["pfs"][key]] == pytest.approx(expected)
    assert found["os"]["expected_events"] == pytest.approx([240, 332, 416])
    assert found["response"]["looks"] == [] and found["response"]["power"] is None
