"""Files that R itself wrote. The expected values are those typed in r/make.R."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from midcourse.data.draft import draft_plan
from midcourse.data.formats import read_sheet
from midcourse.data.formats.sheet import TableRequest
from midcourse.errors import InputError

FILES = Path(__file__).parent / "r"
PLAIN = (
    "id,arm,entry,y,site / 1,T,2021-03-01,1.5,Zürich / 2,C,2021-03-11,, / "
    "3,C,2021-03-21,-2,Bern / 4,T,2021-03-31,40,Bern"
)
WHOLE = [
    *("gzip.rds", "bzip2.rds", "xz.rds", "plain.rds", "ascii.rds", "version2.rds", "tibble.rds"),
    *("data-table.rds", "reordered.rds", "gzip.rda", "xz.RData", "plain.RData"),
    *("workspace.RData", "list.rds"),
]


def use(study, name, end=None):
    study.write((FILES / name).read_bytes()[:end], name)
    return study.set(subjects__file=name, allocation__file=name)


def column(name, **options):
    sheet = read_sheet(FILES / "kinds.rds", TableRequest("f", columns=frozenset([name]), **options))
    return sheet, *next(iter(sheet.cells.items()))


@pytest.mark.parametrize("name", WHOLE)
def test_the_same_patients_as_in_plain_text(study, name):
    expected = study.set(primary__baseline=["site"]).write(PLAIN).everything()
    assert use(study, name).everything() == expected


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_cut_anywhere_is_refused(study, name):
    size = (FILES / name).stat().st_size
    for end in range(8, size - 1, 7):
        assert "damaged" in use(study, name, end).refusal()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("falling", [3, 2, 1]),
        ("integer", [1, np.nan, 100_000]),
        ("logical", ["TRUE", "", "FALSE"]),
        ("deferred", ["7", "", "12"]),
        ("factor", ["10", "", "2"]),
        ("whole_date", ["2021-03-01", "", "1959-12-31"]),
        ("far_date", ["2021-03-01", "a day near the year inf", "a day near the year 21186"]),
        ("berlin", ["2021-03-01", "", "2021-07-01"]),
        ("tokyo", ["2021-03-01T08:30:00", "", "2021-07-01T00:10:00"]),
        ("weeks", [7, np.nan, 17.5]),
        ("hours", [0.5, np.nan, 2]),
        ("clock", ["08:30:00", "", "00:00:00"]),
        ("long", ["9007199254740993", "", "5"]),
        ("spss", [1, np.nan, np.nan]),
        ("latin1", ["Köln", "", "Bern"]),
    ],
)
def test_kinds_of_column(name, expected):
    sheet, position, cells = column(name)
    assert_array_equal(cells.tolist(), expected)
    assert (position in sheet.in_days) == (name in ("weeks", "hours"))
    assert ["Asia/Tokyo" in note for note in sheet.notes] == [True] * (name == "tokyo")


def test_havens_labels():
    sheet, position, cells = column("labelled")
    assert_array_equal(cells, [1, 2, np.nan])
    assert sheet.value_labels[position] == {"1": "No", "2": "Yes"}
    assert sheet.column_labels[position] == "Relapse (months)"


def test_unmarked_text_is_noted_and_its_encoding_can_be_named():
    assert "`data.subjects.encoding`" in column("unmarked")[0].notes[0]
    assert column("unmarked", encoding="cp1251")[2].tolist() == ["Омск", "", "Bern"]


@pytest.mark.parametrize("name", ["nested", "matrix"])
def test_a_column_that_is_no_vector_is_refused_only_if_wanted(name):
    with pytest.raises(InputError, match=f"{name} is a list, a matrix"):
        column(name)
    assert name in read_sheet(FILES / "kinds.rds", TableRequest("f")).header


def test_the_plan_chooses_among_like_data_frames(study):
    assert "`data.subjects.sheet` to one of subjects, draft" in use(study, "twice.RData").refusal()
    assert study.set(subjects__sheet="draft").arms() == [1, 0]
    assert "has no data frame adsl" in study.set(subjects__sheet="adsl").refusal()


@pytest.mark.parametrize(
    ("name", "message"), [("matrix.rds", "without a data frame"), ("raw.RData", "saveRDS()")]
)
def test_other_r_objects(study, name, message):
    assert message in use(study, name).refusal()


def test_a_plan_is_drafted_from_an_r_file():
    draft = draft_plan([FILES / "export.rda"])
    assert all(line in draft for line in ("id: id", "entry: entry", "arm: arm", "one of a, b"))
