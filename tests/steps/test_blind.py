"""Nothing on the open side depends on who is in which arm."""

import json

import numpy as np
import pandas as pd
import pytest
import studies

from midcourse.commands.decide import decide
from midcourse.plan import load_plan
from midcourse.record.chain import Chain
from midcourse.study.examples import example_names


def reallocate(study, change):
    allocation = load_plan(study).data.allocation
    table = pd.read_csv(study / allocation.file, dtype=str, keep_default_na=False)
    table[allocation.arm] = change(table[allocation.arm].to_numpy())
    table.to_csv(study / allocation.file, index=False)


def shuffled(arms):
    return np.random.default_rng(5).permutation(arms)


def shuffled_among_neighbours(arms):
    """An arm that stopped recruiting stays stopped."""
    return np.concatenate([*map(shuffled, np.array_split(arms, len(arms) // 12))])


def statistics(result):
    return [each["z"] for each in result.get("hypotheses", {"": result["primary"]}).values()]


def open_record(study):
    """Every entry's facts and files' hashes: all but the time and the hashes that cover it."""
    return [(e.kind, e.facts, e.files) for e in Chain(study, "open").entries()]


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_shuffling_the_allocation_changes_no_open_byte(tmp_path, name):
    found = []
    for folder, change in (("real", lambda arms: arms), ("shuffled", shuffled_among_neighbours)):
        study = studies.example(tmp_path / folder, name)
        reallocate(study, change)
        assert studies.run(study, reports=True)["looks_held"] == 1
        found.append((studies.contents(study / "results/open"), open_record(study)))
    assert "look-1/report.pdf" in found[0][0]
    assert found[0] == found[1]
    real, other = (studies.results(tmp_path / folder)[0] for folder in ("real", "shuffled"))
    assert statistics(real) != statistics(other)


@pytest.mark.slow
def test_the_open_side_is_the_same_whatever_is_recommended_or_why_the_trial_stops(tmp_path):
    found, advice = [], []
    for folder, change in (("real", lambda arms: arms), ("shuffled", shuffled)):
        study = studies.example(
            tmp_path / folder,
            design__looks__at=["1990-12-31"],
            design__futility={"family": "fixed-z", "parameter": 2},
        )
        reallocate(study, change)
        studies.run(study, "1991-01-15", reports=True)
        advice.append(studies.results(study)[0]["recommendation"])
        decide(study, 1, advice[-1], f"As advised: {advice[-1]}", None)
        studies.run(study, "1991-06-30", reports=True)
        found.append((studies.contents(study / "results/open"), open_record(study)))
    assert advice == ["stop-for-efficacy", "stop-for-futility"]
    assert found[0] == found[1]


def test_a_blinded_run_answers_as_a_full_one_without_the_allocation(tmp_path):
    full = studies.run(studies.example(tmp_path / "full"), "1990-06-01")
    study = studies.example(tmp_path / "blinded", data__allocation__file="resources/absent.csv")
    table = pd.read_csv(study / "resources/udca.csv")
    table.drop(columns="arm").to_csv(study / "resources/udca.csv", index=False)
    assert studies.run(study, "1990-06-01", blinded=True) == full
    due = studies.run(study, "1990-07-01", blinded=True, reports=True)
    assert (due["look_due"], due["looks_held"]) == (True, 0)
    assert not list(study.glob("*/closed"))


def test_the_open_side_keeps_only_the_columns_that_the_plan_names(tmp_path):
    import pyarrow.parquet as pq

    study = studies.example(tmp_path, primary__baseline=["bili"])
    studies.run(study)
    (path,) = study.glob("record/open/*-look/patients.parquet")
    names = [
        "id",
        "entry",
        "primary.value",
        "primary.time",
        "primary.lost",
        "primary.baseline.bili",
    ]
    assert pq.read_schema(path).names == names
    assert "sources" not in json.dumps(open_record(study))
