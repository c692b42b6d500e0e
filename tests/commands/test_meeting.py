"""Meetings without a look: on record, reproducible, and of no consequence for any test."""

import re

import pandas as pd
import pytest
import studies

from midcourse.commands.amend import amend
from midcourse.commands.check import check
from midcourse.commands.decide import decide
from midcourse.commands.verify import verify
from midcourse.errors import InputError, MidcourseError
from midcourse.record.chain import Chain, of_kind
from midcourse.record.report_data import report_data_of


def meetings(study):
    return of_kind(Chain(study, "open").entries(), "meeting")


def edit_table(study, name, change):
    table = pd.read_csv(study / f"resources/{name}.csv", dtype=str, keep_default_na=False)
    change(table).to_csv(study / f"resources/{name}.csv", index=False)


def test_meetings_change_no_look(tmp_path):
    plain, met = (studies.example(tmp_path / name) for name in ("plain", "met"))
    for number, cut in enumerate(("1990-06-30", "1990-12-31"), start=1):
        studies.meet(met, "1990-03-01")  # the second time, it goes back before look 1
        for study in (plain, met):
            studies.run(study, cut)
            decide(study, number, "continue", "Go on", None)
    assert [entry.facts["meeting"] for entry in meetings(met)] == [1, 2]
    assert studies.status(plain) == studies.status(met)
    for name in ("result.json", "look.json"):
        one, other = (of_kind(Chain(s, "closed").entries(), "look") for s in (plain, met))
        assert [entry.read(name) for entry in one] == [entry.read(name) for entry in other]


def test_the_same_meeting_is_not_recorded_twice(tmp_path):
    study = studies.example(tmp_path, "safety")
    for cut in ("2024-09-30", "2024-09-30", "2024-10-01"):
        studies.meet(study, cut)
    assert len(meetings(study)) == 2


def test_after_a_meeting_the_test_changes_only_with_a_reason(tmp_path):
    studies.meet(study := studies.example(tmp_path), "1990-03-01")
    studies.edit_plan(study, title="Another", report__baseline=["bili"])
    studies.run(study, "1990-03-01")
    studies.edit_plan(study, design__alpha=0.05)
    with pytest.raises(InputError, match=r"since:\n  design.alpha: 0.025 -> 0.05\nUndo"):
        studies.run(study, "1990-03-01")
    amend(study, "Agreed with the regulator")
    studies.run(study, "1990-03-01")


def test_safety_can_be_added_to_a_locked_plan(tmp_path):
    study = studies.example(tmp_path, "safety", safety=None, report=None)
    studies.run(study)
    studies.edit_plan(
        study, safety={"events": {"file": "resources/adae.csv", "where": {"AESER": "Y"}}}
    )
    with pytest.raises(InputError, match="locked"):
        studies.meet(study)
    assert amend(study, "The committee asked") == [
        'plan: safety: (not set) -> {"events": {"file": "resources/adae.csv", '
        '"where": {"AESER": "Y"}}}'
    ]
    overview = studies.meet(study)["overview"]
    assert overview["any"] == overview["serious"]


@pytest.mark.parametrize("pooled", [False, True])
def test_the_open_side_holds_safety_data_only_if_the_plan_allows(tmp_path, pooled):
    study = studies.example(tmp_path, "safety", report__pooled_safety=pooled)
    for name in ("allocation", "adlb", *([] if pooled else ["adae"])):
        (study / f"resources/{name}.csv").unlink()
    assert not check(study, blinded=True).problems
    studies.run(study, "2024-12-31", blinded=True, reports=True)
    page = (study / "results/open/latest/report.html").read_text()
    assert [bool(re.search(word, page)) for word in ("Nausea", ">Death<", "have died")] == [
        pooled
    ] * 3
    assert ("Clinical or other reasons" in page) != pooled


@pytest.mark.slow
def test_no_open_byte_depends_on_the_treatment_received_or_its_copies(tmp_path):
    found = []
    for name, order in (("real", 1), ("reversed", -1)):
        study = studies.example(
            tmp_path / name, "safety", report__pooled_safety=True, report__masked=True
        )
        arms = pd.read_csv(study / "resources/allocation.csv").TRT01P.to_numpy()[::order]
        edit_table(
            study, "allocation", lambda table, arms=arms: table.assign(TRT01P=arms, TRT01A=arms)
        )
        edit_table(study, "adsl", lambda table, arms=arms: table.assign(TRT01A=arms))
        edit_table(study, "adae", lambda table, arms=arms: table.assign(TRTA=arms[: len(table)]))
        counts = studies.meet(study, reports=True)
        (entry,) = meetings(study)
        found.append((counts, studies.contents(study / "results/open"), entry.facts, entry.files))
        assert "received" not in report_data_of(entry, "conduct.zip").tables["dosing"]
    assert found[0][0] != found[1][0]
    assert found[0][1:] == found[1][1:]


@pytest.mark.parametrize(
    ("column", "values", "said"),
    [
        ("TRT01A", {}, "a column of arms"),
        ("GIVEN", {}, "holds the arms' labels"),
        ("MG", {"Placebo": 0, "Study drug": 50}, "gives the arm away"),
    ],
)
def test_a_copy_of_the_arm_never_reaches_the_open_record(tmp_path, column, values, said):
    study = studies.example(tmp_path, "safety", report__baseline=[column])
    arms = pd.read_csv(study / "resources/allocation.csv").TRT01P
    edit_table(study, "adsl", lambda table: table.assign(**{column: arms.replace(values)}))
    with pytest.raises(InputError, match=said):
        studies.meet(study)
    assert not meetings(study)


@pytest.mark.slow
def test_nothing_after_the_cut_reaches_the_report(tmp_path):
    cut, found = "2024-11-15", []
    whole, then = (studies.example(tmp_path / name, "safety") for name in ("whole", "then"))

    def blank(table, date, *others):
        table.loc[table[date] > cut, [date, *others]] = ""
        return table

    for name, date in (("adae", "ASTDT"), ("adlb", "ADT"), ("addv", "ASTDT")):
        edit_table(then, name, lambda table, date=date: table[table[date] <= cut])
    edit_table(then, "adae", lambda table: blank(table, "AENDT", "AEOUT"))
    for columns in (("TRTEDT", "DCTREAS"), ("EOSDT", "DCDECOD"), ("DTHDT",)):
        edit_table(then, "adsl", lambda table, columns=columns: blank(table, *columns))
    edit_table(
        then, "adsl", lambda table: table.assign(LOST=table.LOST.where(table.EOSDT != "", "N"))
    )
    for study in (whole, then):
        studies.meet(study, cut, reports=True)
        found.append(studies.contents(study / "results/closed/meeting-1/tables"))
        del found[-1]["provenance.csv"]
    assert b"Ongoing" in found[0]["serious-events.csv"]
    assert found[0] == found[1]


@pytest.mark.slow
def test_the_command_through_the_workflow_and_reproduce(tmp_path):
    study = studies.example(tmp_path / "study", "safety", report__masked=True)
    done = studies.command("meeting", study, "--cut", "2025-01-31")
    assert done.stdout.startswith("Meeting 1 is on record"), done.stderr
    assert sorted(path.name for path in (study / "results/open").iterdir()) == ["meeting-1"]
    counts = study / "results/closed/meeting-1/safety.json"
    stored = counts.read_bytes()
    counts.write_text("{}")
    with pytest.raises(MidcourseError, match=r"safety\.json was edited"):
        verify(study, False, None)
    assert studies.command("run", study).returncode == 0
    assert counts.read_bytes() == stored
    assert (study / "results/closed/look-1/safety.json").exists()
    assert studies.command("bundle", study, "-o", tmp_path / "b.zip").returncode == 0
    done = studies.command("reproduce", tmp_path / "b.zip")
    assert done.stdout.splitlines()[1:] == ["meeting 1: identical", "look 1: identical"], (
        done.stderr
    )


@pytest.mark.parametrize(
    "looks", [{"final": "1990-06-30"}, {"information": [0.5], "final": "1993-06-30"}]
)
def test_after_a_meeting_the_schedule_changes_only_with_a_reason(tmp_path, looks):
    studies.meet(study := studies.example(tmp_path), "1990-06-30")
    studies.edit_plan(study, design__looks=looks)
    with pytest.raises(InputError, match="A meeting has seen outcomes by arm"):
        studies.run(study, "1990-06-30")


def test_reasons_and_deviations_that_could_tell_stay_off_the_open_record(tmp_path):
    study = studies.example(tmp_path, "safety")
    reasons = {"Death": "Deceased during follow-up", "Withdrew consent": "Injection site reaction"}
    edit_table(study, "adsl", lambda table: table.replace(reasons))
    edit_table(study, "addv", lambda table: table.replace("Prohibited medication", "Given placebo"))
    studies.meet(study)
    tables = report_data_of(meetings(study)[0], "conduct.zip").tables
    assert set(tables["disposition"].texts("reason")) == {
        "",
        "Completed",
        "Lost to follow-up",
        "Clinical or other reasons",
    }
    assert "placebo" not in repr(tables["deviations"].columns["category"].levels)


@pytest.mark.slow
def test_a_lagging_status_holds_back_a_meeting_s_outcomes_and_not_its_safety(tmp_path):
    found = {}
    for name, cut, edits in (
        ("lagging", "2025-03-31", {"data__status_lag": 31}),
        ("then", "2025-02-28", {}),
        ("now", "2025-03-31", {}),
    ):
        counts = studies.meet(
            study := studies.example(tmp_path / name, "safety", **edits), cut, reports=True
        )
        rows = (study / "results/closed/meeting-1/tables/by-arm.csv").read_text().splitlines()
        found[name] = counts, rows[1], rows[2]
    assert found["lagging"][:2] == found["now"][:2]
    assert found["lagging"][2] == found["then"][2] != found["now"][2]


@pytest.mark.slow
def test_a_meeting_says_where_the_trial_stands(tmp_path):
    def page(side, number):
        return (tmp_path / f"results/{side}/meeting-{number}/report.html").read_text()

    studies.meet(study := studies.example(tmp_path), "1990-09-30", reports=True)
    assert "Look 1 is due" in page("open", 1)
    studies.run(study, "1990-09-30")
    studies.meet(study, "1990-09-30", reports=True)
    assert "No decision is on record for look 1" in page("closed", 2)
    decide(study, 1, "stop-for-futility", "Funds", None)
    studies.meet(study, "1990-09-30", reports=True)
    assert "was stopped at look 1" in page("closed", 3)
    assert "has been stopped" in page("open", 3)
