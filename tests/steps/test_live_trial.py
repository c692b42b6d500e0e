"""A trial fed one export after another, on the UDCA data."""

import json
import shutil

import pandas as pd
import pytest
import studies
from scipy.stats import norm
from udca import edit_export

from midcourse.commands.decide import decide
from midcourse.errors import InputError
from midcourse.record.chain import Chain, of_kind


def test_a_look_is_held_only_once_due_and_on_its_own_date(study):
    early = studies.run(study, "1990-06-29")
    assert (early["looks_held"], early["next_look"]["expected"]) == (0, "1990-06-30")
    assert studies.run(study, "1990-08-15")["cut"] == "1990-08-15"
    (result,) = studies.results(study)
    assert (result["cut"], result["enrolled"]) == ("1990-06-30", 143)


def test_every_look_waits_for_the_decision_on_the_last(study):
    for _ in range(2):
        status = studies.run(study, "1993-06-30")
        assert (status["looks_held"], status["state"]) == (1, "awaiting-decision")
    assert studies.run(study, "1993-06-30", replay=True)["looks_held"] == 1
    decide(study, 1, "continue", "As recommended", None)
    assert studies.run(study, "1993-06-30")["looks_held"] == 2


def test_a_stop_ends_the_looks_and_brings_one_update(after_look):
    decide(after_look, 1, "continue", "As recommended", None)
    studies.run(after_look, "1990-12-31")
    decide(after_look, 2, "stop-for-efficacy", "The boundary was crossed", None)
    assert studies.run(after_look, "1991-12-31")["state"] == "stopped"
    assert len(studies.results(after_look)) == 2
    for _ in range(2):
        assert studies.run(after_look, "1993-06-30")["looks_held"] == 2
    *_, update = results = studies.results(after_look)
    assert [result["kind"] for result in results] == ["interim", "interim", "update"]
    assert update["primary"]["estimate"] == pytest.approx(54.6403119914, rel=1e-9)


def test_a_look_before_anyone_reaches_tau_spends_nothing(study):
    studies.edit_plan(
        study, primary__follow_up=1095, design__looks__at=["1990-12-31", "1991-09-30"]
    )
    studies.run(study, replay=True)
    first, second, *_ = studies.results(study)
    assert first["recommendation"] == "not-estimable"
    assert first["primary"]["z"] is first["primary"]["efficacy_z"] is None
    assert "978" in first["primary"]["reason"] or "984" in first["primary"]["reason"]
    spent = 2 * norm.sf(norm.isf(0.0125) / second["primary"]["information_fraction"] ** 0.5)
    assert second["primary"]["efficacy_z"] == pytest.approx(norm.isf(spent), abs=1e-7)


def test_a_non_inferiority_stop_at_the_first_look_needs_no_adjustment(study):
    studies.edit_plan(study, primary__margin=-30, primary__variance="published")
    studies.run(study, "1990-06-30")
    (result,) = studies.results(study)
    primary = result["primary"]
    assert result["recommendation"] == "stop-for-efficacy"
    assert primary["z"] == pytest.approx((66.1306638539 + 30) / 25.9631794642)
    assert primary["efficacy_estimate"] == pytest.approx(
        -30 + primary["efficacy_z"] * primary["se"]
    )
    assert primary["adjusted"] == {
        "p_value": pytest.approx(norm.sf(primary["z"]), rel=1e-6),
        "median_unbiased": pytest.approx(primary["estimate"]),
        "confidence_interval": pytest.approx(primary["confidence_interval"]),
    }


def test_swapping_the_arms_mirrors_every_result(tmp_path):
    two_sided = {"design__sides": 2, "design__alpha": 0.05, "primary__baseline": ["bili"]}
    swap = {"data__allocation__control": 1, "data__allocation__treatment": 0}
    found = []
    for name, edits in (
        ("as", {}),
        ("swapped", swap),
        ("both", swap | {"primary__benefit": "lower"}),
    ):
        studies.run(studies.example(tmp_path / name, **two_sided, **edits), replay=True)
        found.append([r for r in studies.results(tmp_path / name) if r["kind"] != "update"][-1])
    assert [r["recommendation"] for r in found] == [
        "stop-for-efficacy",
        "stop-for-harm",
        "stop-for-efficacy",
    ]
    plain, *mirrored = (result["primary"] for result in found)
    for other, sign in zip(mirrored, (-1, 1), strict=True):
        assert (other["estimate"], other["z"]) == pytest.approx(
            (-plain["estimate"], sign * plain["z"])
        )
        assert other["adjusted"]["p_value"] == pytest.approx(plain["adjusted"]["p_value"])
        low, high = plain["adjusted"]["confidence_interval"]
        assert other["adjusted"]["confidence_interval"] == pytest.approx([-high, -low])


def test_nothing_after_the_cut_changes_a_look(tmp_path):
    found = []
    for name in ("whole", "as-it-was"):
        study = studies.example(
            tmp_path / name, primary__baseline=["stage", "bili"], data__cut=None
        )
        if name == "as-it-was":

            def roll_back(table):
                days = (pd.Timestamp("1990-06-30") - pd.to_datetime(table.entry_date)).dt.days
                table["event"] *= table.time <= days
                table["time"] = table.time.clip(upper=days)
                return table[days >= 0].sample(frac=1, random_state=1)

            edit_export(study, roll_back)
        studies.run(study, "1990-06-30")
        found.append(studies.results(study)[0]["primary"])
    assert found[0] == found[1]


def test_the_blinded_review_goes_on_record_without_any_allocation(study):
    review = {"at": "1990-05-31", "max_sample_size": 400}
    studies.edit_plan(
        study,
        primary__effect=55,
        design__blinded_reestimation=review,
        data__allocation__file="resources/absent.csv",
    )
    assert studies.run(study, "1990-05-30", blinded=True)["sample_size"] == 170
    sizes = [
        studies.run(study, cut, blinded=True)["sample_size"] for cut in ("1990-06-15", "1990-07-15")
    ]
    (entry,) = of_kind(Chain(study, "open").entries(), "review")
    recorded = json.loads(entry.read("review.json"))
    assert recorded["cut"] == "1990-05-31"
    assert 170 < recorded["sample_size"] == sizes[0] == sizes[1] < 400
    assert recorded["expected_information"] == pytest.approx(
        recorded["required_information"], rel=0.01
    )
    assert studies.status(study)["look_due"]
    assert not (study / "record/closed").exists()


def test_results_without_their_record_stop_the_run(study):

    studies.run(study, "1990-06-30", reports=True)
    shutil.rmtree(study / "record")
    with pytest.raises(InputError, match="Restore record/"):
        studies.run(study, "1990-12-31")
