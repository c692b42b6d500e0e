"""Baseline columns, subgroups, sites, disposition and protocol deviations."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from midcourse.data.cells.codes import measurements
from midcourse.data.cells.numbers import is_number
from midcourse.data.cells.table import spelling_key
from midcourse.data.committee.cells import code_labels, dates, says, spans, texts
from midcourse.data.committee.columns import STUDY_STATUS, column_of, columns_of
from midcourse.data.committee.report_data import CodedTable
from midcourse.data.committee.vocabulary import ONGOING, is_administrative
from midcourse.data.export.covariates import read_covariate
from midcourse.data.export.roster import Roster, Rows
from midcourse.plan import Plan
from midcourse.plan.data import Table as PlanTable
from midcourse.trial import Covariate

CLINICAL = "Clinical or other reasons"
_MOST_LEVELS, _MOST_NUMBERS = 50, 12  # in one subgroup


def patient_tables(roster: Roster, plan: Plan) -> dict[str, CodedTable]:
    rows, report = roster.own_rows(), plan.report
    site = report.site and _categories(rows, report.site, "report.site")
    tables: dict[str, dict[str, Covariate | None]] = {
        "baseline": {name: _baseline(rows, plan, name) for name in report.baseline},
        "subgroups": {name: _subgroup(rows, plan, name) for name in report.subgroups},
        "site": {report.site: site} if report.site and site else {},
    }
    return {
        name: CodedTable.of(columns) for name, columns in tables.items() if any(columns.values())
    }


def read_disposition(roster: Roster, plan: Plan) -> CodedTable | None:
    """When each patient ended the study, and why. Neither is filled while they are on it."""
    rows = roster.own_rows()
    ended = column_of(rows.table, "report", plan.report, "study_end")
    reason = None
    for column in columns_of(rows.table, "report", plan.report, "disposition"):
        reason = _or_else(reason, texts(column, plan))
    if reason and not ended:
        column_of(rows.table, "report", plan.report, "study_end", needed=True)
    if not ended:
        return None
    if not plan.report.disposition and rows.table.has(STUDY_STATUS):
        reason = _or_else(
            reason, texts(rows.table.column(STUDY_STATUS, "report.disposition"), plan)
        )
    table = CodedTable.of({"end": dates(rows, ended), "reason": reason})
    ongoing = says(reason, ONGOING.fullmatch)
    return table.blanked(np.broadcast_to(ongoing, table.size), "end", "reason")


def without_clinical_reasons(disposition: CodedTable) -> CodedTable:
    """Deaths and withdrawals for an adverse event are pooled safety data, so they are merged."""
    if "reason" not in disposition:
        return disposition
    reason = disposition.columns["reason"]
    shown = says(reason, is_administrative)
    levels = (*(reason.levels or ()), CLINICAL)
    values = np.where(shown | np.isnan(reason.values), reason.values, len(levels) - 1)
    return CodedTable.of({"end": disposition["end"], "reason": Covariate("reason", values, levels)})


def read_deviations(roster: Roster, plan: Plan) -> CodedTable | None:
    place, keys = "report.deviations", plan.report.deviations
    if keys is None or (rows := linked_rows(roster, place, keys)) is None:
        return None
    date, _ = spans(rows, column_of(rows.table, place, keys, "date", needed=True))
    category = texts(column_of(rows.table, place, keys, "category", needed=True), plan)
    table = CodedTable.of({"patient": rows.patient, "date": date, "category": category})
    return table.take(np.lexsort((table["category"], date, rows.patient)))


def linked_rows(roster: Roster, place: str, keys: PlanTable) -> Rows | None:
    """A table's rows that belong to the trial's patients. Early in a trial it may have none."""
    table = roster.open(keys.file, place, keys, [keys.id or roster.subjects.id])
    rows = None if table is None else roster.link(table, keys.id)
    return rows.where(keys.where, f"{place}.where") if rows and len(rows.table) else rows


def _baseline(rows: Rows, plan: Plan, name: str) -> Covariate | None:
    column = rows.table.column(name, "report.baseline")
    if column is None:
        return None
    labelled = {*rows.table.sheet.value_labels.get(column.position, ()), *code_labels(plan, name)}
    cells = {spelling_key(cell) for cell in column.distinct[0] if not column.marks_missing(cell)}
    return read_covariate(
        rows, name, "report", name in plan.report.categorical or cells <= labelled
    )


def _categories(rows: Rows, name: str, key: str) -> Covariate | None:
    found = rows.table.column(name, key)
    return read_covariate(rows, name, "report", categorical=True) if found else None


def _subgroup(rows: Rows, plan: Plan, name: str) -> Covariate | None:
    if starts := sorted(set(plan.report.cut_points.get(name, ()))):
        if (column := rows.table.column(name, "report.subgroups")) is None:
            return None
        values = measurements(column)
        bands = (f"{low:g} to under {high:g}" for low, high in pairwise(starts))
        band = np.where(np.isnan(values), np.nan, np.searchsorted(starts, values, "right"))
        return Covariate(name, band, (f"under {starts[0]:g}", *bands, f"{starts[-1]:g} or more"))
    found = _categories(rows, name, "report.subgroups")
    levels = found.levels or () if found else ()
    if len(levels) > (_MOST_NUMBERS if all(map(is_number, levels)) else _MOST_LEVELS):
        rows.table.findings.refuse(
            f"{rows.table.sheet.name}: {name} has {len(levels)} values, too many for "
            f"`report.subgroups`. Pool them or, for a measurement, say where its bands start: "
            f"`report.cut_points: {{{name}: [NUMBER]}}`."
        )
    return found


def _or_else(first: Covariate | None, second: Covariate | None) -> Covariate | None:
    if first is None or second is None:
        return first or second
    spellings = {each.casefold(): each for each in (*(second.levels or ()), *(first.levels or ()))}
    keys = sorted(spellings)
    levels = tuple(spellings[key] for key in keys)
    own, other = (
        np.array([*(keys.index(level.casefold()) for level in each.levels or ()), np.nan])[
            np.nan_to_num(each.values, nan=-1).astype(np.int64)
        ]
        for each in (first, second)
    )
    return replace(first, values=np.where(np.isnan(own), other, own), levels=levels)
