"""What a run refuses until `amend` records a reason: an edited plan, and lost patients."""

import numpy as np

from midcourse.errors import InputError, some_of
from midcourse.plan import PLAN_FILE, Plan, parse_plan
from midcourse.plan.amendment import differences
from midcourse.record.chain import Entry, last_with
from midcourse.record.open_side import ROSTER, locked_plan
from midcourse.trial import Ids

AMEND = '`midcourse amend DIR --reason "..."`'


def require_locked_plan(entries: list[Entry], plan: Plan) -> None:
    if (locked := locked_plan(entries)) and (edits := differences(parse_plan(locked), plan)):
        listed = "".join(f"  {edit}\n" for edit in edits)
        raise InputError(
            f"{PLAN_FILE} was locked at the first look, and has been edited since:\n{listed}"
            f"Undo the edit, or record it with {AMEND}."
        )


def roster(entries: list[Entry]) -> Ids:
    """Everyone whom an earlier run counted as enrolled."""
    from midcourse.record.snapshot import read_table

    entry = last_with(entries, ROSTER)
    return read_table(entry.read(ROSTER))["id"] if entry else np.array([], dtype=np.str_)


def require_roster(entries: list[Entry], plan: Plan, ids: Ids) -> None:
    if len(lost := np.setdiff1d(roster(entries), ids)):
        raise InputError(
            f"{plan.data.subjects.file}: {len(lost)} patient(s) of an earlier export are gone "
            f"(ids {some_of(lost)}). If the file is old or truncated, export it again. If they "
            f"are rightly gone, record why with {AMEND}."
        )
