"""The same data gives the same arrays in every format, and a damaged file gives none."""

import gzip
import json
import zlib
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from shared_files import CHECKOUT

from midcourse.data import limits

UDCA = CHECKOUT / "resources" / "udca.csv"


def dataset_json(frame, lines=False, rows_first=False):
    rows = json.loads(frame.astype({"entry": str}).to_json(orient="values"))
    about = {"records": len(rows), "columns": [{"name": name} for name in frame]}
    if lines:
        return "".join(json.dumps(each) + "\n" for each in (about, *rows)).encode()
    return json.dumps({"rows": rows} | about if rows_first else about | {"rows": rows}).encode()


def in_bytes(make):
    return lambda frame, path: path.write_bytes(make(frame))


WRITERS = {
    "s.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "s.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "s.csv.bz2": lambda frame, path: frame.to_csv(path, index=False),
    "s.csv.xz": lambda frame, path: frame.to_csv(path, index=False),
    "german.csv": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", index=False, encoding="cp1252", na_rep="."
    ),
    "unicode.txt": lambda frame, path: frame.to_csv(path, sep="\t", encoding="utf-16"),
    "s.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "s.parquet": lambda frame, path: frame.to_parquet(path),
    "single.parquet": lambda frame, path: frame.astype({"bili": "float32"}).to_parquet(path),
    "v5.xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
    "s.dta": pyreadstat.write_dta,
    "single.dta": lambda frame, path: frame.astype(
        {"bili": "float32", "entry": "datetime64[s]"}
    ).to_stata(path, convert_dates={"entry": "td"}),
    "s.sav": pyreadstat.write_sav,
    "s.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "s.json": in_bytes(dataset_json),
    "sorted.json": in_bytes(lambda frame: dataset_json(frame, rows_first=True)),
    "s.ndjson": in_bytes(lambda frame: dataset_json(frame, lines=True)),
    "gzip.dsjc": in_bytes(lambda frame: gzip.compress(dataset_json(frame, lines=True))),
    "zlib.dsjc": in_bytes(lambda frame: zlib.compress(dataset_json(frame, lines=True))),
}


@pytest.fixture
def frame(study):
    frame = pd.read_csv(UDCA).rename(columns={"entry_date": "entry", "time": "y"})
    frame["entry"] = pd.to_datetime(frame["entry"]).dt.date
    frame["site"] = ["Zürich", "Köln", None, "Köln", "Bern"] * 34
    frame.to_csv(study.folder / "s.csv", index=False)
    study.survival().set(
        allocation__control=0, allocation__treatment=1, primary__baseline=["stage", "bili", "site"]
    )
    return frame


def point_at(study, name):
    return study.set(subjects__file=name, allocation__file=name)


def test_csv_agrees_with_pandas(study, frame):
    patients = study.export().patients
    expected = frame.set_index(frame["id"].astype(str)).loc[patients.ids]
    assert patients.outcomes["primary"].time.tolist() == expected["y"].tolist()
    assert (patients.outcomes["primary"].value == 1).tolist() == (expected["event"] == 1).tolist()
    assert patients.entry.tolist() == expected["entry"].to_numpy("M8[D]").astype(float).tolist()
    assert patients.outcomes["primary"].baseline[1].values.tolist() == expected["bili"].tolist()
    assert patients.outcomes["primary"].baseline[2].levels == ("Bern", "Köln", "Zürich")
    assert study.arms() == expected["arm"].tolist()


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_arrays(study, frame, name):
    expected = study.everything()
    WRITERS[name](frame, study.folder / name)
    assert point_at(study, name).everything() == expected


def udca_as(study, name):
    study.survival().set(allocation__control=0, allocation__treatment=1, primary__outcome="time")
    study.set(subjects__entry="entry_date", primary__baseline=["stage", "bili"])
    source = UDCA if name == "udca.csv" else Path(__file__).parent / name
    return point_at(study.write(source.read_bytes(), name), name)


def test_sas7bdat(study):
    expected = udca_as(study, "udca.csv").everything()
    study.set(subjects__date_origin="1960-01-01")
    assert udca_as(study, "udca.sas7bdat").everything() == expected
    content = (study.folder / "udca.sas7bdat").read_bytes()
    assert "truncated" in study.write(content[:-5000], "udca.sas7bdat").refusal()


@pytest.mark.parametrize("name", ["udca.xls", "udca.ods"])
def test_other_workbooks(study, name):
    expected = udca_as(study, "udca.csv").everything()
    assert udca_as(study, name).everything() == expected
    assert not [note for note in study.export().notes if "error cell" in note]


def test_an_error_cell_in_xls_is_refused_unless_the_plan_calls_it_missing(study):
    assert "row 5: bili holds '#DIV/0!'" in udca_as(study, "error-cell.xls").refusal()
    bili = study.set(subjects__missing=["#DIV/0!", "NA"]).primary().baseline[1].values
    assert pd.isna(bili).sum() == 1


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(study, frame, name):
    path = study.folder / name
    WRITERS[name](frame, path)
    content = path.read_bytes()
    # Whole cards for the transport files; for plain text, a place that is not in the last field.
    end = len(content) * 2 // 3 // 80 * 80 + 80
    if name.endswith((".csv", ".tsv")):
        end = content.index(b"\n", end) + 6
    path.write_bytes(content[:end] if name != "unicode.txt" else content[: end + 1])
    assert any(word in point_at(study, name).refusal() for word in ("truncated", "not utf-16"))


def test_ndjson_without_its_last_line_is_refused(study, frame):
    study.write(dataset_json(frame, lines=True).rsplit(b"\n", 2)[0], "s.ndjson")
    assert "declares 170 records and holds 169" in point_at(study, "s.ndjson").refusal()


def test_a_transport_file_from_windows(study, frame):
    pyreadstat.write_xport(
        frame.replace({"site": {"Zürich": "Z_rich", "Köln": "K"}}), study.folder / "x"
    )
    study.write((study.folder / "x").read_bytes().replace(b"Z_rich", b"Z\xfcrich"), "s.xpt")
    export = point_at(study, "s.xpt").export()
    assert "Zürich" in export.patients.outcomes["primary"].baseline[2].levels
    assert "cp1252" in export.notes[0]


def test_value_labels_may_name_the_arms(study, frame):
    expected = study.arms()
    labels = {"arm": {0: "Placebo", 1: "UDCA"}}
    pyreadstat.write_sav(frame, study.folder / "s.sav", variable_value_labels=labels)
    point_at(study, "s.sav").set(allocation__control="placebo", allocation__treatment="UDCA")
    assert study.arms() == expected


def labelled_outcome(study, labels):
    """Three patients: Yes, No, Yes."""
    code = {label: number for number, label in labels.items()}
    outcome = [code["Yes"], code["No"], code["Yes"]]
    frame = pd.DataFrame({"id": [1, 2, 3], "entry": [1, 2, 3], "y": outcome, "early": outcome})
    both = {"y": labels, "early": labels}
    pyreadstat.write_sav(frame, study.folder / "s.sav", variable_value_labels=both)
    return point_at(study, "s.sav").set(
        primary__estimand="risk-difference",
        primary__method="sequential-regression",
        primary__short_term={"early": 10},
    )


@pytest.mark.parametrize(
    "labels", [{0: "No", 1: "Yes"}, {1: "Yes", 2: "No"}, {1: "No", 2: "Yes", 9: "Unknown"}]
)
def test_yes_is_one_whatever_its_code(study, labels):
    found = labelled_outcome(study, labels).primary()
    assert found.value.tolist() == found.short_term[0].values.tolist() == [1, 0, 1]


def test_a_yes_coded_zero_must_be_settled_by_the_plan(study):
    assert "the code 0 is labelled 'Yes'" in labelled_outcome(study, {0: "Yes", 1: "No"}).refusal()
    assert study.set(primary__codes={"Yes": 1, "No": 0}).primary().value.tolist() == [1, 0, 1]


@pytest.mark.parametrize("labels", [{0: "Yes", 1: "No"}, {1: "No", 2: "Yes"}])
def test_where_follows_the_label_that_it_names(study, labels):
    labelled_outcome(study, labels).set(primary__codes={"Yes": 1, "No": 0})
    assert study.set(subjects__where={"early": "Yes"}).export().patients.ids.tolist() == ["1", "3"]


def test_numbers_as_labels_of_other_numbers_are_read_by_label(study):
    grades = pd.Categorical(["3", "1", "2"])  # pandas codes these 2, 0 and 1
    pd.DataFrame({"id": [1, 2, 3], "entry": [1, 2, 3], "y": grades}).to_stata(
        study.folder / "s.dta"
    )
    point_at(study, "s.dta").set(primary__estimand="odds-ratio", primary__categories=[1, 2, 3])
    assert study.primary().value.tolist() == [2, 0, 1]


def test_a_decimal_comma_in_a_column_that_is_not_read_leaves_a_point_in_doubt(study):
    study.write("id\tentry\ty\tfever\n1\t1\t862\t38,2\n2\t2\t1.236\t37\n")
    assert "data.subjects.decimal" in study.refusal()
    assert study.set(subjects__decimal="comma").primary().value.tolist() == [862, 1236]


@pytest.mark.parametrize("swapped", [True, False])
def test_dates_that_a_spreadsheet_half_converted_are_refused(study, swapped):
    days = pd.date_range("2023-01-02", periods=40, freq="3D")
    cells = [
        pd.Timestamp(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
        for day in days
    ]
    if not swapped:  # a harmless mix, in which either kind has any day
        cells = [day if row % 2 else f"{day:%d/%m/%Y}" for row, day in enumerate(days)]
    frame = pd.DataFrame({"id": range(40), "entry": cells, "y": 1})
    frame.to_excel(study.folder / "s.xlsx", index=False)
    if swapped:
        assert "swapped their day and month" in point_at(study, "s.xlsx").refusal()
    else:
        entry = point_at(study, "s.xlsx").export().patients.entry
        assert entry.tolist() == (days - pd.Timestamp(0)).days.tolist()


def workbook(study, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(study.folder / "s.xlsx")
    point_at(study, "s.xlsx")
    return book


def test_sheets_are_found_by_their_columns(study):
    patients = [["id", "entry", "y"], ["010", 1, 5], ["011", 2, 6]]
    workbook(study, patients=patients, arms=[["id", "arm"], [11, "C"], [10, "T"]])
    assert study.arms() == [1, 0]
    workbook(study, old=patients, new=patients[:2])
    assert "`data.subjects.sheet` to one of old, new" in study.refusal()
    assert len(study.set(subjects__sheet="NEW").export().patients.ids) == 1


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "no result")])
def test_a_cell_that_excel_could_not_work_out_is_not_a_blank(study, cell, shown):
    workbook(study, patients=[["Title"], [], ["id", "entry", "y"], [1, 1, 5], [2, 2, cell]])
    assert "(sheet patients), row 5: y holds" in study.refusal()
    assert shown in study.refusal()


def test_a_merged_cell_holds_for_its_rows(study):
    book = workbook(study, p=[["id", "entry", "y", "x"], [1, 1, 5, 7], [2, 2, 6, None]])
    book["p"].merge_cells("D2:D3")
    book.save(study.folder / "s.xlsx")
    assert study.set(primary__baseline=["x"]).primary().baseline[0].values.tolist() == [7, 7]


def test_a_stray_far_cell_is_refused_before_the_sheet_is_laid_out(study):
    book = workbook(study, p=[["id", "entry", "y"], [1, 1, 5]])
    book["p"]["XFD1048576"] = 1
    book.save(study.folder / "s.xlsx")
    assert "limit of 50,000,000 cells" in study.refusal()


@pytest.mark.parametrize(
    ("limit", "name"),
    [("MAX_FILE_BYTES", "s.tsv")]
    + [
        ("MAX_UNPACKED_BYTES", n)
        for n in ("s.csv.gz", "s.csv.xz", "zlib.dsjc", "s.xlsx", "s.parquet")
    ]
    + [("MAX_ROWS", n) for n in ("s.tsv", "s.json", "s.parquet", "v8.xpt", "s.dta")],
)
def test_limits(study, frame, monkeypatch, limit, name):
    WRITERS[name](frame, study.folder / name)
    monkeypatch.setattr(limits, limit, 100)
    assert "past the limit of 100" in point_at(study, name).refusal()
