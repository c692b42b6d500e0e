"""Whole studies in awkward files. The Kaplan-Meier values were computed apart from Midcourse."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import midcourse
from midcourse.data.reading import read_export
from midcourse.errors import InputError
from midcourse.plan import load_plan

STUDIES = Path(__file__).parent / "studies"


def export(name):
    return read_export(STUDIES / name, load_plan(STUDIES / name))


@pytest.mark.parametrize("name", ["stata-date-with-display-format", "date-with-unknown-hour"])
def test_dates_in_other_forms(name):
    found = midcourse.estimate(STUDIES / name, "2024-06-30")
    assert (found.estimate, found.se) == pytest.approx((3.2904, 9.9966), abs=5e-5)


def test_zero_padding_is_no_patient():
    found = midcourse.estimate(STUDIES / "transport-padded-with-zeros", "2024-06-30")
    assert (found.enrolled, found.estimate) == pytest.approx((98, 0.8181), abs=5e-5)


@pytest.mark.parametrize(
    "name",
    [
        *("reference", "xlsx-1904", "stata-date-format", "sas-dtdate"),
        *("parquet-binary", "parquet-duration"),
    ],
)
def test_twins_of_the_plain_text(name):
    found = midcourse.estimate(STUDIES / name, "2024-03-01")
    assert (found.estimate, found.estimate / found.se) == pytest.approx((6.400, 4.726), abs=5e-4)
    assert midcourse.estimate(STUDIES / name, "2023-07-01").enrolled == 31
    assert export(name).patients.entry.tolist() == export("reference").patients.entry.tolist()


def test_commas_part_thousands_in_dataset_json():
    plain = export("reference").patients.outcomes["primary"].value
    assert (
        export("json-thousands").patients.outcomes["primary"].value.tolist()
        == (1080 + 10 * plain).tolist()
    )


def test_korean_text_in_a_transport_file():
    path = STUDIES / "sas-euc-kr" / "resources" / "subjects.xpt"
    expected = set(pd.read_sas(path, encoding="euc-kr")["sex"])
    assert set(export("sas-euc-kr").patients.outcomes["primary"].baseline[0].levels) == expected


def test_the_time_zone_of_instants_is_noted():
    assert any("time zone UTC" in note for note in export("parquet-utc").notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("xlsx-formula-zero", "38 and 4 more: change holds a formula with no result"),
        ("xlsx-formula-str", "38 and 4 more: change holds a formula with no result"),
        ("xlsx-error-prefix", "38 and 4 more: change holds '#DIV/0!'"),
        ("spss-year-typo", "row 8: entry holds 'a day near the year"),
        ("parquet-far-date", "row 60: entry holds 'a day near the year"),
    ],
)
def test_refusals_name_row_and_column(name, message):
    with pytest.raises(InputError, match=message):
        export(name)


@pytest.mark.parametrize(("name", "row"), [("label-row", 2), ("total-row", 122)])
def test_an_extra_row_changes_nothing_and_is_noted(tmp_path, name, row):
    clean = shutil.copytree(STUDIES / name, tmp_path / "clean")
    lines = (clean / "resources/subjects.csv").read_text().splitlines(keepends=True)
    (clean / "resources/subjects.csv").write_text("".join(lines[: row - 1] + lines[row:]))
    found = midcourse.estimate(STUDIES / name, "2022-03-31")
    expected = midcourse.estimate(clean, "2022-03-31")
    assert (found.estimate, found.se, found.enrolled) == (expected.estimate, expected.se, 120)
    assert any(f"row {row}: left out" in note for note in export(name).notes)


def test_an_allocation_without_a_header_shows_no_cell():
    with pytest.raises(InputError, match="no header was found") as caught:
        midcourse.estimate(STUDIES / "allocation-no-header", "2022-03-31")
    assert not any(cell in str(caught.value) for cell in ("P0", "Active", "Placebo"))
