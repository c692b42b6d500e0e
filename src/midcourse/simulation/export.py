"""A virtual trial as the files that its plan names, for `midcourse run` to read."""

import csv
import io
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np

from midcourse.data.cut import cut_at
from midcourse.data.populations import is_population
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint, ShortTermSource
from midcourse.keys.reading import listed
from midcourse.plan import Plan
from midcourse.simulation.conduct import VirtualTrial
from midcourse.trial import Floats, Outcomes, Patients, to_moment

Columns = dict[str, list[str]]


def export_files(plan: Plan, trial: VirtualTrial, decimals: int | None = None) -> dict[str, bytes]:
    """Each file's content, by its place in the study. Without `decimals`, no digit is lost.

    Only plans that read plain CSV tables, a row a patient or visit, can be written.
    """
    _check_layout(plan)
    data, cells = plan.data, _Cells(decimals)
    patients = cut_at(trial.export, trial.end).patients
    ids, end = patients.ids.tolist(), trial.end
    if decimals is not None:
        end = float(np.ceil(end + 10.0**-decimals)) if end % 1 else end
    tables: dict[str, Columns] = {}

    def table(file: str | None, id_name: str | None) -> Columns:
        columns = tables.setdefault(file or data.subjects.file, {})
        columns[id_name or data.subjects.id] = ids
        return columns

    subjects = table(None, None)
    subjects[data.subjects.entry] = cells.moments(patients.entry, patients.dated)
    for section, endpoint in plan.endpoints.items():
        outcomes = patients.outcomes[section]
        for each in (*(f for f in outcomes.strata if not is_population(f)), *outcomes.baseline):
            subjects[each.name] = cells.of(each.values, each.levels)
        if events := outcomes.events:
            subjects.update(_outcome_columns(endpoint, outcomes, cells))
            tables[endpoint.file or ""] = {
                endpoint.id or data.subjects.id: patients.ids[events.patient].tolist(),
                endpoint.outcome_name: cells.of(events.time),
            }
        else:
            table(endpoint.file, endpoint.id).update(_outcome_columns(endpoint, outcomes, cells))
    if allocation := data.allocation:
        labels = [*allocation.labels_by_arm.values(), allocation.exclude]
        arms = [labels[arm][0] for arm in trial.arms[: len(ids)]]
        table(allocation.file, allocation.id)[allocation.arm] = arms
    if data.visits and (visits := _visit_columns(plan, patients, cells)):
        tables[data.visits.file] = visits
    (cut,) = cells.moments([end], patients.dated)
    if data.cut and data.cut.column:
        subjects[data.cut.column] = [cut] * len(ids)
    files = {name: _csv(columns) for name, columns in tables.items()}
    return files | ({data.cut.file: f"{cut}\n".encode()} if data.cut and data.cut.file else {})


class _Cells:
    def __init__(self, decimals: int | None) -> None:
        self.decimals = decimals

    def of(self, values: Iterable[float], labels: Iterable[str] | None = None) -> list[str]:
        names = list(labels or ())
        return [
            "" if value != value else names[int(value)] if names else self._number(float(value))
            for value in values
        ]

    def moments(self, times: Iterable[float], dated: bool) -> list[str]:
        return [str(to_moment(time, True)) for time in times] if dated else self.of(times)

    def _number(self, value: float) -> str:
        return np.format_float_positional(value + 0.0, self.decimals, trim="-")


def _outcome_columns(endpoint: Endpoint, outcomes: Outcomes, cells: _Cells) -> Columns:
    known = ~np.isnan(outcomes.value)
    codes = {code: label for label, code in endpoint.known_codes.items()}
    labels = endpoint.categories or [codes[code] for code in sorted(codes)]

    def time_if(wanted: np.ndarray) -> Floats:
        return np.where(wanted, outcomes.time, np.nan)

    columns = {endpoint.dropout: cells.of(outcomes.lost.astype(np.float64))}
    outcome, *other_events = listed(endpoint.outcome)
    columns[endpoint.last_contact] = cells.of(outcomes.time)
    if endpoint.kind == "time-to-event":
        columns |= {name: [""] * len(known) for name in other_events}
        columns[outcome] = cells.of(time_if(known | (endpoint.last_contact is None)))
        flag = known if endpoint.event else ~known
        columns[endpoint.event or endpoint.censored] = cells.of(flag.astype(np.float64), labels)
    elif endpoint.kind != "count":
        # What is simulated is the change, which needs no baseline unless that is a covariate.
        named = (each.values for each in outcomes.baseline if each.name == endpoint.change_from)
        base = next(named, np.zeros(len(known)))
        columns[endpoint.change_from] = cells.of(base)
        for each in outcomes.short_term:
            columns[each.name] = cells.of(each.values + base)
        columns[outcome] = cells.of(outcomes.value + base, labels)
        columns[endpoint.known_at] = cells.of(time_if(known | outcomes.lost))
    return {name: column for name, column in columns.items() if name}


def _visit_columns(plan: Plan, patients: Patients, cells: _Cells) -> Columns:
    assert plan.data.visits
    rows: dict[tuple[int, float], dict[str, float]] = {}
    names: dict[str, None] = {}
    for outcomes in patients.outcomes.values():
        if visits := outcomes.visits:
            names |= dict.fromkeys(visits.names)
            for *visit, values in zip(visits.patient, visits.time, visits.values, strict=True):
                row = rows.setdefault((visit[0], visit[1]), {})
                row.update(zip(visits.names, values, strict=True))
    order = sorted(rows)
    columns = {name: cells.of(rows[visit].get(name, np.nan) for visit in order) for name in names}
    return columns and {
        plan.data.visits.id or plan.data.subjects.id: [str(patients.ids[row]) for row, _ in order],
        plan.data.visits.time: cells.of(time for _, time in order),
        **columns,
    }


def _check_layout(plan: Plan) -> None:
    data, endpoints = plan.data, plan.endpoints.values()
    tables = [table for table in (data.subjects, data.allocation, data.visits, *endpoints) if table]
    sources = [source for endpoint in endpoints for source in endpoint.short_term.values()]
    files = [table.file for table in tables]
    if (
        any(table.where or PurePath(table.file or "a.csv").suffix != ".csv" for table in tables)
        or any(isinstance(source, ShortTermSource) for source in sources)
        or (data.visits and data.visits.parameter)
        or any(table.unit for table in tables)
        or any(files.count(each.file) > 1 for each in endpoints if each.kind == "count")
    ):
        raise InputError(
            "A simulated trial can be written only for a plan that reads CSV files without "
            "`where` or `unit`, with a column for each measurement and a file for each kind of "
            "recurrent event."
        )


def _csv(columns: Columns) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode()
