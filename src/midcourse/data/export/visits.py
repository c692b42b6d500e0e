"""Time-varying covariates, from a table with a column each or with a row each."""

import numpy as np

from midcourse.data.cells.codes import measurements
from midcourse.data.cells.times import clock_times
from midcourse.data.export.covariates import one_value_each
from midcourse.data.export.roster import Roster, Rows
from midcourse.plan.data import VisitTable
from midcourse.trial import Floats, Ints, Visits

_KEY = "data.visits"

Series = tuple[Ints, Floats, Floats]  # patient, time and value of each measurement


def open_visits(roster: Roster, source: VisitTable, names: list[str]) -> Rows | None:
    """The observed rows of `data.visits`."""
    telling = [source.id or roster.subjects.id, source.time, source.value or names[0]]
    table = roster.open(source.file, _KEY, source, telling)
    rows = None if table is None else roster.link(table, source.id)
    return rows and rows.observed(source.where, f"{_KEY}.where")


def read_visits(
    names: tuple[str, ...],
    section: str,
    source: VisitTable | None,
    rows: Rows | None,
    fixed: list[Rows],
) -> Visits | None:
    """The named covariates. One that is not among the visits is looked for in `fixed`."""
    key = f"{section}.time_varying"
    series = {} if source is None or rows is None else _measured(rows, source, names, key)
    for name in names:
        if name in series:
            continue
        if home := next((each for each in fixed if each.table.has(name)), None):
            if column := home.table.column(name, key):
                values = one_value_each(home, column, measurements(column, yes_no=True))
                patient = np.flatnonzero(~np.isnan(values))
                series[name] = patient, np.zeros(len(patient)), values[patient]
        elif source is None:
            fixed[0].table.findings.refuse(
                f"`{key}` names {name}, which is no column of {fixed[0].table.sheet.name}. Add "
                "`data.visits: {file: ..., time: ...}` for the table that has it."
            )
        elif rows is not None and source.parameter:
            rows.table.where({source.parameter: name}, key)
        elif rows is not None:
            rows.table.column(name, key)
    return _side_by_side(names, series) if len(series) == len(names) else None


def _measured(
    rows: Rows, source: VisitTable, names: tuple[str, ...], key: str
) -> dict[str, Series]:
    table = rows.table
    homes: dict[str, tuple[str, np.ndarray]] = {}
    if source.parameter and source.value:
        parameter = table.column(source.parameter, f"{_KEY}.parameter")
        if parameter is None:
            return {}
        which, key = parameter.match(names), f"{_KEY}.value"
        homes = {n: (source.value, which == i) for i, n in enumerate(names) if (which == i).any()}
    else:
        homes = {name: (name, np.ones(len(table), dtype=bool)) for name in names if table.has(name)}
    values = {}
    for name, (column_name, chosen) in homes.items():
        if column := table.take(chosen).column(column_name, key):
            values[name] = np.full(len(table), np.nan)
            values[name][chosen] = measurements(column, yes_no=True)
    if not values:
        return {}
    measured = np.logical_or.reduce([~np.isnan(each) for each in values.values()])
    rows = rows.take(measured)
    time = np.full(len(rows.patient), np.nan)
    if column := rows.table.column(source.time, f"{_KEY}.time"):
        time = rows.times(column, early=True)
        if (unread := np.isnan(time)).any():
            column.refuse_blank(unread, " beside a measurement. Fill it, or remove the row.")
    clock = clock_times(column) if column and rows.roster.dated else np.zeros(len(time))
    order = np.lexsort((clock, time, rows.patient))
    rows, time, clock = rows.take(order), time[order], clock[order]
    return {n: _series(rows, n, time, clock, each[measured][order]) for n, each in values.items()}


def _series(rows: Rows, name: str, time: Floats, clock: Floats, values: Floats) -> Series:
    """One covariate in sorted rows. The latest value of a day, or up to entry, is kept."""
    filled = ~np.isnan(values + time)
    rows, time, clock, values = rows.take(filled), time[filled], clock[filled], values[filled]
    same_patient = rows.patient[1:] == rows.patient[:-1]
    same_moment = (time[1:] == time[:-1]) & (clock[1:] == clock[:-1])
    clash = same_patient & same_moment & (values[1:] != values[:-1])
    if clash.any():
        rows.table.refuse(
            np.append(clash, False) | np.append(False, clash),
            f"a patient has different values of {name} at the same time. Keep one, or choose it "
            f"with `{_KEY}.where`, such as {{ANL01FL: Y}}.",
        )
    time = np.maximum(time, 0.0)
    last = np.ones(len(time), dtype=bool)
    last[:-1] = ~(same_patient & (time[1:] == time[:-1]))
    return rows.patient[last], time[last], values[last]


def _side_by_side(names: tuple[str, ...], series: dict[str, Series]) -> Visits:
    """One row for each patient and time at which anything was measured."""
    patient, time, value = map(np.concatenate, zip(*(series[n] for n in names), strict=True))
    column = np.repeat(np.arange(len(names)), [len(series[name][0]) for name in names])
    # One whole number orders by both, and a stable sort only has to merge the sorted series.
    times, rank = np.unique(time, return_inverse=True)
    order = np.argsort(patient * len(times) + rank, kind="stable")
    patient, time = patient[order], time[order]
    new = np.ones(len(order), dtype=bool)
    new[1:] = (patient[1:] != patient[:-1]) | (time[1:] != time[:-1])
    values = np.full((int(new.sum()), len(names)), np.nan)
    values[np.cumsum(new) - 1, column[order]] = value[order]
    return Visits(names, patient[new].astype(np.int64), time[new], values)
