"""Who is in which arm. Closed: no message here says who has control or treatment."""

from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from midcourse.data.findings import Findings
from midcourse.data.ids import find_ids, repeated
from midcourse.data.table import Column, Files, inherit
from midcourse.errors import InputError, some_of
from midcourse.plan import Plan
from midcourse.plan.data import Allocation, Reading
from midcourse.trial import Bools, Ids, Ints

CONTROL, TREATMENT, EXCLUDED = 0, 1, -1

_KEY = "data.allocation"


def read_allocation(study: Path, plan: Plan, ids: Ids) -> Ints:
    """The arm of each of `ids`: 0 for control, 1 for treatment, -1 for an excluded arm."""
    return match_allocation(study, plan, ids)[0]


def unmatched_warning(count: int) -> str:
    return (
        f"{count} id(s) have an arm in the allocation but are not among the patients read. Unless "
        "they are unused numbers, entered after the export or are left out by the plan, the export "
        "is incomplete."
    )


def match_allocation(study: Path, plan: Plan, ids: Ids) -> tuple[Ints, int]:
    """As `read_allocation`, and how many other ids have an arm."""
    allocation, subjects = plan.data.allocation, plan.data.subjects
    if allocation is None:
        raise InputError(
            f"The plan has no `{_KEY}`, which an unblinded look needs. Add `allocation: "
            "{file: ..., arm: ..., control: ..., treatment: ...}` under `data`, or run with "
            "--blinded."
        )
    id_name, conditions = allocation.id or subjects.id, allocation.where
    reading: Reading = allocation
    if Path(allocation.file) == Path(subjects.file):
        reading = inherit(allocation, subjects)
    findings = Findings()
    files = Files(study, [id_name, allocation.arm, *conditions, *subjects.where], findings)
    table = files.table(allocation.file, _KEY, reading, [id_name, allocation.arm])
    if table is not None and reading is not allocation and not conditions:
        conditions = {name: value for name, value in subjects.where.items() if table.has(name)}
    table = None if table is None else table.where(conditions, f"{_KEY}.where")
    if table is None:
        raise InputError(*findings.problems)
    id_column = table.column(id_name, f"{_KEY}.id")
    arm_column = table.column(allocation.arm, f"{_KEY}.arm")
    if id_column is None or arm_column is None:
        raise InputError(*findings.problems)

    patient = find_ids(id_column, ids.tolist())
    ours = patient >= 0
    if absent := ids[np.setdiff1d(np.arange(len(ids)), patient)].tolist():
        findings.refuse(
            f"{table.sheet.name}: there is no allocation for id {some_of(absent)}. Add their "
            "rows, or leave out patients who were never randomized with `data.subjects.where`."
        )
    id_column.refuse(
        ours & repeated(patient + 1), "an id given more than once. Keep one row a patient."
    )
    arm = _arms(arm_column, id_column, ours, allocation)
    findings.stop_on_problems()
    result = np.empty(len(ids), dtype=np.int64)
    result[patient[ours]] = np.where(arm > TREATMENT, EXCLUDED, arm)[ours]
    return result, int(np.count_nonzero(~ours & (arm >= 0)))


def _arms(column: Column, ids: Column, ours: Bools, allocation: Allocation) -> Ints:
    """Each row's index among control, treatment and the excluded arms."""
    table = column.table
    compared = {"control": allocation.control, "treatment": allocation.treatment}
    arm = column.match([*compared.values(), *allocation.exclude])
    if (blank := ours & (arm < 0) & column.blank).any():
        table.refuse(
            blank,
            f"there is no allocation for id {ids.shown(blank, 8)}, as {column.name} is blank. "
            "Fill it, or leave out those never randomized with `data.subjects.where`.",
        )
    unseen = [key for index, key in enumerate(compared) if not (arm == index).any()]
    for key in unseen:
        table.findings.refuse(
            f"{table.sheet.name}: `{_KEY}.{key}` is '{compared[key]}', which {column.name} never "
            f"holds. Choose from its labels: {column.shown(~column.blank, 12) or 'none'}."
        )
    # With a label mistyped in the plan, the stray rows would be exactly one of the two arms.
    if not unseen and (stray := ours & (arm < 0) & ~column.blank).any():
        texts, codes = column.distinct
        slips = [any(_is_slip(text, label) for label in compared.values()) for text in texts]
        telling = np.array(slips, dtype=bool)[codes]
        labels = f" ({column.shown(stray & ~telling)})" if not (stray & telling).any() else ""
        table.refuse(
            stray,
            f"{column.name} holds a third arm{labels} for id {ids.shown(stray, 8)}. Correct it, "
            f"or list the arm under `{_KEY}.exclude`.",
        )
    return arm


def _is_slip(text: str, label: str) -> bool:
    """Whether showing a stray label would show which arm was meant."""
    text, label = text.casefold(), label.casefold()
    within = text in label or (len(label) > 1 and label in text)
    return within or SequenceMatcher(None, text, label).ratio() > 0.84
