"""A faulty allocation, or a column that repeats it, shows nobody's arm on the open side."""

import re

import pytest
import studies

from midcourse.errors import InputError
from midcourse.study.closed_details import DETAILS


def open_files(study):
    found = studies.contents(study)
    ours = (name for name in found if name.startswith(("results", "record", ".snakemake")))
    return {name: found[name] for name in ours if "closed" not in name}


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check", "run"])
def test_a_new_label_is_named_on_the_closed_side_only(case, command):
    study = case("allocation-new-label").folder
    done = studies.command(command, study)
    assert done.returncode == 2
    shown = done.stdout + done.stderr
    logs = "".join(text.decode() for name, text in open_files(study).items() if ".log" in name)
    assert not re.search(r"P1\d\d|PBO", shown + logs)
    assert DETAILS.as_posix() in shown
    assert re.search(r"PBO.*P106|P106.*PBO", (study / DETAILS).read_text())
    assert (study / DETAILS).stat().st_mode & 0o77 == 0


@pytest.mark.parametrize("column", ["TR01PG1", "DOSE01P"])
def test_adam_s_pooled_arms_and_doses_are_no_covariates(case, column):
    study = case("adam-pooled-arm").edit(primary__baseline=["AGE", column])
    with pytest.raises(InputError, match=column):
        studies.run(study.folder, "2022-06-30")
    assert not any(name.endswith(".parquet") for name in open_files(study.folder))


@pytest.mark.slow
def test_the_draft_offers_neither(case, tmp_path):
    files = (case("adam-pooled-arm").folder / "resources").iterdir()
    assert studies.command("init", tmp_path / "new", "--from", *files).returncode == 0
    draft = (tmp_path / "new/config/plan.yaml").read_text()
    assert "AGE" in draft
    assert not re.search("TR01PG1|DOSE01P", draft)
    assert "dropout" in draft


def test_a_covariate_that_gives_the_arm_away_stays_off_the_open_record(case):
    study = case("adam-pooled-arm").edit(primary__baseline=["AGE", "tablets"])
    study.write(study.table("adsl").rename(columns={"DOSE01P": "tablets"}), "adsl")
    refusal = study.refusal("2022-06-30")
    assert "gives the arm away" in refusal
    assert "tablets" not in refusal
    assert "tablets" in (study.folder / DETAILS).read_text()
    assert not any(name.endswith("patients.parquet") for name in open_files(study.folder))


@pytest.mark.slow
def test_uneven_rows_beside_the_arms_are_not_listed(case, tmp_path):
    study = case("last-visit")
    file = study.folder / "resources/export.csv"
    file.write_text(file.read_text().replace("active", "active, 10 mg"))
    drafted = studies.command("init", tmp_path / "new", "--from", file)
    for message in (study.refusal("2022-04-30"), drafted.stderr):
        assert "some rows: the number of fields" in message


@pytest.mark.slow
def test_a_private_allocation_is_copied_as_such(case, tmp_path):
    (file := case("last-visit").folder / "resources/export.csv").chmod(0o600)
    assert studies.command("init", tmp_path / "new", "--from", file).returncode == 0
    assert (tmp_path / "new/resources/export.csv").stat().st_mode & 0o077 == 0


def test_a_dose_at_later_visits_gives_the_arm_away(case):
    study = case("outcome-code").edit(primary__missing=[-9999], primary__missing_outcome="censor")
    visits = study.table("visits").merge(study.table("allocation"))
    later = visits.duplicated("subject_id")
    dose = later * (visits.pop("arm") == "Active") * 10
    study.write(visits.assign(result=dose), "visits")
    assert "gives the arm away" in study.refusal()
