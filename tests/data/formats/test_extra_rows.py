"""Headers, labels, totals and cut-off ends: no patient is ever dropped, and none invented."""

import csv

import openpyxl
import pandas as pd
import pytest

from midcourse.data.formats import read_sheet
from midcourse.data.formats.sheet import TableRequest
from midcourse.errors import InputError

HEADER = "id,entry,site,weight,y"
ROWS = [
    f"P{n:02},2021-01-{n:02},{'Lyon' if n % 2 else 'Leeds'},{60 + n}.5,{n % 2}"
    for n in range(1, 13)
]
ARMS = [f"P{n:02},{'Treatment' if n % 2 else 'Control'}" for n in range(1, 13)]
ALLOCATION = {"key": "data.allocation", "columns": "id arm"}


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def number(cell):
        return float(cell) if cell.replace(".", "", 1).isdigit() else cell or None

    def read(lines, columns="id entry site weight y", key="data.subjects"):
        path = tmp_path / f"t.{request.param}"
        if request.param == "csv":
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for row in csv.reader(lines):
                book.active.append(list(map(number, row)))
            book.save(path)
        names = columns.split()
        return read_sheet(path, TableRequest("t", key, frozenset(names) or None, tuple(names[:2])))

    return read


def contents(sheet):
    return {position: cells.tolist() for position, cells in sheet.cells.items()}


@pytest.mark.parametrize(
    "labels",
    [
        ["Subject ID,Date of randomization,Site,Weight (kg),Relapse?"],
        ["Unique Subject Identifier,Date of Randomization,Study Site,6MWD,Event at day 28"],
        ["Patientennummer,Datum,Zentrum,Gewicht,Rückfall"],
        ["被験者,登録日,施設,体重,再発"],
        [",,,kg,"],
        [",,,-,-"],
        [HEADER],
        ["Record ID,Date,Site,Weight,Relapse", ",yyyy-mm-dd,,kg,yes/no"],
        [
            "Response ID,Start Date,Where?,How heavy?,Relapse?",
            ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in range(5)),
        ],
    ],
)
@pytest.mark.parametrize("columns", ["id entry site weight y", ""])
def test_labels_under_the_header_are_left_out(read, labels, columns):
    sheet = read([HEADER, *labels, *ROWS], columns)
    assert contents(sheet) == contents(read([HEADER, *ROWS], columns))
    rows = "row 2" if len(labels) == 1 else "rows 2, 3"
    assert sheet.notes == [f"t, {rows}: left out as labels under the header."]
    assert sheet.rows[0] == 2 + len(labels)


def test_a_label_row_labels_the_columns(read):
    assert read([HEADER, ",,,kg,", *ROWS]).column_labels == {3: "kg"}


@pytest.mark.parametrize(
    "totals",
    [
        ["Total,,,,6"],
        ["TOTAL:,12,2 sites,804.0,6"],
        ["Total (n=12),,,,6 (50%)"],
        ["Gesamt,,,,=SUM(E2:E13)"],
        [",,Total,,6"],
        [",,,,6"],
        ["Mean,,,67.0,0.5", "SD,,,3.6,0.52", "N,12,,12,12"],
        ["", "(12 rows)"],
        ["Total,6"],
        ["Total,,,,6", "", "Exported on 2021-02-01 by the data manager"],
        ["* Weight at screening,,,,"],
    ],
)
def test_totals_and_footers_are_left_out(read, totals):
    sheet = read([HEADER, *ROWS, *totals])
    assert contents(sheet) == contents(read([HEADER, *ROWS]))
    assert f"{13 + len(totals)}: left out as a total or a footer." in sheet.notes[0]


@pytest.mark.parametrize(
    "patient",
    [
        "P00,unknown,Lyon,70.1,1",
        "P00,soon,Paris,heavy,perhaps",
        "P00,,,,",
        "PILOT,2021-01-01,Paris,,",
        "PILOT,unknown,Paris,ND,ND",
        "Patient X,soon,,,",
        "Patient X,soon,Lyon,heavy,",
        ",2021-01-01,Lyon,70.1,1",
        ",,,70.1,",
        ",,,,1",
        ",,Paris,,",
        "P13 withdrew her consent today,,,,",
        "Max,2021-01-13,Lyon,70.1,1",
    ],
)
def test_a_patient_is_never_left_out(read, patient):
    assert len(read([HEADER, patient, *ROWS]).rows) == 13
    assert len(read([HEADER, *ROWS, patient]).rows) == 13
    assert len(read([HEADER, *ROWS, patient, "Total,,,,"]).rows) == 13


def test_total_may_be_a_category(read):
    assert len(read(["hip,y", "Total,1", "Partial,2", "Total,"], "hip y").rows) == 3


def test_a_stored_row_that_is_blank_where_it_is_read_stays(tmp_path):
    pd.DataFrame({"id": [None, "P2", "P3"], "y": [None, 1, 2]}).to_parquet(tmp_path / "t")
    assert len(read_sheet(tmp_path / "t", TableRequest("t")).rows) == 3


def test_where_ids_are_names_max_is_a_patient(read):
    assert len(read(["id,entry", "Ann,1", "Bob,2", "Max,"], "id entry").rows) == 3


@pytest.mark.parametrize("row", ["Total,2021-01-13,Lyon,70.1,1", "Total,,Lyon,70.1,1"])
def test_a_total_with_a_patients_values_is_an_error(read, row):
    with pytest.raises(InputError, match="row 14: the row looks like a total"):
        read([HEADER, *ROWS, row])


def test_a_total_may_repeat_what_every_row_has(read):
    rows = [f"{row},STUDY1" for row in (*ROWS, "Total,,,,6")]
    assert len(read([f"{HEADER},study", *rows]).rows) == 12


def test_among_plain_numbers_a_total_must_add_up(read):
    table = ["id,entry,y", "1,1,-4", "2,2,6", "3,4,1"]
    assert len(read([*table, "Total,7,3"], "id entry y").rows) == 3
    with pytest.raises(InputError, match="looks like a total"):
        read([*table, "Total,5,2"], "id entry y")


@pytest.mark.parametrize("labels", ["Subject ID,Treatment", "Participant,Randomized group"])
def test_the_allocations_extra_rows_are_not_quoted(read, labels):
    sheet = read(["id,arm", labels, *ARMS, "Total,12"], **ALLOCATION)
    assert contents(sheet) == contents(read(["id,arm", *ARMS], **ALLOCATION))
    assert sheet.notes == [
        "t, row 2: left out as labels under the header.",
        "t, row 15: left out as a total or a footer.",
    ]


@pytest.mark.parametrize("columns", ["id arm", "id treatment", ""])
@pytest.mark.parametrize("key", ["data.allocation", "data.subjects"])
@pytest.mark.parametrize("title", [[], ["Randomization list"]])
def test_a_patient_is_never_the_header(read, columns, key, title):
    with pytest.raises(InputError, match="no header was found in the first 50 rows") as caught:
        read([*title, *ARMS], columns, key)
    assert not any(cell in str(caught.value) for cell in ("P0", "Treatment", "Control"))


@pytest.mark.parametrize("title", ["Note", "Made by,someone,somewhere,somehow,sometime"])
def test_the_header_is_sought_in_fifty_rows(read, title):
    assert read([*[title] * 49, HEADER, *ROWS]).rows[0] == 51
    with pytest.raises(InputError, match=r"no header was found in the first 50 rows.* row 51"):
        read([*[title] * 50, HEADER, *ROWS])


def test_a_header_with_other_names_is_still_found(read):
    sheet = read(["Title", HEADER, *ROWS], "usubjid randdt")
    assert sheet.header == HEADER.split(",")


def test_every_table_of_a_study_may_have_extra_rows(study):
    tables = {
        "s.csv": ["id,entry", "Subject ID,Entry day", "1,1", "2,2", "3,4", "Total,"],
        "a.csv": ["id,arm", "Subject ID,Arm", "1,C", "2,T", "3,C", "Total,3"],
        "e.csv": ["id,y", "Subject ID,Score", "1,5", "2,6", "3,8", "Total,19"],
        "v.csv": ["id,t,x", "Subject ID,Day,Pulse", "1,1,60", "1,2,70", "2,1,65", "Mean,,65"],
    }
    study.set(allocation__file="a.csv", primary__file="e.csv", primary__time_varying=["x"])
    study.set(visits__file="v.csv", visits__time="t")
    for name, lines in tables.items():
        study.write(" / ".join([lines[0], *lines[2:-1]]), name)
    expected = study.everything()
    for name, lines in tables.items():
        study.write(" / ".join(lines), name)
    assert study.everything() == expected


def text_table(tmp_path, cells, end="\n", encoding="utf-8", cut=0):
    content = end.join(["id,x", *(f"{n},{cell}" for n, cell in enumerate(cells))]).encode(encoding)
    (tmp_path / "t.csv").write_bytes(content[: len(content) - cut])
    return read_sheet(tmp_path / "t.csv", TableRequest("t", columns=frozenset(["id", "x"])))


@pytest.mark.parametrize(
    "cells",
    [
        [f"2021-03-{day}" for day in range(10, 25)],
        [f"{day}/03/2021" for day in range(10, 25)],
        [f"{n}.25" for n in range(5, 20)],
        [str(n) for n in range(500, 515)],
        ["Placebo", "Active"] * 7,
        ["Омск", "Тверь"] * 7,
        [f'"{n}"' for n in range(15)],
    ],
)
def test_a_cut_anywhere_in_the_last_field_is_refused(tmp_path, cells):
    assert len(text_table(tmp_path, cells).rows) == len(cells)
    for cut in range(1, len(cells[-1].encode()) + 2):
        with pytest.raises(InputError, match="truncated"):
            text_table(tmp_path, cells, cut=cut)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_half_a_line_end_shows_a_cut(tmp_path, encoding):
    assert len(text_table(tmp_path, ["1", "2\r\n"], "\r\n", encoding).rows) == 2
    with pytest.raises(InputError, match="row 3: the file stops without a line end"):
        text_table(tmp_path, ["1", "2\r"], "\r\n", encoding)


@pytest.mark.parametrize("last", ["5", "", "7.5", "NA"])
def test_a_sound_file_needs_no_last_line_end(tmp_path, last):
    cells = ["", "71.25", *map(str, range(95, 110)), last]
    sheet = text_table(tmp_path, cells)
    assert sheet.cells[1][-1] == last
    assert sheet.notes == ["t stops without a line end. Its last field was taken to be whole."]
