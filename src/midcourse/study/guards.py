"""What a run refuses until `amend` records a reason: an edited plan, lost patients, and doubts."""

from collections.abc import Iterable

import numpy as np

from midcourse.data.doubt import Doubt
from midcourse.errors import InputError, some_of
from midcourse.plan import PLAN_FILE, Plan, parse_plan
from midcourse.plan.amendment import differences, edits_of_the_test
from midcourse.record.chain import Entry, of_kind
from midcourse.record.open_side import PLAN, locked_plan
from midcourse.trial import Ids

AMEND = '`midcourse amend DIR --reason "..."`'


def require_locked_plan(entries: list[Entry], plan: Plan) -> None:
    if (locked := locked_plan(entries)) and (edits := differences(parse_plan(locked), plan)):
        listed = "".join(f"  {edit}\n" for edit in edits)
        raise InputError(
            f"{PLAN_FILE} was locked at the first look, and has been edited since:\n{listed}"
            f"Undo the edit, or record it with {AMEND}."
        )
    if not locked and of_kind(entries, "meeting"):
        shown = parse_plan(of_kind(entries, "meeting", "amendment")[-1].read(PLAN))
        if edits := edits_of_the_test(shown, plan):
            listed = "".join(f"  {edit}\n" for edit in edits)
            raise InputError(
                f"A meeting has seen outcomes by arm, and the test in {PLAN_FILE} has been edited "
                f"since:\n{listed}Undo the edit, or record it with {AMEND}."
            )


def refusal_of(doubt: Doubt, cut: str | None = None) -> str:
    """A doubt in words, with every way through. `cut` is the one that the user gave."""
    text = f"{doubt.finding} {doubt.cure}"
    if not doubt.can_be_vouched_for:
        return text
    amend = AMEND.replace("DIR", f"DIR --cut {cut}") if cut and doubt.kind == "stale" else AMEND
    text += f" If the export is right as it is, record why with {amend}"
    return text + (
        f"; the look then does without {', '.join(doubt.unusable)}." if doubt.unusable else "."
    )


def refuse_doubts(doubts: Iterable[Doubt], cut: str | None = None) -> None:
    if problems := [refusal_of(doubt, cut) for doubt in doubts]:
        raise InputError(*problems)


def require_roster(entries: list[Entry], plan: Plan, ids: Ids, *others: str) -> None:
    """`others` are the refusals that the same reason would cover, and so are shown as well."""
    from midcourse.record.tallies import roster

    if len(lost := np.setdiff1d(roster(entries), ids)):
        raise InputError(
            f"{plan.data.subjects.file}: {len(lost)} patient(s) of an earlier export are gone "
            f"(ids {some_of(lost)}). If the file is old or truncated, export it again. If they "
            f"are rightly gone, record why with {AMEND}.",
            *others,
        )
