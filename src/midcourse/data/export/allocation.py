"""Who is in which arm. A problem has an open summary, and closed details that quote the file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from midcourse.data.cells.ids import find_ids
from midcourse.data.cells.table import Column, Files, Table, inherit
from midcourse.data.cells.times import calendar_times, holds_dates
from midcourse.data.findings import Findings
from midcourse.data.formats.header import NO_HEADER
from midcourse.errors import InputError, some_of
from midcourse.keys.reading import Reading
from midcourse.plan import Plan
from midcourse.plan.data import Allocation
from midcourse.trial import Bools, Floats, Ids, Ints

EXCLUDED = -1

_KEY = "data.allocation"
_UNREAD = -2


class AllocationError(InputError):
    """`problems` may be shown to anyone. `details` name ids, rows and cells, and stay closed."""

    def __init__(self, problems: Sequence[str], details: Sequence[str]) -> None:
        super().__init__(*problems)
        self.details = tuple(details)


@dataclass(frozen=True)
class MatchedAllocation:
    """The arms of the patients asked for, and the other ids that have an arm."""

    arms: Ints  # 0 for control, treatments from 1, -1 for an excluded arm
    absent: Ids
    absent_entry: Floats  # NaN unless the allocation has the entries too
    value_labels: dict[str, str] = field(default_factory=dict)  # of the arms' codes, on file


def read_allocation(study: Path, plan: Plan, ids: Ids) -> Ints:
    """The arm of each of `ids`: 0 for control, treatments from 1, -1 for an excluded arm."""
    return match_allocation(study, plan, ids).arms


def match_allocation(
    study: Path, plan: Plan, ids: Ids, left_out: Sequence[str] = ()
) -> MatchedAllocation:
    """`left_out` are in the export, but not in the plan's population."""
    allocation = plan.data.allocation
    if allocation is None:
        raise InputError(
            f"The plan has no `{_KEY}`, which an unblinded look needs. Add `allocation: "
            "{file: ..., arm: ..., control: ..., treatment: ...}` under `data`, or run with "
            "--blinded."
        )
    problems = AllocationProblems(allocation.file)
    table, id_column, arm_column = open_allocation(study, plan, allocation, problems)
    patient = find_ids(id_column, [*ids.tolist(), *left_out])
    ours = (patient >= 0) & (patient < len(ids))
    arm = _arms(arm_column, id_column, ours, allocation, problems)

    given = ours & (arm != _UNREAD)
    arms = np.full(len(ids), _UNREAD)
    arms[patient[given]] = arm[given]
    if (clash := np.isin(patient, patient[given][arms[patient[given]] != arm[given]])).any():
        table.refuse(clash, f"id {id_column.shown(clash, 8)} is in two arms.")
        problems.sum_up(
            "the rows of one patient name different arms. Correct them, or choose one row a "
            f"patient with `{_KEY}.where`."
        )
    filled = np.isin(np.arange(len(ids)), patient[ours & (given | ~arm_column.blank)])
    if not filled.all() and not problems.summaries:  # else the count could be one arm's size
        problems.details.refuse(
            f"{table.sheet.name}: there is no allocation for id {some_of(ids[~filled], 50)}."
        )
        problems.sum_up(
            f"{int((~filled).sum())} patient(s) have no arm, so it may be old or cut off. Add "
            "their arms, or leave out those never randomized with `data.subjects.where`."
        )
    problems.stop()
    rows = (patient < 0) & (arm != _UNREAD) & ~id_column.blank
    texts, codes = id_column.distinct
    absent, first = np.unique(np.array(texts, dtype=np.str_)[codes[rows]], return_index=True)
    entry = _entries(table.take(np.flatnonzero(rows)[first]), plan.data.subjects.entry)
    labels = table.sheet.value_labels.get(arm_column.position, {})
    return MatchedAllocation(arms, absent, entry, labels)


class AllocationProblems:
    """Whatever the readers find is a detail. Only words written here reach the open side."""

    def __init__(self, file: str) -> None:
        self.file, self.details = file, Findings()
        self.summaries: list[str] = []
        self._summed_up = 0

    def sum_up(self, summary: str) -> None:
        """Give the details found since the last call their open wording, if there are any."""
        if len(self.details.problems) > self._summed_up:
            self.summaries.append(f"{self.file}: {summary}")
        self._summed_up = len(self.details.problems)

    def stop(self) -> None:
        self.sum_up(f"a cell cannot be read as `{_KEY}` describes it.")
        if self.summaries:
            raise AllocationError(self.summaries, self.details.problems)


def open_allocation(
    study: Path, plan: Plan, allocation: Allocation, problems: AllocationProblems, *further: str
) -> tuple[Table, Column, Column]:
    """Its rows, with any `further` columns, and its columns of ids and arms."""
    subjects = plan.data.subjects
    names = {"id": allocation.id or subjects.id, "arm": allocation.arm}
    reading: Reading = allocation
    if Path(allocation.file) == Path(subjects.file):
        reading = inherit(allocation, subjects)
    wanted = [*names.values(), subjects.entry, *allocation.where, *subjects.where, *further]
    table = Files(study, wanted, problems.details).table(
        allocation.file, _KEY, reading, [*names.values()]
    )
    no_header = (
        f"no header was found that names {' and '.join(names.values())}. Put the columns' names "
        f"in its first row, or correct `{_KEY}.id` and `{_KEY}.arm`."
    )
    if not (study / allocation.file).is_file():
        problems.sum_up(f"there is no such file. Put it there, or correct `{_KEY}.file`.")
    elif any(NO_HEADER in detail for detail in problems.details.problems):
        problems.sum_up(no_header)
    problems.sum_up("it cannot be read as a table. Export or copy it again.")
    problems.stop()
    assert table is not None
    for key, name in names.items():
        table.column(name, f"{_KEY}.{key}")
        if table.sheet.cells:
            problems.sum_up(f"it needs one column called {name}. Correct it, or `{_KEY}.{key}`.")
    problems.sum_up(no_header)
    conditions = allocation.where
    if reading is not allocation and not conditions:
        conditions = {name: value for name, value in subjects.where.items() if table.has(name)}
    chosen = table.where(conditions, f"{_KEY}.where")
    problems.sum_up(f"no row meets `{_KEY}.where`. Correct it.")
    problems.stop()
    assert chosen is not None
    id_column, arm_column = (chosen.column(name, _KEY) for name in names.values())
    assert id_column and arm_column
    return chosen, id_column, arm_column


def codes_by_label(allocation: Allocation) -> dict[str, int]:
    groups = enumerate(allocation.labels_by_arm.values())
    compared = {label: arm for arm, labels in groups for label in labels}
    return compared | dict.fromkeys(allocation.exclude, EXCLUDED)


def _arms(
    column: Column, ids: Column, ours: Bools, allocation: Allocation, problems: AllocationProblems
) -> Ints:
    """Each row's arm, or that it is an excluded one, or that it cannot be read."""
    codes = codes_by_label(allocation)
    arm = np.array([*codes.values(), _UNREAD], dtype=np.int64)[column.match([*codes])]
    problems.sum_up(
        f"the codes and value labels of {column.name} would be read differently. Name the value "
        f"labels in `{_KEY}`."
    )
    treatment = "treatments" if allocation.treatments else "treatment"
    keys = ["control", *(f"treatments.{name}" for name in allocation.treatments), "treatment"]
    unseen = [keys[at] for at in range(len(allocation.labels_by_arm)) if not (arm == at).any()]
    for key in unseen:
        problems.details.refuse(
            f"{column.table.sheet.name}: `{_KEY}.{key}` is not among the labels of {column.name}: "
            f"{column.shown(~column.blank, 12) or 'none'}."
        )
        section = key.partition(".")[0]
        problems.sum_up(f"{column.name} never holds the label in `{_KEY}.{section}`. Correct one.")
    if not unseen and (stray := ours & (arm == _UNREAD) & ~column.blank).any():
        other = "a further arm" if allocation.treatments else "a third arm"
        column.refuse(stray, f"{other}, for id {ids.shown(stray, 50)}.")
        problems.sum_up(
            f"{column.name} holds {other}, or another spelling of one. Correct it, or add the "
            f"label to the list in `{_KEY}.control`, `{treatment}` or `exclude`."
        )
    return arm


def _entries(table: Table, name: str) -> Floats:
    """The entries of a few rows, if the allocation has a readable column of them."""
    quiet = table.reporting_to(Findings())
    column = quiet.column(name, "") if quiet.has(name) and len(quiet) else None
    if column is None:
        return np.full(len(table), np.nan)
    dated = quiet.reading.date_origin is not None or holds_dates(column, numbers_too=False)
    return calendar_times(column, dated)
