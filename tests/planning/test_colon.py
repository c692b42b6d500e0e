"""Planning from the colon trial, against independent values and Hattori and Uno's tables."""

import csv
import json
import math

import numpy as np
import pytest
from looks import plan_with
from shared_files import REFERENCE

from midcourse.estimators.common import survival
from midcourse.planning import published
from midcourse.planning.selection import forward_path
from midcourse.planning.single_design import size_calculation
from midcourse.planning.trial_design import trial_design
from midcourse.study.installation import checkout

EXPECTED = json.loads((REFERENCE / "colon-planning.json").read_text())
EXAMPLE = checkout() / "resources/examples/colon/resources"
COLON = EXAMPLE / "colon.csv"
SAMPLES = {
    "design": (["Obs"], None),
    "blinded_first200": (["Lev", "Lev+5FU"], 200),
    "table3_blind_review": (["Lev+5FU"], 200),
}
CANDIDATES = ["extent", "nodes", "differ", "obstruct", "perfor", "adhere", "sex", "age"]
RMST = {
    "estimand": "rmst-difference",
    "method": "kaplan-meier",
    "outcome": "time",
    "event": "event",
    "follow_up": 1825,
    "effect": 150,
}


def close(value):
    return pytest.approx(value, rel=EXPECTED["tolerance"]["computed_relative"])


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def colon_plan(planning, **primary):
    plan = plan_with(RMST | primary, alpha=0.05, sides=2, power=0.8, sample_size=490, looks={})
    return type(plan).model_validate(plan.model_dump(exclude_unset=True) | {"planning": planning})


def from_reference(folder, sample, baseline, **reference):
    ids = published.colon_sample(COLON, *SAMPLES[sample]).columns["id"]
    header, *lines = COLON.read_text().splitlines()
    kept = [line for line in lines if int(line.split(",")[0]) in ids]
    (folder / "earlier.csv").write_text("\n".join([header, *kept]))
    categorical = [name for name in baseline if name in ("differ", "extent")]
    planning = {"reference": {"file": "earlier.csv"} | reference}
    plan = colon_plan(planning, baseline=baseline, categorical=categorical)
    return plan, trial_design(plan, folder)


def either_side(plan, variance):
    """The paper's power counts a rejection in the wrong direction too."""
    ending = size_calculation(plan).performance(490, 490 / variance).under_effect
    return sum(ending.efficacy) + sum(ending.harm)


@pytest.mark.parametrize("sample", SAMPLES)
def test_default_convention(tmp_path, sample):
    expected = EXPECTED["planning"][sample]["default_3"]
    plan, augmented = from_reference(tmp_path, sample, expected["covariates"])
    _, plain = from_reference(tmp_path, sample, [])
    assert plain.variance == close(expected["sigma2"])
    assert plain.variance - augmented.variance == close(expected["Q2"])
    assert (plain.variance - augmented.variance) / 4 == close(expected["e2"])
    assert plain.sample_size == augmented.unadjusted_sample_size == expected["n_unadjusted"]
    assert augmented.sample_size == expected["n_augmented"]
    assert augmented.planned.power_unadjusted == close(plain.planned.power)
    for found, key in ((plain, "power_490_unadjusted"), (augmented, "power_490_augmented")):
        assert found.planned.power + found.planned.under_effect.harm[0] == close(expected[key])
        assert either_side(plan, found.variance) == close(expected[key])


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("entry", ["paper_3", "paper_4"])
def test_paper_convention(sample, entry):
    expected = EXPECTED["planning"][sample][entry]
    pooled, covariates = published.colon_sample(COLON, *SAMPLES[sample]), expected["covariates"]
    assert pooled.sigma2 == close(expected["sigma2"])
    assert pooled.e2(covariates) == close(expected["e2"])
    assert 4 * pooled.e2(covariates) == close(expected["Q2"])
    for used, name in (((), "unadjusted"), (covariates, "augmented")):
        assert pooled.power(490, used) == close(expected[f"power_490_{name}"])
        size = expected[f"n_{name}"]
        assert pooled.power(size - 1, used) < 0.8 <= pooled.power(size, used)


def test_tables_3_and_4_reproduce():
    found = {(c.table, c.row, c.column): c for c in published.reproduce_tables(COLON)}
    assert len(found) == 60 + 17
    assert [each for each in found.values() if not each.agrees] == []
    table = EXPECTED["table3"]
    for test in ("unadjusted", "augmented"):
        for key, stage in (("design", "design stage"), ("blind", "blind review")):
            column = [found["Table 3", f"n = {n}", f"{test}, {stage}"] for n in table["n"]]
            assert [each.printed for each in column] == table[f"{test}_{key}"]["printed"]
            assert [each.computed for each in column] == close(table[f"{test}_{key}"]["computed"])
    for row in EXPECTED["table4"]["rows"]:
        e2, power = (found["Table 4", f"step {row['step']}", name] for name in ("e2", "power"))
        assert (e2.printed, power.printed) == (row["printed_e2"], row["printed_power"])
        assert [e2.computed, power.computed] == close(
            [row["computed_16_e2"], row["computed_power"]]
        )


def test_forward_selection(tmp_path):
    blocks = ["differ", "extent"]
    plan, found = from_reference(tmp_path, "design", [], candidates=CANDIDATES, categorical=blocks)
    expected = EXPECTED["forward_selection"]["default"]["steps"]
    assert [step.added for step in found.selection] == [None, *(e["added"] for e in expected)]
    assert [step.columns for step in found.selection] == [0, 1, 3, 6, 7, 8, 9, 10, 11]
    assert found.selection[3].sample_size == 387
    for step, values in zip(found.selection[1:], expected, strict=True):
        assert step.variance_explained * found.variance / 4 == close(values["e2"])
        left = (1 - step.variance_explained) * found.variance
        assert either_side(plan, left) == close(values["power_490"])
        assert 0 < values["power_490"] - step.power < 1e-6  # the wrong direction's share


def test_forward_selection_under_the_paper_convention():
    pooled = published.colon_sample(COLON, ["Obs"])
    path = forward_path(CANDIDATES, pooled.e2)
    names = [name for name, _ in path]
    for step, expected in enumerate(EXPECTED["forward_selection"]["paper"]["steps"]):
        assert path[step] == (expected["added"], close(expected["e2"]))
        assert pooled.power(490, names[: step + 1]) == close(expected["power_490"])


def test_reference_curves_and_their_exponential_stand_ins():
    expected, columns = EXPECTED["section_6_1"], published.colon_sample(COLON, ["Obs"]).columns
    time, died = columns["time"], columns["event"] == 1
    assert (len(time), died.sum()) == (expected["n_reference"], expected["deaths"])
    for event, key in ((died, "S_1825"), (~died, "G_1825")):
        curve = survival.kaplan_meier(time, event)
        assert curve.survival[curve.time <= 1825][-1] == close(expected[key])
    stated = expected["exponential"]
    lost = -math.expm1(-1825 * stated["censoring_hazard"])
    found = trial_design(
        colon_plan({"control_hazard": stated["hazard"], "loss_to_follow_up": lost})
    )
    assert found.variance == close(stated["sigma2"])
    assert found.planned.power + found.planned.under_effect.harm[0] == close(stated["power_490"])


def test_example_tables_are_the_colon_data_with_even_entries():
    trial = sorted(
        (row for row in rows_of(COLON) if row["rx"] != "Obs"), key=lambda r: int(r["id"])
    )
    subjects, allocation = rows_of(EXAMPLE / "subjects.csv"), rows_of(EXAMPLE / "allocation.csv")
    entries = [int(row.pop("made_up_entry")) for row in subjects]
    assert set(np.diff(entries)) == {5}
    assert "rx" not in subjects[0]
    for table in (subjects, allocation):
        assert table == [{name: row[name] for name in table[0]} for row in trial]
