"""Text as people save and type it: the clean file's result, or the cause and the key."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from midcourse.data.formats.written_dates import readings
from midcourse.trial import to_time

CLEAN = "id,arm,entry,y,sex\n01,C,1989-07-15,1.5,Female\n02,T,1989-08-03,,Male\n"
DAY = to_time(date(1989, 7, 15))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.rstrip(),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Export by id, entry date\n\n" + CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace(",", " , ").replace("id", " ID").replace("entry", "Entry\u00a0"),
        CLEAN.replace(",C", ",c").replace(",,", ",NA,").replace("01,", '="01",'),
        CLEAN.replace(",,", ",.,").replace("\n", ",,\n"),
    ],
)
def test_layouts(study, content):
    expected = study.set(primary__baseline=["sex"]).write(CLEAN).everything()
    assert "'01', '02'" in expected[0]
    assert study.write(content).everything() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        ("id,entry,y\n", "no patients"),
        ("id,entry,y\n1,1,1\n2,2", "row 3: the last row"),
        ("id,entry,y\n1,1,1,5\n2,2,2\n", "row(s) 2: the number of fields"),
        ('id,entry,y\n1,1,1\n2,2,"2', "row 3: a quote is never closed"),
        ('id,entry,y,z\n1,1,1,"a\n2,2,2,b\n3,3,3,c"\n', "row 2: a quote is never closed"),
        ("id,entry,y,y\n1,1,1,2\n", "2 columns are called y"),
        ("id,entri,y\n1,1,1\n", "no column entry (`data.subjects.entry`). Did you mean entri?"),
        ('Title\n\nid,entry,y,z\n\n1,1,1,"a\nb"\n2,2,x,c\n', "row 7: y holds 'x'"),
    ],
)
def test_broken_layouts(study, content, message):
    assert message in study.write(content.encode()).refusal()


def test_a_code_page_is_noted_and_can_be_named(study):
    study.set(primary__baseline=["x"]).write("id,entry,y,x\n1,1,1,Омск\n".encode("cp1251"))
    assert "`data.subjects.encoding`" in study.export().notes[0]
    assert study.set(subjects__encoding="cp1251").primary().baseline[0].levels == ("Омск",)


@pytest.mark.parametrize(
    "text",
    [
        *("1989-07-15", "1989/7/15", "19890715", "15JUL1989", "15jul89", "15-Jul-89", "32704"),
        *("15.07.1989", "15.7.89", "15/07/1989", "7/15/1989", "7/15/89", "32704.75"),
        *("15 July 1989", '"Saturday, July 15th, 1989"', "1989年7月15日"),
        *("1989-07-15T23:59:59Z", "1989-07-15 08:30:00.5+02:00", "15JUL1989:08:30:00"),
        *("7/15/1989 11:30 PM", "15.07.1989 8:30", "1989-07-15T08"),
    ],
)
def test_dates(study, text):
    patients = study.column("entry", [text]).export().patients
    assert (patients.dated, patients.entry.tolist()) == (True, [DAY])


@settings(derandomize=True, database=None, deadline=None)
@given(st.dates(date(1960, 1, 1), date(2059, 12, 31)))
def test_any_day_reads_back(day):
    forms = {"%d%b%Y": "mdy", "%d%b%y": "ymd", "%d/%m/%y": "dmy", "%m-%d-%Y": "mdy", "%F": "dmy"}
    for form, order in forms.items():
        assert readings(day.strftime(form))[order].first == to_time(day)


@pytest.mark.parametrize(
    ("cells", "key", "value", "first"),
    [
        (["03/04/2021", "05/06/2021"], "date_order", "dmy", date(2021, 4, 3)),
        (["03/04/2021", "05/06/2021"], "date_order", "mdy", date(2021, 3, 4)),
        (["21-07-15"], "date_order", "ymd", date(2021, 7, 15)),
        (["07.15.2021"], "date_order", "mdy", date(2021, 7, 15)),
        (["2021-03", "2021-04-02"], "partial_dates", "middle", date(2021, 3, 15)),
        (["UNFEB2020", "02MAR2020"], "partial_dates", "last", date(2020, 2, 29)),
        (["2021", "2021-04-02", "2021-04-03"], "partial_dates", "first", date(2021, 1, 1)),
        (["22000"], "date_origin", "1960-01-01", date(1960, 1, 1) + timedelta(22000)),
    ],
)
def test_an_ambiguous_date_names_the_key_that_settles_it(study, cells, key, value, first):
    study.column("entry", cells).set(design__looks={"at": ["2022-01-01"]})
    assert f"`data.subjects.{key}`" in study.refusal()
    assert study.set(**{f"subjects__{key}": value}).export().patients.entry[0] == to_time(first)


def test_one_row_or_another_column_settles_the_order(study):
    assert study.column("entry", ["03/04/2021", "13/04/2021"]).export().patients.entry[0] == 18720
    study.survival().write("id,entry,y,event / 1,03/04/2021,03/14/2021,1")
    assert study.primary().time.tolist() == [10]


@pytest.mark.parametrize("text", ["2021-02-30", "31/31/2021", "soon", "0021-01-01", "", "12"])
def test_impossible_dates(study, text):
    assert "s.csv, row 4:" in study.column("entry", ["2021-01-01", "2021-01-02", text]).refusal()


def test_orders_cannot_be_mixed(study):
    assert "row 4:" in study.column("entry", ["13/01/2021", "14/01/2021", "01/15/2021"]).refusal()


def test_counts_of_days_never_pass_for_times_since_entry(study):
    study.survival().write("id,entry,y,event / 1,22000,22030,1 / 2,22010,22015,0")
    assert "date_origin" in study.refusal()
    assert study.set(subjects__date_origin="1960-01-01").primary().time.tolist() == [30, 5]
    study.set(subjects__date_origin=None).write("id,entry,y,event / 1,1989-07-15,32714,1")
    assert study.primary().time.tolist() == [10]
    assert "date_origin" in study.write("id,entry,y,event / 1,2020-03-26,22030,1").refusal()


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (",", ["1.234", "-2e3", "+.5", "NA", "."], [1.234, -2000, 0.5, np.nan, np.nan]),
        (";", ["1,234", "0,5", "−2"], [1.234, 0.5, -2]),
        (";", ["1.234", "1.234,5", "1 000"], [1234, 1234.5, 1000]),
        (";", ["1.234", "0.5"], [1.234, 0.5]),
        ("\t", ["1,234", "1,234.5"], [1234, 1234.5]),
    ],
)
def test_numbers(study, delimiter, cells, expected):
    assert_array_equal(study.column("y", cells, delimiter).primary().value, expected)


@pytest.mark.parametrize(
    ("delimiter", "cell", "comma", "point"),
    [(";", "1.234", 1234, 1.234), (";", "1,234", 1.234, 1234), ("\t", "1,234", 1.234, 1234)],
)
def test_an_ambiguous_number_names_the_key(study, delimiter, cell, comma, point):
    assert "`data.subjects.decimal`" in study.column("y", [cell], delimiter).refusal()
    assert study.set(subjects__decimal="comma").primary().value[0] == comma
    assert study.set(subjects__decimal="point").primary().value[0] == point


@pytest.mark.parametrize("rows", ["1\t1\t1.234\t1\n2\t2\t1,5\t1\n", "1\t1\t1.234\t1,5\n"])
def test_a_comma_elsewhere_never_turns_a_decimal_into_thousands(study, rows):
    study.set(primary__baseline=["x"]).write("id\tentry\ty\tx\n" + rows)
    assert "`data.subjects.decimal`" in study.refusal()


@pytest.mark.parametrize("word", ["unknown", "<0.5", "1_000", "inf", "1e999", "12%", "1-2"])
@pytest.mark.parametrize("place", [0, 2])
def test_a_stray_word_is_never_a_category(study, word, place):
    cells = ["1", "2"]
    cells.insert(place, word)
    study.set(primary__baseline=["x"]).column("x", cells)
    assert f"row {place + 2}: x holds '{word}'" in study.refusal()
    assert len(study.set(primary__categorical=["x"]).primary().baseline[0].levels) == 3


def test_later_words_cannot_turn_numbers_into_categories(study):
    study.set(primary__baseline=["x"]).column("x", ["1", "a", "b", "c"])
    assert "`primary.categorical`" in study.refusal()


def test_spellings_of_a_category_are_one_level(study):
    study.set(primary__baseline=["x"]).column("x", ["male", "Female", " MALE", "NA", "Male."])
    covariate = study.primary().baseline[0]
    assert covariate.levels == ("Female", "male")
    assert_array_equal(covariate.values, [1, 0, 1, np.nan, 1])
    assert any("'NA' in x was read as missing" in note for note in study.export().notes)
    assert study.set(subjects__missing=[]).primary().baseline[0].levels == ("Female", "male", "NA")


def test_stated_missing_marks(study):
    study.set(subjects__missing=[-99, "ND"]).column("y", ["1", "-99.0", "nd"])
    assert_array_equal(study.primary().value, [1, np.nan, np.nan])


def test_binary_and_ordinal_labels(study):
    study.set(primary__estimand="odds-ratio").column("y", ["1.0", "no", "Y", "FALSE", ""])
    assert_array_equal(study.primary().value, [1, 0, 1, 0, np.nan])
    assert "`primary.codes`" in study.column("y", ["Cured", "failed"]).refusal()
    assert study.set(primary__codes={"Cured": 1, "Failed": 0}).primary().value.tolist() == [1, 0]
    study.set(primary__codes={}, primary__categories=["None", "Failed", "Cured", 4])
    assert study.column("y", ["4.0", "None", "cured"]).primary().value.tolist() == [3, 0, 2]
    assert "row 2: y holds '5'" in study.column("y", ["5"]).refusal()
