"""Dates, durations, labels and numbers as the typed formats store them."""

import json
import struct
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from midcourse.data.formats import read_sheet
from midcourse.data.formats.sheet import TableRequest
from midcourse.data.formats.written_dates import seconds_of_day
from midcourse.errors import InputError
from midcourse.trial import to_time

DAY = date(2023, 5, 17)
SAS_DAY = (DAY - date(1960, 1, 1)).days
SAS_NOON = SAS_DAY * 86_400 + 43_200
SPSS_DAY = (DAY - date(1582, 10, 14)).days * 86_400
WRITE = {"xpt": pyreadstat.write_xport, "dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def read(path, **options):
    return read_sheet(path, TableRequest("f", columns=frozenset(["id", "x"]), **options))


def displayed(folder, kind, display, value, **options):
    frame = pd.DataFrame({"id": ["a", "b"], "x": [value, np.nan]})
    WRITE[kind](frame, folder / "f", variable_format={"x": display}, **options)
    return read(folder / "f")


def cases(kind, displays, value, text):
    return [(kind, display, value, text) for display in displays.split()]


@pytest.mark.parametrize(
    ("kind", "display", "value", "text"),
    [
        *cases("xpt", "DATE9. date9. EURDFDD10. DEUDFDE9. JULIAN7. E8601DA.", SAS_DAY, str(DAY)),
        *cases("xpt", "MONYY7. YYMM7. YYQ6. YEAR4. MONNAME. NLDATEW. WEEKV.", SAS_DAY, str(DAY)),
        *cases("xpt", "datetime20. DTDATE9. E8601LX. E8601DN.", SAS_NOON, f"{DAY}T12:00:00"),
        *cases("xpt", "EURDFDT20. NLDATM. DTMONYY. MDYAMPM.", SAS_NOON, f"{DAY}T12:00:00"),
        *cases("xpt", "TIME8. hhmm. E8601TM.", 30_600, "08:30:00"),
        *cases("dta", "%td %tdDD/NN/CCYY %tdnn/dd/CCYY %dM_d,_CY %-td %d", SAS_DAY, str(DAY)),
        *cases("dta", "%tc %tC %-tcDDmonCCYY_HH:MM", SAS_NOON * 1000, f"{DAY}T12:00:00"),
        *cases("dta", "%tcHH:MM", 30_600_000, "08:30:00"),
        # Stata counts 52 weeks, 12 months, 4 quarters and 2 halves a year from 1960.
        *cases("dta", "%tw", 63 * 52 + 1, "2023-01-08/2023-01-14"),
        *cases("dta", "%tw", 63 * 52 + 51, "2023-12-24/2023-12-31"),
        *cases("dta", "%tm %tmMon_CCYY", 63 * 12 + 1, "2023-02-01/2023-02-28"),
        *cases("dta", "%tq", -1, "1959-10-01/1959-12-31"),
        *cases("dta", "%th", 63 * 2, "2023-01-01/2023-06-30"),
        *cases("sav", "DATE11 ADATE10 EDATE10 SDATE10 MOYR8 QYR8 DATETIME20", SPSS_DAY, str(DAY)),
        *cases("xpt", "DATE9.", 1e9, "a day near the year 2.73987e+06"),
        *cases("dta", "%td %tm", -1e6, "a day near the year -"),
    ],
)
def test_display_formats(tmp_path, kind, display, value, text):
    first, blank = displayed(tmp_path, kind, display, value).cells[1].tolist()
    assert (first[: len(text)] if text.endswith("-") else first, blank) == (text, "")


@pytest.mark.parametrize(
    ("kind", "display"),
    [("xpt", "BEST12."), ("xpt", "DAYS."), ("xpt", "MONTHF."), ("dta", "%9.0g"), ("dta", "%ty")],
)
def test_other_formats_leave_numbers_alone(tmp_path, kind, display):
    assert_array_equal(displayed(tmp_path, kind, display, 2023).cells[1], [2023, np.nan])


@pytest.mark.parametrize("kind", WRITE)
def test_variable_labels(tmp_path, kind):
    labels = {"x": "Analysis Value (months)"}
    display = {"xpt": "BEST.", "dta": "%9.0g", "sav": "F8.2"}[kind]
    sheet = displayed(tmp_path, kind, display, 1, column_labels=labels)
    assert sheet.column_labels == {1: labels["x"]}


def test_an_spss_duration_is_in_days(tmp_path):
    sheet = displayed(tmp_path, "sav", "DTIME11", 129_600)
    assert (sheet.cells[1][0], sheet.in_days) == (1.5, {1})


def old_stata(path, version, values):
    """One double column in Stata's format 104 or 105, which nothing at hand writes."""
    head = struct.pack("<BBBxHI32x", version, 2, 1, 1, len(values)) + bytes(18 * (version == 105))
    display = b"%9.0g".ljust(12 if version == 105 else 7, b"\0")
    about = b"d" + b"x".ljust(9, b"\0") + bytes(4) + display + bytes(9 + 32 + 3 * (version == 105))
    path.write_bytes(head + about + struct.pack(f"<{len(values)}d", *values))
    return path


@pytest.mark.parametrize("version", [104, 105])
def test_the_missing_double_of_old_stata(tmp_path, version):
    path = old_stata(tmp_path / "f", version, [1.5, 2.0**333])
    assert_array_equal(read(path).cells[0], [1.5, np.nan])
    assert_array_equal(pd.read_stata(path)["x"], [1.5, np.nan])


@pytest.mark.parametrize("version", [102, 103])
def test_older_stata_is_called_so(tmp_path, version):
    with pytest.raises(InputError, match=f"Stata file of format {version}, which is too old"):
        read(old_stata(tmp_path / "f", version, [1.5]))


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("euc-kr", "서울"),
        ("euc-jp", "東京"),
        ("shift-jis", "東京"),
        ("mac-roman", "Köln"),
        ("utf-8-sig", "Köln"),
    ],
)
def test_encodings_by_pythons_names(tmp_path, encoding, text):
    raw = text.encode(encoding.removesuffix("-sig"))
    pyreadstat.write_xport(pd.DataFrame({"x": ["@" * len(raw)]}), path := tmp_path / "f")
    path.write_bytes(path.read_bytes().replace(b"@" * len(raw), raw))
    assert read(path, encoding=encoding).cells[0].tolist() == [text]
    with pytest.raises(InputError, match="does not know the encoding cp720"):
        read(path, encoding="cp720")


@pytest.mark.parametrize("count", range(1, 12))
@pytest.mark.parametrize("ids", [str, float])
def test_zero_padding_of_any_length(tmp_path, count, ids):
    frame = pd.DataFrame({"id": [ids(n + 11) for n in range(count)], "x": 0.0})
    pyreadstat.write_xport(frame, path := tmp_path / "f")
    content = path.read_bytes()
    path.write_bytes(padded := content.rstrip(b" ").ljust(len(content), b"\0"))
    assert read(path).cells[0].tolist() == frame["id"].tolist()
    path.write_bytes(padded + bytes(160))
    with pytest.raises(InputError, match="truncated"):
        read(path)


def parquet(folder, values, **options):
    pq.write_table(pa.table({"x": values}), folder / "f", **options)
    return read(folder / "f")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pa.array(["Köln".encode(), None]), ["Köln", ""]),
        (pa.array([b"P1", b"P1"]).dictionary_encode(), ["P1", "P1"]),
        (pa.array([b"P1", b"P2"], pa.binary(2)), ["P1", "P2"]),
        (pa.array([DAY, None], pa.date64()), [str(DAY), ""]),
        (pa.array([datetime(2023, 5, 17), None], pa.timestamp("ns")), [str(DAY), ""]),
        (pa.array([2**62], pa.timestamp("ms")), ["a day near the year 1.4614e+08"]),
        (pa.array(["1.234", None]).cast(pa.decimal128(6, 3)), [1.234, np.nan]),
    ],
)
def test_parquet_types(tmp_path, values, expected):
    assert_array_equal(parquet(tmp_path, values).cells[0].tolist(), expected)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_parquet_duration_is_in_days(tmp_path, unit):
    sheet = parquet(tmp_path, pa.array([pd.Timedelta(days=400.5), None], pa.duration(unit)))
    assert_array_equal(sheet.cells[0], [400.5, np.nan])
    assert sheet.in_days == {0}


def test_a_far_int96_date_keeps_its_year(tmp_path):
    values = pa.array([datetime(9999, 12, 31)], pa.timestamp("ms"))
    sheet = parquet(tmp_path, values, use_deprecated_int96_timestamps=True)
    assert sheet.cells[0].tolist() == ["9999-12-31"]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+02:00", "-03:30", "America/New_York", "UTC"])
@pytest.mark.parametrize("int96", [False, True])
def test_an_instants_day_is_that_of_its_zone(tmp_path, zone, int96):
    instants = pd.Series([pd.Timestamp("2023-05-16T22:30Z")]).dt.tz_convert(zone)
    sheet = parquet(tmp_path, pa.array(instants), use_deprecated_int96_timestamps=int96)
    assert sheet.cells[0][0] == f"{instants[0]:%Y-%m-%dT%H:%M:%S}"
    assert f"time zone {zone}." in sheet.notes[0]


def test_numbers_in_dataset_json_have_a_point_whatever_the_plan_says(study):
    def write(*values):
        columns = [{"name": name, "dataType": "decimal"} for name in ("id", "entry", "y")]
        columns[2]["label"] = "Score"
        rows = [[n, n, value] for n, value in enumerate(values)]
        return study.write(json.dumps({"columns": columns, "rows": rows}).encode())

    found = write("1,020", "1.020", 2.5, None).set(subjects__decimal="comma").primary()
    assert_array_equal(found.value, [1020, 1.02, 2.5, np.nan])
    assert read_sheet(study.folder / "s.csv", TableRequest("f")).column_labels == {2: "Score"}
    assert "row 2: y holds a comma that does not part thousands" in write("1", "1,5").refusal()


@pytest.mark.parametrize(
    ("clock", "seconds"),
    [
        *[(clock, 0) for clock in ("T-:15", "T-:-:17", "T-:15:17", "T-", "T", "T--:--", "TUN:UN")],
        *[(clock, 46_800) for clock in ("T13:-:17", "T13:-", "T13:UN", " 13:UN", "T13:-:-")],
        ("T13:14:-", 47_640),
        (" UN:UN", 0),
    ],
)
def test_unknown_parts_of_the_time_leave_the_day_whole(study, clock, seconds):
    patients = study.column("entry", [f"{DAY}{clock}"]).export().patients
    assert patients.entry.tolist() == [to_time(DAY)]
    assert seconds_of_day(f"{DAY}{clock}") == seconds


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("2023-05--T13:14", date(2023, 5, 31)),
        ("2023---17T-:15", date(2023, 12, 31)),
        ("2023----T07:15", date(2023, 12, 31)),
        ("2023-05-01/2023-05-10", date(2023, 5, 10)),
        ("2023-05-01T10:00/2023-05-02T10:30", date(2023, 5, 2)),
        ("2023-05/2023-06", date(2023, 6, 30)),
    ],
)
def test_sdtms_partial_dates(study, text, last):
    assert "a partial date" in study.column("entry", [text]).refusal()
    assert study.set(subjects__partial_dates="last").export().patients.entry[0] == to_time(last)


@pytest.mark.parametrize("text", ["--05-17", "-----T07:15", "--05-17T10:00", "2023-06/2023-05"])
def test_sdtms_forms_without_a_day(study, text):
    assert "row 4: entry holds" in study.column("entry", [str(DAY), str(DAY), text]).refusal()


def test_an_imputed_adam_date_is_noted(study):
    study.survival().set(primary__outcome="ADT")
    study.write(
        "id,entry,ADT,ADTF,event / 1,2021-01-01,2021-02-01,D,1 / 2,2021-01-01,2021-02-09,,1"
    )
    assert study.export().notes == (
        "s.csv: ADTF marks 1 date(s) in ADT as imputed. They are used as if they were exact.",
    )


def test_text_in_utc_is_noted(study):
    assert "time zone UTC" in study.column("entry", ["2023-05-16T22:00:00Z"]).export().notes[0]
    assert not study.column("entry", ["2023-05-16T00:00:00Z"]).export().notes
