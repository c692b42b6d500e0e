"""Exports that once moved a recommendation: each is refused, and its cure gives the right look.

Restricted means were computed apart from Midcourse, as areas under Kaplan-Meier curves.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
import studies
from pypdf import PdfReader

import midcourse
from midcourse.commands.amend import amend
from midcourse.errors import InputError


def figures(look, *names):
    return tuple(look["primary"][name] for name in names)


def first_page(study):
    page = PdfReader(study / "results/closed/look-1/report.pdf").pages[0]
    return " ".join(page.extract_text().split())


def whole_visits(study):
    resources = study.folder / "resources"
    shutil.copyfile(resources / "visits-whole.csv", resources / "visits.csv")
    return study


def test_a_cut_off_visits_table(case):
    study = case("visits-cut-off")
    assert "resources/visits.csv" in study.refusal()
    partial = midcourse.blinded_information(study.folder)
    assert any("visits.csv" in warning for warning in partial.warnings)
    look = whole_visits(study).look()
    assert look["recommendation"] == "continue"
    found = figures(look, "efficacy_z", "information_fraction")
    assert found == pytest.approx((2.65, 0.61), abs=0.01)
    assert look["primary"]["z"] == pytest.approx(1.30, abs=0.02)
    assert partial.effective_size < midcourse.blinded_information(study.folder).effective_size


def test_vouching_for_a_cut_off_table_adds_no_information(case):
    study, whole = case("visits-cut-off"), whole_visits(case("visits-cut-off")).look()
    amend(study.folder, "The laboratory has lost the later records")
    look = study.look(reports=True)
    without = case("visits-cut-off").edit(primary__time_varying=None, data__visits=None).look()
    assert figures(look, "estimate", "se") == pytest.approx(figures(without, "estimate", "se"))
    assert figures(look, "alpha_spent") < figures(whole, "alpha_spent")
    assert "does without WALK" in first_page(study.folder)


def test_vouching_for_an_old_short_term_column_leaves_it_out(tmp_path):
    def look(folder, blank_from):
        study = studies.example(tmp_path / folder, "binary", data__cut=None)
        table = pd.read_csv(file := study / "resources/subjects.csv")
        table.loc[blank_from:, "early_response"] = None
        table.to_csv(file, index=False)
        with pytest.raises(InputError, match="early_response"):
            studies.run(study, 980)
        amend(study, "The early reads have stopped", "980")
        return midcourse.estimate(study, 980)

    some, fewer = look("some", 60), look("fewer", 30)
    assert (some.estimate, some.se) == (fewer.estimate, fewer.se)
    whole = midcourse.estimate(studies.example(tmp_path / "whole", "binary", data__cut=None), 980)
    assert some.effective_size < whole.effective_size


def test_a_visits_table_that_shrank_after_a_weekly_run(case):
    study = whole_visits(case("visits-cut-off"))
    studies.run(study.folder, blinded=True)
    study.write(study.table("visits").sample(frac=0.8, random_state=1), "visits")
    assert "fewer records of WALK than in an earlier export" in study.refusal()


def test_months_beside_entry_dates(case):
    study = case("months-read-as-days")
    assert "`primary.unit: months`" in study.refusal("2024-06-30")
    assert "as AVALU says" in study.edit(data__time_unit=None).refusal("2024-06-30")
    look = study.edit(primary__unit="months", primary__follow_up=365.25).look("2024-06-30")
    assert look["recommendation"] == "continue"
    found = figures(look, "information_fraction", "efficacy_z")
    assert found == pytest.approx((0.587, 2.702), abs=1e-3)
    months = np.array(figures(look, "estimate", "se")) / 30.4375
    assert months == pytest.approx((1.1094, 0.4473), abs=1e-4)


@pytest.mark.parametrize(("unit", "days"), [("weeks", 7), ("months", 30.4375), ("years", 365.25)])
def test_a_unit_that_only_the_times_show(case, unit, days):
    study = case("months-read-as-days").edit(data__time_unit=None, primary__follow_up=365.25)
    table = study.table("subjects").drop(columns="AVALU")
    study.write(table.assign(AVAL=(table.AVAL * 30.4375 / days).round(4)), "subjects")
    assert "seems to be in another unit" in study.refusal("2024-06-30")
    found = midcourse.estimate(study.edit(primary__unit=unit).folder, "2024-06-30")
    assert found.estimate / 30.4375 == pytest.approx(1.1094, abs=1e-4)


def test_adam_times_are_held_against_their_dates(case):
    months = case("adam-aval-months")
    assert "AVAL is in months" in months.refusal("2023-01-01")
    months.edit(data__time_unit=None, primary__unit="months", primary__follow_up=365)
    for study in (months, case("adam-aval-days")):
        assert midcourse.estimate(study.folder, "2022-06-30").estimate == pytest.approx(
            55.64, abs=5e-3
        )
    assert "`primary.outcome: ADT`" in case("adam-startdt").refusal("2022-06-30")


def test_survivors_censored_at_their_last_visit(case):
    study = case("last-visit")
    assert "`primary.dropout`" in study.refusal("2022-04-30")
    assert midcourse.estimate(study.folder, "2022-04-30").warnings
    look = study.edit(primary__dropout="withdrew").look("2022-04-30")
    assert look["primary"]["information_fraction"] == pytest.approx(0.81, abs=5e-3)
    for status, fraction in (("followed", 0.82), ("lost", 0.998)):
        other = case("last-visit").edit(primary__censored_before_cut=status).look("2022-04-30")
        assert other["primary"]["information_fraction"] == pytest.approx(fraction, abs=0.015)
        assert figures(other, "estimate", "se") == figures(look, "estimate", "se")


def test_three_monthly_visits_of_which_nobody_has_left(case):
    entry, death = np.arange(375) * 24 / 600, np.random.default_rng(1).exponential(25, 375)
    died = death <= 15 - entry
    table = pd.DataFrame(
        {
            "id": range(375),
            "entry": entry.round(2),
            "arm": np.resize(["C", "T"], 375),
            "months": np.where(died, death, (15 - entry) // 3 * 3).round(4),
            "died": died * 1,
        }
    )
    design = {"looks": {"at": [15]}, "recruitment": {"start": 0, "end": 24}}
    primary = {"estimand": "rmst-difference", "method": "kaplan-meier", "benefit": "higher"}
    primary |= {"outcome": "months", "event": "died", "follow_up": 12}
    study = case("last-visit").holding(table, design, primary)
    assert "censored_before_cut" in study.refusal(15)
    look = study.edit(primary__censored_before_cut="followed").look(15)
    assert look["primary"]["information_fraction"] == pytest.approx(0.410, abs=1e-3)


@pytest.fixture
def with_absentees(case):
    """No effect, but a tenth of the treated non-responders are missing from the export."""
    rng = np.random.default_rng(1)
    treated, y = rng.random(600) < 0.5, rng.random(600) < 0.4
    table = pd.DataFrame({"id": [f"P{i:03}" for i in range(600)], "entry": range(600), "y": y * 1})
    design = {"looks": {"final": 601}, "efficacy": {"family": "none"}}
    primary = {"estimand": "risk-difference", "method": "completers", "benefit": "higher"}
    study = case("last-visit").holding(
        table.assign(arm=np.where(treated, "T", "C")),
        design,
        primary | {"outcome": "y", "follow_up": 1},
    )
    study.write(table[~(treated & ~y & (rng.random(600) < 0.1))])
    return study


def test_allocated_patients_who_are_absent(with_absentees):
    study = with_absentees
    refusal = study.refusal(601)
    assert "18 id(s) have an arm" in refusal
    assert "unused_ids" in refusal
    assert not any(id in refusal for id in study.table("arms").id)
    assert "18 id(s)" in midcourse.estimate(study.folder, 601).warnings[0]
    amend(study.folder, "They withdrew consent to the use of their data")
    assert study.look(601, reports=True)["enrolled"] == 582
    assert "18 id(s) have an arm" in first_page(study.folder)


def test_numbers_that_nobody_was_given(with_absentees):
    assert with_absentees.edit(data__allocation__unused_ids=True).look(601)["enrolled"] == 582


def test_a_reason_covers_only_those_absent_at_the_time(with_absentees):
    amend(with_absentees.folder, "They withdrew consent to the use of their data")
    with_absentees.write(with_absentees.table().drop(index=range(100, 110)))
    assert "28 id(s)" in with_absentees.refusal(601)


@pytest.mark.parametrize(
    ("key", "column", "censored"),
    [
        ("event", "CNSR", 1),
        ("event", "censored", 1),
        ("censored", "event", 0),
        ("censored", "DTHFL", 0),
        ("event", "status", 1),
    ],
)
def test_a_flag_read_backwards(case, key, column, censored):
    study = case("censoring-flag-as-event")
    table = study.table("subjects")
    study.write(table.assign(**{column: (table.pop("CNSR") == censored) * 1}), "subjects")
    study.edit(primary__event=None).edit(**{f"primary__{key}": column})
    other = "censored" if key == "event" else "event"
    assert f"`{other}: {column}`" in study.refusal("2024-06-30")
    look = study.edit(**{f"primary__{key}": None, f"primary__{other}": column}).look("2024-06-30")
    assert look["recommendation"] == "stop-for-efficacy"
    assert figures(look, "estimate", "se") == pytest.approx((33.839, 14.920), abs=5e-4)


@pytest.mark.parametrize("order", [1, -1], ids=["limit first", "number first"])
def test_values_below_a_limit_are_no_categories(case, order):
    study = case("lab-below-limit")
    table = study.table("subjects")
    study.write(table.sort_values("crp", key=lambda crp: order * (crp != "<5")), "subjects")
    assert "`primary.categorical`" in study.refusal()
    assert study.edit(primary__categorical=["crp"]).check().problems == []


@pytest.mark.parametrize("unit", [" kg", "%"])
def test_numbers_with_a_unit_are_no_categories(case, unit):
    study = whole_visits(case("visits-cut-off"))
    table = study.table("subjects")
    study.write(table.assign(weight=table.weight.astype(str) + unit), "subjects")
    assert "weight looks like a measurement" in study.refusal()


def test_a_code_far_from_all_other_values(case):
    study = case("outcome-code")
    assert "missing: {distance: [-9999]}" in study.refusal()
    with pytest.raises(InputError, match="-9999"):
        midcourse.estimate(study.folder)
    study.edit(primary__missing={"distance": [-9999]}, primary__missing_outcome="censor")
    marked = midcourse.estimate(study.folder)
    study.write(study.table("subjects").replace(-9999, np.nan), "subjects")
    blank = midcourse.estimate(study.edit(primary__missing=None).folder)
    assert (marked.estimate, marked.se) == (blank.estimate, blank.se)
    assert abs(marked.estimate - 15.9) < marked.se / 3  # what the two true values give


def test_a_mark_for_one_column_erases_no_other(case):
    study = case("missing-mark")
    assert "erases 14 cell(s) of change" in study.refusal("2020-12-31")
    study.edit(data__subjects__missing={"bmi": [-9]})
    assert midcourse.estimate(study.folder, "2020-12-31").estimate == pytest.approx(-3.30, abs=5e-3)
    assert any("3 cell(s) of bmi" in line for line in study.check().understood)


@pytest.mark.slow
def test_check_is_never_in_order_beneath_a_warning(with_absentees):
    amend(with_absentees.folder, "They withdrew consent to the use of their data")
    done = studies.command("check", with_absentees.folder)
    assert (done.returncode, "Warning:" in done.stdout + done.stderr) == (0, True)
    assert "in order" not in done.stdout


@pytest.mark.slow
def test_an_open_warning_reaches_the_console_of_run(case):
    study = case("visits-cut-off")
    amend(study.folder, "The laboratory has lost the later records")
    done = studies.command("run", study.folder, "--blinded")
    assert done.returncode == 0
    assert "Warning: resources/visits.csv" in done.stdout
