"""The labels of columns and codes: the plan's, and those in SAS, Stata, SPSS and JSON files."""

from collections.abc import Iterable, Mapping

from midcourse.data.cells.table import Files, Table
from midcourse.data.export.contents import FileLabels
from midcourse.data.findings import Findings
from midcourse.data.sources import column_key
from midcourse.keys.endpoint import Endpoint
from midcourse.plan.report import ColumnLabels, Report

PARAMETER_NAME = "PARAM"
# ADaM's columns that hold whichever parameter the row is of.
_OF_A_PARAMETER = {
    "aval": "{}",
    "avalc": "{}",
    "adt": "{}",
    "chg": "{}, change from baseline",
    "pchg": "{}, percentage change from baseline",
}


def labels_of(report: Report, name: str) -> ColumnLabels:
    """Those that the plan gives a column."""
    own = {column_key(key): each for key, each in report.labels.items()}.get(column_key(name))
    return own if isinstance(own, ColumnLabels) else ColumnLabels(label=own)


def labels_on_file(
    files: Files, names: Iterable[str], endpoints: Mapping[str, Endpoint]
) -> FileLabels:
    """Of these columns and endpoints. Where tables share a column's name, the first counts."""
    labels, wanted = FileLabels(), set(map(column_key, names))
    for table in files.opened:
        sheet = table.sheet
        for position in sheet.cells:
            if (key := column_key(sheet.header[position])) in wanted:
                if label := sheet.column_labels.get(position):
                    labels.columns.setdefault(key, label)
                if codes := sheet.value_labels.get(position):
                    labels.codes.setdefault(key, codes)
        if table.key in endpoints and (title := _parameter(table, endpoints[table.key])):
            labels.outcomes.setdefault(table.key, title)
    return labels


def _parameter(table: Table, endpoint: Endpoint) -> str | None:
    form = _OF_A_PARAMETER.get(column_key(endpoint.outcome_name))
    if not (form and table.has(PARAMETER_NAME)):
        return None
    rows = table.reporting_to(Findings()).where(endpoint.where, "")
    column = rows.column(PARAMETER_NAME, "") if rows else None
    if column is None or len(names := column.distinct[0]) != 1 or not names[0]:
        return None
    visit = {column_key(name): value for name, value in endpoint.where.items()}.get("avisit")
    title = (_OF_A_PARAMETER["chg"] if endpoint.change_from else form).format(names[0])
    return f"{title}, at {visit}" if isinstance(visit, str) else title
