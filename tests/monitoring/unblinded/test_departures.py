"""Trials that depart from their plan, from data files to result.json, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
import studies
from looks import study_of
from scipy.optimize import brentq
from scipy.stats import norm

import midcourse
from midcourse.commands.amend import amend
from midcourse.commands.decide import decide

MEAN = {"estimand": "mean-difference", "method": "completers", "follow_up": 10}
RISK = MEAN | {"estimand": "risk-difference", "variance": "corrected"}
OBF = {"efficacy": {"family": "lan-demets-obf"}}
NO_CHANGE = {"rule": "fixed-increase", "zone": [0.98, 0.99], "max_sample_size": 400}


def patients(y):
    rows = np.arange(len(y))
    return pd.DataFrame({"id": rows, "entry": rows + 1, "arm": rows % 2, "y": y})


def normal(count, effect=0.0, sd=1.0):
    return effect * (np.arange(count) % 2) + sd * np.random.default_rng(1).normal(size=count)


def held(study, *cuts):
    """The last look's result, the committee going on whatever the earlier ones recommend."""
    for look, cut in enumerate(cuts):
        if look:
            decide(study, look, "continue", "To go on", None)
        studies.run(study, cut)
    return studies.results(study)[-1]


@pytest.mark.parametrize("resized", [False, True])
def test_conditional_power_counts_only_the_information_that_the_patients_bring(tmp_path, resized):
    design = {"sample_size": 300, "monitoring": "information", "looks": {"information": [0.5]}}
    if resized:
        design["reestimation"] = {"rule": "conditional-power", "max_sample_size": 2000}
    study = study_of(tmp_path, patients(normal(300, 0.1, 1.4)), MEAN | {"effect": 0.375}, design)
    result = held(study, 275)
    found, weight = result["primary"], 0.5 if resized else 265 / 300

    def power(size):
        mean = 0.375 * math.sqrt(size / 265 - 1) / found["se"]
        return norm.sf((norm.isf(0.025) - weight**0.5 * found["z"]) / (1 - weight) ** 0.5 - mean)

    assert found["conditional_power"]["design"] == pytest.approx(power(300), abs=1e-6)
    assert "planned patients will bring" in found["warnings"][0]
    if resized:
        assert result["sample_size"] == math.ceil(brentq(lambda n: power(n) - 0.9, 300, 2000))


@pytest.mark.parametrize("effect", [0.8, -0.8])
def test_no_stagewise_estimate_follows_an_overridden_stop(tmp_path, effect):
    design = OBF | {"sample_size": 300, "alpha": 0.05, "sides": 2, "looks": {"at": [160]}}
    final = held(study_of(tmp_path, patients(normal(300, effect)), MEAN, design), 160, 310)
    first, found = studies.results(tmp_path)[0]["primary"], final["primary"]
    assert first["adjusted"]["median_unbiased"] == pytest.approx(first["estimate"])
    assert found["adjusted"] is None
    assert "gone on past the" in found["warnings"][-1]
    assert (
        found["repeated_confidence_interval"][0] < effect < found["repeated_confidence_interval"][1]
    )


def test_a_few_scattered_patients_cannot_blow_their_stage_up(tmp_path):
    y = normal(300)
    y[284:] = 1.38 * y[:284].std() * np.tile([-1, -1, 1, 1], 4) + 0.4 * (np.arange(16) % 2)
    design = {"sample_size": 300, "looks": {"at": [294], "planned": [0.5]}}
    design["reestimation"] = NO_CHANGE
    stages = {}
    for variance in ("published", "corrected"):
        study = study_of(tmp_path / variance, patients(y), MEAN | {"variance": variance}, design)
        final = held(study, 294, 310)["primary"]["z"]
        stages[variance] = final * math.sqrt(2) - studies.results(study)[0]["primary"]["z"]
    alone = 0.4 / (y[284:].std() * math.sqrt(4 / 16))
    assert stages["corrected"] == pytest.approx(alone, abs=0.1)
    assert stages["published"] > 3 * alone


def test_patients_without_an_event_feign_no_information(tmp_path):
    rows = np.arange(600)
    y = ((rows // 2 % np.where(rows % 2, 10, 20) == 3) & (rows < 580)).astype(int)
    design = {"sample_size": 600, "looks": {"at": [590]}, "increments": "orthogonalised"}
    found = held(study_of(tmp_path, patients(y), RISK, design), 590, 610)["primary"]
    assert found["estimate"] == pytest.approx(y[1::2].mean() - y[::2].mean())
    assert found["effective_size"] == pytest.approx(600)


@pytest.mark.parametrize("design", [{"increments": "orthogonalised"}, {"reestimation": NO_CHANGE}])
def test_renamed_patients_are_not_taken_for_new_ones(tmp_path, design):
    design |= {"sample_size": 300, "looks": {"at": [160], "planned": [0.5]}}
    table = patients(normal(300, 0.3))
    study = study_of(tmp_path, table, MEAN | {"variance": "corrected"}, design)
    held(study, 160)
    decide(study, 1, "continue", "As recommended", None)
    table.assign(id=table.id + 1000 * (table.id < 60)).to_csv(study / "patients.csv", index=False)
    amend(study, "New ids")
    found = held(study, 310)["primary"]
    first, expected = studies.results(study)[0]["primary"], midcourse.estimate(study, cut=310).z
    if "reestimation" in design:
        share = (found["se"] / first["se"]) ** 2
        expected = (first["z"] + (expected - share**0.5 * first["z"]) / (1 - share) ** 0.5) / 2**0.5
    assert found["z"] == pytest.approx(expected, abs=0.02)
    assert "correlation is unknown" in found["warnings"][0]


@pytest.mark.parametrize(
    "design",
    [
        {"sample_size": 1000, "looks": {"at": [160], "final": 310}},
        {"blinded_reestimation": {"at": 250, "max_sample_size": 900}},
    ],
)
def test_conditional_power_expects_the_maximum_information_if_within_reach(tmp_path, design):
    design = {"sample_size": 300, "monitoring": "information", "looks": {"at": [160]}} | design
    study = study_of(tmp_path, patients(normal(300, 0.1, 1.4)), MEAN | {"effect": 0.375}, design)
    found, drift = held(study, 160)["primary"], norm.isf(0.025) + norm.ppf(0.9)
    t = found["information_fraction"]
    expected = norm.cdf((found["z"] * t**0.5 + drift * (1 - t) - norm.isf(0.025)) / (1 - t) ** 0.5)
    assert found["conditional_power"]["design"] == pytest.approx(expected, abs=1e-6)


def test_the_comparator_gets_the_same_test(tmp_path):
    rows = np.arange(600)
    table = patients((rows % np.where(rows % 3, 8, 17) == 0).astype(int)).assign(
        arm=np.sign(rows % 3)
    )
    design = {"sample_size": 600, "looks": {"final": 610}, "treated_share": 2 / 3}
    found = held(study_of(tmp_path, table, RISK | {"method": "ipw"}, design), 610)["primary"]
    assert found["comparator"]["information_gain"] == pytest.approx(1, abs=0.001)
    assert found["comparator"]["confidence_interval"] == pytest.approx(found["confidence_interval"])
