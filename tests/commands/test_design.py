"""`midcourse design` on study folders, and the reference data that it reads."""

import json
from datetime import date, timedelta

import pandas as pd
import pytest
import studies
from typer.testing import CliRunner

from midcourse.cli.app import app
from midcourse.errors import InputError
from midcourse.plan import load_plan
from midcourse.planning.trial_design import trial_design


@pytest.fixture
def colon(tmp_path):
    return studies.example(tmp_path, "colon")


def designed(study, **edits):
    studies.edit_plan(study, **edits)
    return trial_design(load_plan(study), study)


def rewrite_reference(study, change):
    path = study / "resources/colon.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)


def test_design_needs_no_export_allocation_or_size(colon):
    expected = designed(colon)
    for name in ("subjects.csv", "allocation.csv", "cut.txt"):
        (colon / "resources" / name).unlink()
    studies.edit_plan(colon, design__sample_size=None, title="<b>Colon</b> $x^$ #[")
    done = CliRunner().invoke(app, ["design", str(colon)], catch_exceptions=False)
    assert done.exit_code == 0
    assert str(expected.sample_size) in done.stdout
    assert "design.sample_size" in done.stdout
    folder = colon / "results/design"
    written = json.loads((folder / "design.json").read_text())
    assert (written["format"], written["planned"]) == (1, None)
    assert written["sample_size"] == expected.sample_size
    assert not (colon / "record").exists()


def test_a_plan_without_assumptions_gets_boundaries_and_the_next_key(tmp_path):
    study = studies.example(tmp_path, primary__effect=None, planning=None)
    done = CliRunner().invoke(app, ["design", str(study), "--json"], catch_exceptions=False)
    assert done.exit_code == 0
    assert done.stdout == (study / "results/design/design.json").read_text()
    printed = json.loads(done.stdout)
    assert printed["looks"][-1]["alpha_spent"] == pytest.approx(0.025)
    assert list(printed["more_with"]) == ["primary.effect", "planning.control_survival"]


def test_the_example_is_reviewed_without_any_file_of_arms(colon):
    information = designed(colon).max_information
    for name in ("colon.csv", "allocation.csv"):
        (colon / "resources" / name).unlink()
    studies.run(colon, 2200, blinded=True)
    (path,) = (colon / "record/open").glob("*/review.json")
    review = json.loads(path.read_text())
    assert (review["enrolled"], review["required_information"]) == (440, information)


def test_reference_may_have_other_columns_dates_and_no_id(colon):
    expected = designed(colon).variance

    def recode(table):
        entry = [date(1985, 1, 1) + timedelta(days=row) for row in range(len(table))]
        end = [day + timedelta(days=time) for day, time in zip(entry, table.time, strict=True)]
        table = table.assign(start=entry, end=end, CNSR=1 - table.event)
        return table.drop(columns=["id", "time", "event"]).iloc[::-1]

    rewrite_reference(colon, recode)
    with pytest.raises(InputError, match=r"planning\.reference\.entry"):
        designed(colon, planning__reference__outcome="end", planning__reference__censored="CNSR")
    assert designed(colon, planning__reference__entry="start").variance == pytest.approx(expected)


def test_stated_loss_replaces_the_censoring_of_the_reference(colon):
    plain = {"primary__baseline": None, "primary__categorical": None, "design__recruitment": None}
    rewrite_reference(colon, lambda table: table[(table.event == 1) | (table.time >= 1825)])
    table = pd.read_csv(colon / "resources/colon.csv").query("rx == 'Obs'")
    complete = 4 * table.time.clip(upper=1825).var(ddof=0)
    assert designed(colon, **plain).variance == pytest.approx(complete)
    assert complete < designed(colon, planning__loss_to_follow_up=0.3).variance < complete / 0.7


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"data__allocation__file": "resources/../resources/colon.csv"}, "never reads the alloc"),
        ({"planning__reference__file": "resources/absent.csv"}, "absent.csv"),
        ({"planning__reference__where": {"rx": "Placebo"}}, "no row has rx Placebo"),
        ({"planning__reference__candidates": ["agee"]}, r"reference\.candidates.*mean age"),
        ({"planning__reference__candidates": ["time"]}, "not known at entry"),
        ({"planning__reference__where": {"id": [3, 5, 8, 13, 15, 16]}}, "too few"),
        ({"planning__reference__where": {"event": 0}}, "too few events"),
        ({"primary__follow_up": 3500}, "short of primary.follow_up"),
        ({"primary__effect": 600}, "impossible"),
    ],
)
def test_unusable_reference_data_are_refused(colon, edits, message):
    with pytest.raises(InputError, match=message):
        designed(colon, **edits)


def test_a_reference_patient_counts_once(colon):
    rewrite_reference(colon, lambda table: pd.concat([table, table.iloc[[2]]]))
    with pytest.raises(InputError, match="more than once"):
        designed(colon)


def test_times_are_keys_in_the_plan_file(colon):
    found = designed(colon, planning={"control_survival": {365: 0.9, 1825: 0.52}})
    assert "survival at tau is 0.520" in found.assumptions[0]
    assert "planning.variance_explained" in found.more_with
    with pytest.raises(InputError, match=r"control_survival.*below 1"):
        designed(colon, planning={"control_survival": {365: 90}})
