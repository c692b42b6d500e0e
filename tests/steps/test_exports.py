"""Exports that are stale, incomplete, faulty or corrected."""

import json

import pandas as pd
import pytest
import studies
from udca import EXPORT, edit_export, set_cell

import midcourse
from midcourse.commands.check import check
from midcourse.commands.decide import decide
from midcourse.errors import InputError
from midcourse.record.chain import Chain, of_kind
from midcourse.study.closed_details import DETAILS


@pytest.mark.parametrize(
    ("cut", "edits", "message"),
    [
        (None, {}, "never taken from the clock"),
        ("1993-13-01", {}, "neither a date"),
        ("400", {}, "call for a date"),
        ("1980-01-01", {}, "before the first patient"),
        (
            "1993-07-01",
            {"data__cut": {"file": "resources/cut.txt"}},
            "complete only up to 1993-06-30",
        ),
    ],
)
def test_a_doubtful_cut_is_refused(study, cut, edits, message):
    studies.edit_plan(study, **edits)
    with pytest.raises(InputError, match=message):
        studies.run(study, cut)
    assert not (study / "record").exists()


def as_of(date):
    def rolled_back(table):
        days = (pd.Timestamp(date) - pd.to_datetime(table.entry_date)).dt.days
        table["event"] *= table.time <= days
        table["time"] = table.time.clip(upper=days)
        return table[days >= 0]

    return rolled_back


def test_a_stale_export_does_not_pass_for_the_look_it_does_not_reach(study):
    edit_export(study, as_of("1990-05-31"))
    with pytest.raises(InputError, match=r"latest record by then is dated 1990-05-31.*max_gap"):
        studies.run(study, "1990-06-30")
    assert studies.run(study, replay=True)["looks_held"] == 0


def test_a_mistyped_year_is_named_and_does_not_make_an_export_fresh(study):
    studies.edit_plan(study, data__cut={"file": "resources/cut.txt"})
    (study / "resources/cut.txt").write_text("1990-06-30")
    edit_export(study, as_of("1990-05-31"))
    set_cell(study, 3, "time", 4000)
    found = check(study, blinded=True)
    assert "may be old or truncated" in found.problems[0]
    assert [line for line in found.understood if "(ids 4)" in line and "a slip" in line]


def test_a_stale_table_of_outcomes_does_not_pass_beside_a_fresh_list_of_patients(study):
    studies.edit_plan(study, primary__file="resources/events.csv")
    everyone = pd.read_csv(study / EXPORT)
    old = as_of("1990-03-31")(everyone.copy())
    since = everyone[~everyone.id.isin(old.id)].assign(time=0, event=0)
    pd.concat([old, since]).to_csv(study / "resources/events.csv", index=False)
    with pytest.raises(InputError, match=r"events\.csv: .* of time by then is dated 1990-03-31"):
        studies.run(study, "1990-06-30")
    everyone.to_csv(study / "resources/events.csv", index=False)
    assert studies.run(study, "1990-06-30")["looks_held"] == 1


def test_after_a_stop_a_complete_export_is_never_stale(tmp_path):
    study = studies.example(tmp_path, "ordinal", data__cut=None)
    studies.run(study, 150)
    decide(study, 1, "stop", "For safety", None)
    kept = pd.read_csv(study / "resources/subjects.csv").query("entry <= 150").id
    for name in ("subjects", "visits"):
        table = pd.read_csv(study / f"resources/{name}.csv")
        table[table.id.isin(kept)].to_csv(study / f"resources/{name}.csv", index=False)
    studies.run(study, 900)
    assert studies.results(study)[-1]["kind"] == "update"


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (4, "id", 2, r"rows? .*\b6\b"),
        (4, "entry_date", "", r"\b6\b"),
        (4, "entry_date", "1988-02-30", "1988-02-30"),
        (4, "time", -3, r"\b6\b"),
        (4, "arm", 2, "a third arm"),
        (169, "arm", 2, "a third arm"),
        (4, "arm", "", "have no arm"),
    ],
)
def test_bad_input_leaves_everything_as_it_was(after_look, row, column, value, message):
    before = studies.contents(after_look / "record"), studies.contents(after_look / "results")
    set_cell(after_look, row, column, value)
    with pytest.raises(InputError, match=message):
        studies.run(after_look, "1990-12-31")
    (after_look / DETAILS).unlink(missing_ok=True)
    assert before == (
        studies.contents(after_look / "record"),
        studies.contents(after_look / "results"),
    )


def test_corrections_are_listed_and_move_no_held_look(after_look):
    before = studies.results(after_look)[0]
    decide(after_look, 1, "continue", "As recommended", None)
    edit_export(
        after_look,
        lambda t: t.assign(time=t.time.where(t.id != 1, 100), event=t.event.where(t.id != 1, 1)),
    )
    studies.run(after_look, "1990-12-31")
    entry = of_kind(Chain(after_look, "open").entries(), "look")[1]
    (change,) = json.loads(entry.read("changes.json"))["changes"]
    assert (change["id"], change["before"], change["after"]) == (
        "1",
        "censored at 800",
        "event at 100",
    )
    first, second = studies.results(after_look)
    assert first["primary"] == before["primary"]
    fractions = [result["primary"]["information_fraction"] for result in (first, second)]
    assert second["primary"]["efficacy_z"] == pytest.approx(
        midcourse.boundaries(fractions).efficacy_z[1]
    )


def test_check_finds_every_problem_at_once_and_only_warns_of_a_stale_scenario(study):
    studies.edit_plan(study, primary__baseline=["bili"])
    found = check(study, blinded=False)
    assert found.problems == []
    assert any("simulate" in warning and "bili" in warning for warning in found.warnings)
    for row, column, value in ((3, "entry_date", "soon"), (7, "bili", "high"), (9, "time", -1)):
        set_cell(study, row, column, value)
    studies.edit_plan(study, design__efficacy__family="pocock", data__allocation__control=5)
    problems = "\n".join(check(study, blinded=False).problems)
    for place in ("row 5", "row 9", "row 11", "design.looks.planned", "data.allocation.control"):
        assert place in problems


def test_a_secondary_model_that_cannot_be_computed_is_refused_before_any_look_is_due(tmp_path):
    study = studies.with_uncomputable_secondary(tmp_path)
    with pytest.raises(InputError, match=r"log\(marker\) cannot be computed"):
        studies.run(study, 600, blinded=True)
