"""A virtual trial is a live one: written out and replayed, it gives the same looks."""

import json
import re

import pytest
import studies
from simulation.simulated import population

from midcourse.simulation.conduct import conduct
from midcourse.simulation.export import export_files
from midcourse.study.examples import example_files
from midcourse.trial import to_moment

RESIZED_AND_GATED = {
    "design__looks": {"information": [0.6], "check_every": 4},
    "design__reestimation": {"rule": "conditional-power", "effect": "observed"}
    | {"max_sample_size": 500},
    "scenarios__design-effect__accrual": {"over": 40},  # closed by the time of the look
}
RESIZED = {"design__reestimation": {"rule": "conditional-power", "max_sample_size": 1200}}
LOSSES = {"scenarios__design-effect__dropout": {"risk": 0.15}}
CENSORED = LOSSES | {"primary__missing_outcome": "censor"}
STATED = LOSSES | {"primary__missing_outcome": {"value": 0}, "primary__dropout": "left"}
ADJUSTED_IN_BLOCKS = {
    "design__randomization": {"method": "permuted-blocks", "strata": ["stage"], "block_size": 4},
    "design__reestimation": {"rule": "conditional-power", "max_events": 90, "max_sample_size": 220},
    "design__looks__final": None,
    "primary__strata": None,
    "primary__baseline": ["bili"],
    "scenarios__no-effect__baseline__bili": {"mean": 2},
}


def resized(trial):
    return trial.looks[-1].planned_sample_size != trial.looks[0].planned_sample_size


def resized_and_gated(trial):
    return resized(trial) and trial.looks[-1].verdicts.get("secondary")


def late(trial):
    return len(trial.looks) > 2


def written(folder, people, wanted):
    """The first trial that is `wanted`, as the study's export."""
    trial = next(filter(wanted, (conduct(people, 5, number) for number in range(200))))
    for name, content in export_files(people.case.plan, trial).items():
        (folder / name).write_bytes(content)
    return trial


def assert_same(trial, results):
    results = [result for result in results if result["kind"] != "update"]
    assert len(results) == len(trial.looks)
    for look, result in zip(trial.looks, results, strict=True):
        assert result["cut"] == to_moment(look.due.cut, trial.export.dated)
        assert result["enrolled"] == look.estimates.enrolled
        assert result["recommendation"] == look.recommendation
        assert result["sample_size"] == look.sample_size
        assert (result["gatekeeping"] or {}).get("rejected") == look.verdicts.get("secondary")
        for role, test in look.tests.tested.items():
            now, live = look.estimates.estimated[role], result.get("hypotheses", result)[role]
            ours = [now.value, now.se, now.fraction, test.z, test.boundaries.efficacy_z]
            keys = ("estimate", "se", "information_fraction", "z", "efficacy_z")
            theirs = [float("inf") if live[key] is None else live[key] for key in keys]
            assert theirs == pytest.approx(ours, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "edits", "wanted"),
    [
        ("ordinal", {}, late),
        ("ordinal", CENSORED, late),
        ("binary", {}, resized),
        ("binary", CENSORED, resized),
        ("binary", STATED | {"primary__last_contact": "seen"}, resized),
        ("udca", LOSSES, late),
        ("udca", {"data__allocation__exclude": [2], "design__looks__final": None}, late),
        ("log-rank", {}, late),
        ("mmrm", {}, late),
        ("mmrm", RESIZED | {"primary__covariance": "common"}, resized),
        ("rates", {}, late),
        ("rates", RESIZED | {"primary__merge_within": 7}, resized),
        ("log-rank", ADJUSTED_IN_BLOCKS, lambda trial: trial.looks[-1].planned_events > 68),
        ("colon", {}, lambda trial: late(trial) and trial.looks[0].sample_size > 614),
    ],
)
def test_the_workflows_steps_replay_a_virtual_trial(tmp_path, name, edits, wanted):
    trial = written(tmp_path, population(tmp_path, name, "design-effect", **edits), wanted)
    studies.run(tmp_path, replay=True)
    assert_same(trial, studies.results(tmp_path))


@pytest.mark.slow
def test_the_command_replays_a_resized_and_gated_trial(tmp_path):
    people = population(tmp_path, "continuous", "design-effect", **RESIZED_AND_GATED)
    trial = written(tmp_path, people, resized_and_gated)
    first = trial.looks[0]
    assert first.estimates.enrolled == 300 and trial.export.entry[300] > first.due.cut
    done = studies.command("run", tmp_path, "--replay")
    assert done.returncode == 0, done.stderr
    files = sorted(tmp_path.glob("results/closed/look-*/result.json"))
    assert_same(trial, [json.loads(file.read_text()) for file in files])


@pytest.mark.parametrize(
    "name", ["ordinal", "binary", "continuous", "oncology", "two-doses", "mmrm"]
)
def test_an_examples_data_are_its_generators_output(tmp_path, name):
    shipped = example_files(name)
    seed = int(re.search(r"of seed (\d+)", shipped["resources/README.md"].decode())[1])
    people = population(tmp_path, name, "design-effect")
    made = export_files(people.case.plan, conduct(people, seed, 0), decimals=3)
    assert set(shipped) - set(made) == {"config/plan.yaml", "resources/README.md"}
    assert made == {file: shipped[file] for file in made}
    assert studies.run(tmp_path)["looks_held"] == 1


THREE_DOSES = {
    "data__allocation__treatments__mid": "15 mg",
    "hypotheses__mid": {},
    "design__ratio": {"control": 2, "low": 1, "high": 1, "mid": 2},
    "design__randomization": {"method": "permuted-blocks", "block_size": 6},
    "design__reestimation": {"rule": "conditional-power", "max_sample_size": 900, "look": 1},
}
SUBGROUP = {
    "populations": {"asia": {"where": {"region": "Asia"}, "share": 0.3}},
    "hypotheses__asia": {"endpoint": "os", "population": "asia", "spending_time": {"of": "os"}},
    "scenarios__design-effect__endpoints__os__effect_by_population": {"asia": 0.5},
}


@pytest.mark.parametrize(("name", "edits"), [("two-doses", THREE_DOSES), ("oncology", SUBGROUP)])
def test_a_graphs_virtual_trial_replays_to_the_same_looks(tmp_path, name, edits):
    trial = written(tmp_path, population(tmp_path, name, "design-effect", **edits), late)
    studies.run(tmp_path, replay=True)
    assert_same(trial, studies.results(tmp_path))


def test_each_arm_and_population_has_its_own_true_effect(tmp_path):
    effects = {"effect_by_arm": {"low": 0.4}, "effect_by_population": {"old": {"high": 1.0}}}
    edits = {
        "populations": {"old": {"where": {"old": "Y"}, "share": 0.25}},
        "hypotheses__old": {"arm": "high", "population": "old"},
        "scenarios__no-effect__baseline__old": {"risk": 0.25},
        **{f"scenarios__no-effect__endpoints__pain__{key}": each for key, each in effects.items()},
    }
    found = population(tmp_path, "two-doses", "no-effect", **edits).true_effects
    assert found == {"low": 0.4, "high": pytest.approx(0.25, abs=0.03), "old": 1.0}


def test_looks_held_only_to_be_studied_change_nothing(tmp_path):
    people = population(tmp_path, "ordinal", "design-effect")
    for number in range(10):
        stopped, studied = conduct(people, 1, number), conduct(people, 1, number, go_on=True)
        assert studied.looks == stopped.looks and len(studied.steps) == 5


def test_a_non_binding_futility_rule_can_be_ignored(tmp_path):
    heeded, ignored = (
        population(tmp_path, "binary", scenario)
        for scenario in ("no-effect", "no-effect-futility-ignored")
    )
    number = next(n for n in range(20) if len(conduct(heeded, 1, n).looks) == 1)
    first, last = conduct(ignored, 1, number).looks
    assert first.recommendation == "stop-for-futility" and last.due.kind == "final"
