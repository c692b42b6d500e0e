"""The reports' data in one zip file: a Parquet file for each table, and their words as JSON."""

import io
import json
import zipfile
from dataclasses import asdict

from midcourse.data.committee.report_data import CodedTable, Grading, ReportData
from midcourse.data.export.contents import FileLabels
from midcourse.files import json_bytes
from midcourse.record.chain import Entry
from midcourse.record.documents import read_fields
from midcourse.record.snapshot import read_table, table_bytes
from midcourse.trial import Covariate

FORMAT = 1
_ABOUT = "about.json"


def report_data_bytes(data: ReportData) -> bytes:
    levels = {
        name: {column.name: column.levels for column in table.columns.values()}
        for name, table in data.tables.items()
    }
    about = {
        "format": FORMAT,
        "tables": levels,
        "labels": asdict(data.labels),
        "grading": asdict(data.grading),
        "notes": data.notes,
        "warnings": data.warnings,
    }
    files = {_ABOUT: json_bytes(about)} | {
        f"{place}.parquet": table_bytes({name: table[name] for name in table.columns})
        for place, table in enumerate(data.tables.values())
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_STORED) as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.create_system = 3
            archive.writestr(member, content)
    return packed.getvalue()


def read_report_data(content: bytes) -> ReportData:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        about, tables = json.loads(archive.read(_ABOUT)), {}
        for place, (name, levels) in enumerate(about["tables"].items()):
            values = read_table(archive.read(f"{place}.parquet"))
            tables[name] = CodedTable(
                {
                    column: Covariate(column, values[column], None if own is None else tuple(own))
                    for column, own in levels.items()
                }
            )
    return ReportData(
        tables,
        read_fields(FileLabels, about["labels"]),
        read_fields(Grading, about["grading"]),
        tuple(about["notes"]),
        tuple(about["warnings"]),
    )


def report_data_of(entry: Entry, name: str) -> ReportData:
    """Nothing, if the entry has no such file."""
    return read_report_data(entry.read(name)) if name in entry.files else ReportData()
