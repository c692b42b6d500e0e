"""The columns that hold the arm, which the open side must never read."""

import re
from collections.abc import Iterable, Mapping

from midcourse.data.cells.table import meaning_key, spelling_key
from midcourse.data.sources import column_key
from midcourse.errors import InputError
from midcourse.keys.reading import Where, listed
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan

# SDTM's arms, and ADaM's planned and actual treatments, sequences, pooled groups and doses.
_CDISC_ARM = re.compile(
    r"(act)?arm(cd|ud|n)?|trt(\d\d|seq)?[pa](g\d\d?)?n?|(tr\d\d|tseq)[pa]g\d\d?n?|trtcmp"
    r"|dose(\d\d)?[pa]|dose\d\du|doseu|doseon|doscum[ap]|cumdose|avgdd"
    r"|e[xc](trt|dose|dostxt|dostot)"
)


def is_arm_column(name: str, plan: Plan | None = None) -> bool:
    """Whether it is the plan's column of arms, or one in which CDISC's tables repeat the arm."""
    allocation = plan and plan.data.allocation
    named = bool(allocation and column_key(name) == column_key(allocation.arm))
    return named or bool(_CDISC_ARM.fullmatch(column_key(name)))


def telling_labels(plan: Plan) -> frozenset[str]:
    """The arms' labels that a cell which has slipped into another column would be known by."""
    allocation = plan.data.allocation
    labels = (*allocation.compared_labels, *allocation.exclude) if allocation else ()
    keys = map(spelling_key, labels)
    return frozenset(key for key in keys if key not in YES_NO and any(map(str.isalpha, key)))


def refuse_unblinding(
    plan: Plan, columns: Iterable[tuple[str, str]], chosen: Mapping[str, Where]
) -> None:
    """Refuse a plan whose open side would read a column of arms. All come with their plan keys."""
    problems = [
        f"`{key}` names {name}, a column of arms. The open side reads it, and would be "
        "unblinded. Remove it, or name another column."
        for key, name in columns
        if is_arm_column(name, plan)
    ]
    allocation = plan.data.allocation
    compared = set(map(meaning_key, allocation.compared_labels if allocation else ()))
    for key, conditions in chosen.items():
        for name, wanted in conditions.items():
            values = wanted if isinstance(wanted, list) else listed(wanted or "")
            kept = {meaning_key(value or "") for value in values}
            # Keeping both compared arms tells nothing about which is which.
            if is_arm_column(name, plan) and (len(kept) < 2 or not kept >= compared):
                problems.append(
                    f"`{key}` chooses rows by {name}, a column of arms, which would unblind the "
                    "open side. Leave out other arms with `data.allocation.exclude`."
                )
    if problems:
        raise InputError(*problems)
