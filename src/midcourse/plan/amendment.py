"""How two plans differ, and which differences a trial can bear once it has been unblinded."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from midcourse.plan.data import Reading
from midcourse.plan.model import Plan

# Someone may know the interim result, so nothing that defines the test can be chosen again.
# What is not listed here is refused, which keeps a key added later on the safe side.
_READING = ("file", "id", *Reading.model_fields)
_HARMLESS = (
    "title",
    "report.*",
    "planning*",
    "scenarios*",
    "design.recruitment*",
    "design.looks.check_every",
    "data.cut*",
    "data.max_gap",
    "data.time_unit",
    "data.subjects.entry",
    "data.allocation.arm",
    "data.visits.time",
    *(f"{table}.{key}" for key in _READING for table in ("data.*", "primary", "secondary")),
    *(f"*ary.short_term.*.{key}" for key in _READING),
    *(f"*ary.{key}" for key in ("label", "known_at", "last_contact", "dropout")),
)
# A run cannot go on without the first, and the second keeps other edits from moving the maximum.
_MAY_BE_ADDED = ("*ary.missing_outcome", "design.max_information")
_SCHEDULE = ("at", "information", "final", "planned")


@dataclass(frozen=True)
class Edit:
    key: str
    before: Any
    after: Any

    def __str__(self) -> str:
        return f"{self.key}: {_shown(self.before)} -> {_shown(self.after)}"


def differences(old: Plan, new: Plan) -> list[Edit]:
    """Every key whose meaning differs. Comments and layout do not count."""
    return list(_edits("", old.model_dump(mode="json"), new.model_dump(mode="json")))


def refusals(old: Plan, new: Plan, planned_looks_held: int, respelt: bool = False) -> list[str]:
    """The edits that would break error control after that many of the planned looks.

    That the maximum information stays what it was is for the caller to check. With `respelt`, the
    caller has found that the new plan reads from a reshaped export what the old one read before.
    """
    refused = []
    for edit in differences(old, new):
        if edit.key in (f"design.looks.{key}" for key in _SCHEDULE):
            why = _schedule_refusal(old, edit, planned_looks_held)
        elif edit.key.startswith("design.futility"):
            why = _futility_refusal(old, new)
        elif _is_harmless(edit) or (respelt and may_respell(edit)):
            why = None
        elif edit.key == "design.sample_size":
            why = "the committee changes the size, with `midcourse decide`"
        else:
            why = "it defines the test, and cannot be chosen after an unblinded look"
        if why:
            refused.append(f"{edit}: {why}")
    return refused


def may_respell(edit: Edit) -> bool:
    """Whether an edit can be needed just to go on reading the same patients and outcomes."""
    keys = ("data.subjects.where*", "*ary.where*", "*ary.codes*")
    return any(fnmatchcase(edit.key, key) for key in keys)


def _is_harmless(edit: Edit) -> bool:
    keys = (*_HARMLESS, *_MAY_BE_ADDED) if edit.before is None else _HARMLESS
    return ".where" not in edit.key and any(fnmatchcase(edit.key, key) for key in keys)


def _schedule_refusal(old: Plan, edit: Edit, held: int) -> str | None:
    design, key = old.design, edit.key.rpartition(".")[2]
    if held > design.looks.interim_count:
        return None if key == "final" else "the final look has been held"
    if key == "final":
        return None
    if edit.before[:held] != edit.after[:held]:
        return "a look that has been held cannot move"
    if key == "at" and len(edit.before) == len(edit.after):
        return None
    if design.reestimation:
        return "the combination test's weights are fixed by the planned looks"
    families = [design.efficacy.family]
    if design.gatekeeping and design.gatekeeping.efficacy:
        families.append(design.gatekeeping.efficacy.family)
    refined = design.gatekeeping and design.gatekeeping.procedure.startswith("refined")
    if refined or any(f in ("obrien-fleming", "pocock", "wang-tsiatis") for f in families):
        return "this boundary was solved for the planned looks; only their dates can move"
    if design.futility and design.futility.binding:
        return "the efficacy boundary counts on the binding futility rule at the planned looks"
    return None


def _futility_refusal(old: Plan, new: Plan) -> str | None:
    if any(plan.design.futility and plan.design.futility.binding for plan in (old, new)):
        return "a binding futility rule is part of the efficacy boundary"
    return None


def _edits(key: str, before: Any, after: Any) -> Iterator[Edit]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _edits(f"{key}.{name}".lstrip("."), before.get(name), after.get(name))
    elif before != after:
        yield Edit(key, before, after)


def _shown(value: Any) -> str:
    return "(not set)" if value is None else json.dumps(value, ensure_ascii=False)
