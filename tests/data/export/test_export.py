"""What the columns of an export mean."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from midcourse.data.sources import allocation_sources, open_sources
from midcourse.data.summary import export_summary
from midcourse.errors import InputError

NAN = np.nan
LONG = """id,PARAMCD,AVISIT,day,AVAL,BASE,DTYPE
1,A,Start,0,10,10,
1,A,Early,30,11,10,
1,A,End,98,12,10,
1,B,End,98,word,77,
2,A,Start,-3,20,20,
2,A,Early,33,21,20,
2,A,End,33,21,20,LOCF
3,A,Start,0,30,30,
"""


def test_all_problems_come_at_once_with_their_rows(study):
    study.survival().set(primary__baseline=["x", "absent"]).write(
        "id,entry,y,event,x / 1,2021-01-05,2021-01-04,1,1 / 1,2021-01-01,2021-02-01,2,2 / "
        "3,,2021-02-01,0,3 / ,2021-02-30,,,high"
    )
    with pytest.raises(InputError) as caught:
        study.export()
    expected = [
        "row 5: id is blank",
        "rows 2, 3: id holds '1', an id given more than once",
        "row 4: entry is blank",
        "row 5: entry holds '2021-02-30'",
        "row 2: y holds '2021-01-04', which is before the patient's entry",
        "row 5: event is blank",
        "row 3: event holds '2'",
        "row 5: y is blank",
        "row 5: x holds 'high'",
        "there is no column absent",
    ]
    assert len(caught.value.problems) == len(expected)
    for problem, words in zip(caught.value.problems, expected, strict=True):
        assert words in problem


def test_time_to_event(study):
    study.survival(primary__censored="cnsr").write(
        "id,entry,y,cnsr,left / b,2,0,0,Y / a,2,5,2,Y / c,1,7,1,"
    )
    assert study.export().patients.ids.tolist() == ["c", "a", "b"]
    assert_array_equal(study.primary().value, [NAN, NAN, 1])
    assert study.primary().time.tolist() == [7, 5, 0]
    assert study.primary().lost.tolist() == [True, True, False]
    assert study.set(primary__dropout="left").primary().lost.tolist() == [False, True, False]


def test_a_partial_date_in_the_month_of_entry_is_not_before_it(study):
    study.survival().set(primary__partial_dates="first")
    study.write("id,entry,y,event / 1,2021-03-20,2021-03,1 / 2,2021-03-20,2021-04,1")
    assert study.primary().time.tolist() == [0, 12]


def test_lagged_outcomes(study):
    study.write("id,entry,y,at,seen,left / 1,1,5,110,,1 / 2,2,,40,,0 / 3,3,,40,50,1 / 4,4,,,,")
    assert_array_equal(study.primary().time, [100, NAN, NAN, NAN])
    assert not study.primary().lost.any()
    assert_array_equal(study.set(primary__known_at="at").primary().time, [110, 40, 40, NAN])
    assert study.primary().lost.tolist() == [False, True, True, False]
    assert "1 outcome(s) became known after" in "".join(export_summary(study.plan, study.export()))
    study.set(primary__last_contact="seen", primary__dropout="left")
    assert_array_equal(study.primary().time, [110, 40, 50, NAN])
    assert study.primary().lost.tolist() == [False, False, True, False]
    assert "row 2: seen is blank beside a value" in study.set(primary__known_at="seen").refusal()


@pytest.fixture
def long(study):
    study.write("id,entry,age / 1,1,61 / 2,2,62 / 3,3,63").write(LONG, "long.csv")
    return study.set(
        primary__file="long.csv",
        primary__where={"PARAMCD": "a", "AVISIT": "End"},
        primary__outcome="AVAL",
        primary__known_at="day",
        primary__baseline=["BASE", "age"],
    )


def test_long_tables(long):
    early = {"early": {"due": 30, "where": {"AVISIT": "Early"}}}
    long.set(primary__method="sequential-regression", primary__short_term=early)
    outcomes = long.primary()
    assert_array_equal(outcomes.value, [12, NAN, NAN])
    assert not outcomes.lost.any()
    assert [each.values.tolist() for each in outcomes.baseline] == [[10, 20, 30], [61, 62, 63]]
    assert_array_equal(outcomes.short_term[0].values, [11, 21, NAN])
    assert_array_equal(outcomes.short_term[0].time, [30, 33, NAN])
    assert "1 row(s) with DTYPE 'LOCF' were left out" in long.export().notes[0]
    assert_array_equal(long.set(primary__last_contact="day").primary().time, [98, 33, 0])


def test_imputed_rows_count_only_when_asked_for_and_never_silently(long):
    assert_array_equal(long.set(primary__where__DTYPE=None).primary().value, [12, NAN, NAN])
    export = long.set(primary__where__DTYPE=[None, "LOCF"]).export()
    assert_array_equal(export.patients.outcomes["primary"].value, [12, 21, NAN])
    assert "count as observed" in export.notes[0]


def test_imputed_rows_of_the_subjects_table_keep_the_patient_but_not_the_value(study):
    study.write("id,entry,y,DTYPE / 1,1,5, / 2,2,6,LOCF")
    assert_array_equal(study.primary().value, [5, NAN])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"PARAMCD": "A", "AVISIT": "Ende"}, "no row has AVISIT Ende"),
        ({"PARAMCD": "B", "AVISIT": "Start"}, "no row meets all conditions"),
        ({"PARAMCD": "A"}, "rows 2, 3, 4, 6, 7: a patient has more than one row (id 1, 2)"),
        ({"day": 30}, "BASE differs between the rows of one patient"),
    ],
)
def test_a_where_that_does_not_single_out_a_row(long, where, message):
    assert message in long.set(primary__where=where, primary__follow_up=90).refusal()


def test_a_covariate_found_only_beside_outcomes_is_refused(study):
    study.write("id,entry / 1,1 / 2,2 / 3,3 / 4,4").write("id,y,x / 1,5,6", "o.csv")
    study.set(primary__file="o.csv", primary__baseline=["x"])
    assert "x is filled only for patients with an outcome" in study.refusal()


def test_ids_across_files(study):
    study.set(primary__file="o.csv", subjects__where={"itt": "Y"})
    study.write("id,entry,itt / 010,1,Y / a7,2,y / 3,3,N")
    export = study.write("id,y / 10.0,1 / A7,2 / 3,3", "o.csv").export()
    assert export.patients.ids.tolist() == ["010", "a7"]
    assert export.patients.outcomes["primary"].value.tolist() == [1, 2]
    assert "1 of 3 rows were left out" in export.notes[0]
    assert "row 3: id holds '4', which no" in study.write("id,y / 010,1 / 4,2", "o.csv").refusal()
    study.write("id,entry,itt / 010,1,Y / 0010,2,Y").write("id,y / 10,1", "o.csv")
    assert "row 2: id holds '10', which no patient" in study.refusal()


def test_visits_wide_and_long_agree(study):
    study.write("id,entry,y,age / 1,10,1,61 / 2,5,1,62")
    study.set(visits__file="v.csv", visits__time="t", primary__time_varying=["a", "age", "b"])
    wide = study.write("id,t,a,b / 1,4,,Yes / 1,-2,8, / 1,-9,7,No / 2,3,9, / 2,,,", "v.csv")
    visits = wide.primary().visits
    assert (visits.patient.tolist(), visits.time.tolist()) == ([0, 0, 1, 1], [0, 3, 0, 4])
    assert_array_equal(visits.values, [[NAN, 62, NAN], [9, NAN, NAN], [8, 61, 0], [NAN, NAN, 1]])
    study.write("id,t,p,v / 1,4,b,1 / 1,-2,a,8 / 1,-9,A,7 / 1,-9,b,0 / 2,3,a,9 / 2,,c,x", "v.csv")
    study.set(visits__parameter="p", visits__value="v")
    assert repr(study.primary().visits) == repr(visits)
    for array in (visits.values, visits.time, visits.patient, study.primary().time):
        assert array.flags.c_contiguous and array.flags.writeable


def test_two_visits_on_one_day_need_a_time_of_day(study):
    study.column("y", ["1"]).set(visits__file="v.csv", visits__time="t")
    study.set(primary__time_varying=["a"])
    study.write("id,t,a / 1,2021-01-03 1:00 PM,2 / 1,2021-01-03 9:00 AM,1", "v.csv")
    assert study.primary().visits.values.tolist() == [[2]]
    study.write("id,t,a / 1,2021-01-03,2 / 1,2021-01-03,1", "v.csv")
    assert "rows 2, 3: a patient has different values of a" in study.refusal()


def test_row_order_changes_nothing(long):
    long.set(visits__file="long.csv", visits__time="day", primary__time_varying=["A", "BASE"])
    expected = repr(long.set(visits__parameter="PARAMCD", visits__value="AVAL").export())
    header, *rows = LONG.splitlines(keepends=True)
    for seed in range(5):
        long.write(header + "".join(np.random.default_rng(seed).permutation(rows)), "long.csv")
        assert repr(long.export()) == expected


def test_the_declared_cut(study):
    study.set(cut__column="cut")
    assert study.column("cut", ["2021-02-01", "01FEB2021"]).export().declared_cut == 18659
    assert "row 3: cut is blank" in study.column("cut", ["2021-02-01", ""]).refusal()
    assert "row 4: cut holds" in study.column("cut", [*["2021-02-01"] * 2, "2021-02-02"]).refusal()
    study.set(cut__column=None, cut__file="cut.txt")
    assert study.write("2021-02-01\r\n".encode("utf-16"), "cut.txt").export().declared_cut == 18659
    assert "date is needed" in study.write("30", "cut.txt").refusal()
    assert "0 lines" in study.write("", "cut.txt").refusal()


def test_plan_and_entries_agree_on_dates_or_numbers(study):
    study.column("y", ["1"]).set(design__looks={"at": [10]})
    assert "holds dates, but `design.looks.at` is a number" in study.refusal()
    study.column("entry", ["3"]).set(design__looks={"final": "2022-01-01"})
    assert "`design.looks.final` is a date" in study.refusal()


def test_too_many_model_columns(study):
    study.set(primary__baseline=["x"]).column("x", [f"site{n}" for n in range(202)])
    assert "201 model columns, past the limit of 200" in study.refusal()


@pytest.mark.parametrize(
    "keys",
    [
        {"primary__baseline": ["Arm"]},
        {"primary__baseline": ["TRT01AN"]},
        {"primary__outcome": "arm"},
        {"subjects__id": "arm"},
        {"subjects__where": {"arm": "T"}},
    ],
)
def test_the_arm_never_reaches_the_open_side(study, keys):
    assert "a column of arms" in study.write("id,arm,entry,y / 1,T,1,1").set(**keys).refusal()


def test_the_open_side_needs_no_allocation(study):
    study.column("y", ["1"]).set(allocation__file="absent.csv", cut__file="cut.txt")
    assert len(study.write("2021-05-01", "cut.txt").export().patients.ids) == 1
    assert open_sources(study.plan) == ["s.csv", "cut.txt"]
    assert allocation_sources(study.plan) == ["absent.csv"]
    assert "no such file" in study.closed_refusal()
    assert "Add `allocation:" in study.set(data__allocation=None).closed_refusal()


def test_the_open_side_imports_neither_the_allocation_nor_pandas():
    code = "import sys, midcourse.data.reading, midcourse.data.sources; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "midcourse.data.export.contents" in modules
    assert not {"pandas", "midcourse.data.export.allocation"} & set(modules)


def test_summary(study):
    study.write("id,entry,y,x,sex / 1,0,5,1,F / 2,10,,3,M / 3,90,7,,M / 4,130,,9,M")
    study.set(cut__file="cut.txt", primary__baseline=["x", "sex"]).write("120", "cut.txt")
    assert export_summary(study.plan, study.export())[1:] == [
        "The export is declared complete up to 120. 1 patient(s) entered after it and are not "
        "counted below.",
        "Primary outcome y (continuous): 1 known, 1 pending, 1 overdue, 0 lost.",
        "  Baseline x: numbers from 1 to 3, 1 missing.",
        "  Baseline sex: 2 categories (F, M), 0 missing.",
    ]


def test_the_summary_does_not_count_events(study):
    study.survival().set(cut__file="cut.txt").write("50", "cut.txt")
    summaries = [
        export_summary(study.plan, study.write(f"id,entry,y,event / 1,0,{row}").export())
        for row in ("20,1", "50,0")
    ]
    assert summaries[0] == summaries[1]
