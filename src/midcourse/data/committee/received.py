"""The treatment that each patient received. It unblinds, so only closed steps read it."""

import re
from pathlib import Path

import numpy as np

from midcourse.data.cells.ids import find_ids
from midcourse.data.export.allocation import AllocationProblems, codes_by_label, open_allocation
from midcourse.plan import Plan
from midcourse.trial import Bools, Floats, Ids

_SECOND_PERIOD = "TRT02A"
_CROSSOVER = (
    f"The export has a second period of treatment ({_SECOND_PERIOD}). Events in it count under the "
    "treatment received first, unless the last dose and the window end before."
)


def read_received(
    study: Path, plan: Plan, ids: Ids, dosed: Bools
) -> tuple[Floats | None, list[str]]:
    """Coded as the arms are, NaN where blank or not dosed, None without a column; and warnings."""
    allocation = plan.data.allocation
    assert allocation and plan.safety
    named, planned = plan.safety.received, allocation.arm.upper()
    actual = re.sub(r"^ARM", "ACTARM", re.sub(r"^(TRT(?:\d\d)?)P", r"\1A", planned))
    names = [named] if named else [name for name in (actual, "TRT01A", "ACTARM") if name != planned]
    if not named and re.fullmatch(r"TRT(\d\d)?AN?|ACTARM(CD)?", planned):
        return None, []  # the plan's arms are those received
    problems = AllocationProblems(allocation.file)
    table, id_column, _ = open_allocation(study, plan, allocation, problems, *names, _SECOND_PERIOD)
    second = table.column(_SECOND_PERIOD, "") if table.has(_SECOND_PERIOD) else None
    warnings = [_CROSSOVER] if second and not second.blank.all() else []
    if not (name := named or next(filter(table.has, names), None)):
        return None, warnings
    column = table.column(name, "safety.received")
    problems.sum_up(f"it needs one column called {name}. Correct it, or `safety.received`.")
    problems.stop()
    assert column
    codes = codes_by_label(allocation)
    found = column.match([*codes])
    if not named and name != actual and not (found >= 0).any():
        return None, warnings  # another coding than the arms', which the plan did not ask for
    arm = np.array([*codes.values(), np.nan])[found]
    patient = find_ids(id_column, ids.tolist())
    ours = (patient >= 0) & dosed[patient] & ~column.blank
    column.refuse(ours & (found < 0), f"for id {id_column.shown(ours & (found < 0), 50)}.")
    problems.sum_up(
        f"{name} holds, for a patient who was dosed, none of the labels in `data.allocation`. "
        "Correct it, or add it to `data.allocation.exclude`. To count safety as randomized, set "
        f"`safety.received: {allocation.arm}`."
    )
    received = np.full(len(ids), np.nan)
    received[patient[ours]] = arm[ours]
    table.refuse(
        ours & (found >= 0) & (received[patient] != arm), f"{name} differs within a patient."
    )
    problems.sum_up(f"the rows of one patient differ in {name}. Correct them.")
    problems.stop()
    return received, warnings
