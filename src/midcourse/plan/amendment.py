"""How two plans differ, and which differences a trial can bear once it has been unblinded."""

import glob
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from midcourse.estimators.registry import ESTIMATORS
from midcourse.keys.reading import Reading
from midcourse.plan.data import Allocation
from midcourse.plan.looks import TRIGGERS
from midcourse.plan.model import Plan

_ENDPOINT = "ENDPOINT"  # stands for the section of any
# Someone may know the interim result, so nothing that defines the test can be chosen again.
# What is not listed here is refused, which keeps a key added later on the safe side.
_ONLY_REPORTED = ("report", "safety")
_READING = ("file", "id", *Reading.model_fields)
_HARMLESS = (
    "title",
    "planning*",
    "scenarios*",
    "populations.*.label",
    "design.recruitment*",
    "design.looks.check_every",
    "data.cut*",
    "data.max_gap",
    "data.status_lag",
    "data.time_unit",
    "data.subjects.entry",
    "data.allocation.arm",
    "data.allocation.unused_ids",
    "data.visits.time",
    "data.*.missing.*",
    *(f"data.*.{key}" for key in _READING),
    *(f"{_ENDPOINT}.{key}" for key in _READING),
    *(f"{_ENDPOINT}.{key}" for each in ESTIMATORS.values() for key in each.descriptive_keys),
    *(f"{_ENDPOINT}.short_term.*.{key}" for key in _READING),
    *(
        f"{_ENDPOINT}.{key}"
        for key in (
            "missing.*",
            "label",
            "known_at",
            "last_contact",
            "dropout",
            "censored_before_cut",
        )
    ),
)
# A run cannot go on without the first, and the second keeps other edits from moving the maximum.
_MAY_BE_ADDED = (f"{_ENDPOINT}.missing_outcome", "design.max_information")
_SCHEDULE = (*TRIGGERS, "final", "planned")
_ARMS = ("control", "treatment", "exclude", "compared_share")
_NULL = object()


@dataclass(frozen=True)
class Edit:
    key: str
    before: Any
    after: Any

    def __str__(self) -> str:
        return f"{self.key}: {_shown(self.before)} -> {_shown(self.after)}"


def differences(old: Plan, new: Plan) -> list[Edit]:
    """Every key whose meaning differs. Comments and layout do not count."""
    found = [*_edits("", _meaning(old), _meaning(new)), *_reordered(old, new)]
    return [
        Edit(edit.key, _as_written(old, edit.key), _as_written(new, edit.key))
        if _is_under(edit, _ONLY_REPORTED) and dict in (type(edit.before), type(edit.after))
        else edit
        for edit in found
    ]


def _meaning(plan: Plan) -> dict[str, Any]:
    keys = {name: each.model_dump(mode="json") for name, each in plan.hypothesis_keys.items()}
    return plan.model_dump(mode="json") | {"hypotheses": keys}


def _reordered(old: Plan, new: Plan) -> Iterator[Edit]:
    """The first hypothesis times the looks, and the record knows the arms by their places."""
    pairs: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "hypotheses (order)": (old.hypothesis_keys, new.hypothesis_keys),
        "data.allocation.treatments (order)": (old.arm_shares, new.arm_shares),
    }
    for key, (before, after) in pairs.items():
        if before.keys() == after.keys() and [*before] != [*after]:
            yield Edit(key, [*before], [*after])


def _as_written(plan: Plan, key: str) -> Any:
    """A whole section that was added or removed, without its many defaults."""
    value: Any = plan.model_dump(mode="json", exclude_defaults=True)
    while key and isinstance(value, dict):
        name = max((each for each in value if f"{key}.".startswith(f"{each}.")), default=key)
        value, key = value.get(name), key[len(name) + 1 :]
    return None if key else value


def refusals(
    old: Plan,
    new: Plan,
    planned_looks_held: int,
    reshaped: bool = False,
    corrected: Collection[str] = (),
) -> list[str]:
    """The edits that would break error control after that many of the planned looks.

    That the maximum information stays what it was is for the caller to check. With `reshaped`, the
    caller has found that the new plan reads from a reshaped export what the old one read before.
    It has found that the edits under the keys in `corrected` undo a misreading.
    """
    refused = []
    for edit in differences(old, new):
        if edit.key.startswith("design.recruitment") and _moves_the_calendar(old, new):
            why: str | None = "alpha is spent by the calendar, which starts there"
        elif edit.key in (f"design.looks.{key}" for key in _SCHEDULE):
            why = _schedule_refusal(old, new, edit, planned_looks_held)
        elif edit.key.startswith("design.futility"):
            why = _futility_refusal(old, new)
        elif _is_under(edit, [f"hypotheses.{name}.futility" for name in old.hypothesis_keys]):
            why = None  # it never binds
        elif edit.key in (f"data.allocation.{key}" for key in _ARMS) or (
            edit.key.startswith("data.allocation.treatments.") and old.arms == new.arms
        ):
            why = _label_refusal(old, new)
        elif (
            _is_harmless(old, edit)
            or (reshaped and may_follow_export(old, edit))
            or _is_under(edit, corrected)
        ):
            why = None
        elif edit.key in ("design.sample_size", "design.events"):
            why = "the committee changes the sample size, with `midcourse decide`"
        else:
            why = "it defines the test, and cannot be chosen after an unblinded look"
        if why:
            refused.append(f"{edit}: {why}")
    return refused


def edits_of_the_test(old: Plan, new: Plan) -> list[Edit]:
    """Those that could change a recommendation, or when it is made."""
    return [
        edit
        for edit in differences(old, new)
        if not _is_harmless(old, edit)
        or _is_among(old, edit, _MAY_BE_ADDED)
        or (edit.key.startswith("design.recruitment") and _moves_the_calendar(old, new))
    ]


def may_follow_export(plan: Plan, edit: Edit) -> bool:
    """Whether an edit can be needed just to go on reading the same patients and outcomes."""
    chosen = ("data.subjects.where*", "populations.*.where.*")
    return _is_among(plan, edit, (*chosen, f"{_ENDPOINT}.where*", f"{_ENDPOINT}.codes*"))


def _is_among(plan: Plan, edit: Edit, patterns: Collection[str]) -> bool:
    return any(
        fnmatchcase(edit.key, pattern.replace(_ENDPOINT, glob.escape(section)))
        for pattern in patterns
        for section in plan.endpoints
    )


def _is_under(edit: Edit, keys: Collection[str]) -> bool:
    return any(f"{edit.key}.".startswith(f"{key}.") for key in keys)


def _is_harmless(plan: Plan, edit: Edit) -> bool:
    keys = (*_HARMLESS, *_MAY_BE_ADDED) if edit.before is None else _HARMLESS
    if _is_under(edit, _ONLY_REPORTED):
        return True
    return ".where" not in edit.key and _is_among(plan, edit, keys)


def _schedule_refusal(old: Plan, new: Plan, edit: Edit, held: int) -> str | None:
    design, key = old.design, edit.key.rpartition(".")[2]
    if key == "final" and _spends_by_calendar(old) and held <= design.looks.interim_count:
        return "alpha is spent by the calendar, on which the final date is fixed"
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
    if why := _own_looks_refusal(old, edit, held):
        return why
    families = [design.efficacy.family]
    if design.gatekeeping and design.gatekeeping.efficacy:
        families.append(design.gatekeeping.efficacy.family)
    refined = design.gatekeeping and design.gatekeeping.is_refined
    if refined or any(f in ("obrien-fleming", "pocock", "wang-tsiatis") for f in families):
        return "this boundary was solved for the planned looks; only their dates can move"
    stated = design.futility and design.futility.family == "stated"
    if len(edit.before) != len(edit.after):
        if "stated" in families:
            return "the boundary is stated look by look, so none can be added or dropped"
        if stated and new.design.futility == design.futility:
            return "the futility boundary is stated look by look; state it for the new looks too"
    if design.futility and design.futility.binding:
        return "the efficacy boundary counts on the binding futility rule at the planned looks"
    return None


def _own_looks_refusal(plan: Plan, edit: Edit, held: int) -> str | None:
    """Hypotheses and the selection name their looks by number."""
    keys = plan.hypothesis_keys.values()
    last = [each.last_look for each in keys if held < (each.last_look or 0) <= len(edit.before)]
    own_rules = (rule for each in keys for rule in (each.efficacy, each.futility) if rule)
    numbered = any(each.planned or each.last_look for each in keys) or plan.design.selection
    if len(edit.before) != len(edit.after):
        if numbered or any(rule.looks is not None for rule in own_rules):
            return "hypotheses or the selection count the planned looks, so none can come or go"
    elif any(look and edit.before[look - 1] != edit.after[look - 1] for look in last):
        return "it is a hypothesis's last look, and so fixes that hypothesis's size"
    return None


def _moves_the_calendar(old: Plan, new: Plan) -> bool:
    before, after = (
        plan.design.recruitment and plan.design.recruitment.start for plan in (old, new)
    )
    return _spends_by_calendar(old) and before != after


def _spends_by_calendar(plan: Plan) -> bool:
    own = (keys.spending_time for keys in plan.hypothesis_keys.values())
    return "calendar" in (plan.design.spending_time, *own)


def _label_refusal(old: Plan, new: Plan) -> str | None:
    """Labels may follow the export. That no patient changes arms is for the closed side to see."""
    assert old.data.allocation and new.data.allocation
    before, after = _arm_by_label(old.data.allocation), _arm_by_label(new.data.allocation)
    if any(after.get(label, arm) != arm for label, arm in before.items()):
        return "a label cannot move to another arm after an unblinded look"
    if (share := old.data.compared_share) < 1 and abs(share - new.data.compared_share) > 1e-3:
        return (
            "the share of patients in the compared arms would change; to keep it, set "
            f"data.allocation.compared_share to {share:.4g}"
        )
    return None


def _arm_by_label(allocation: Allocation) -> dict[str, str]:
    groups = allocation.labels_by_arm | {"exclude": allocation.exclude}
    return {label.casefold(): arm for arm, labels in groups.items() for label in labels}


def _futility_refusal(old: Plan, new: Plan) -> str | None:
    if any(plan.design.futility and plan.design.futility.binding for plan in (old, new)):
        return "a binding futility rule is part of the efficacy boundary"
    return None


def _edits(key: str, before: Any, after: Any) -> Iterator[Edit]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            inner = f"{key}.{name}".lstrip(".")
            # Under `codes` and `where`, a null means something that an absent name does not.
            if (name in before) != (name in after) and (before | after)[name] is None:
                yield Edit(inner, *(_NULL if name in side else None for side in (before, after)))
            else:
                yield from _edits(inner, before.get(name), after.get(name))
    elif before != after:
        yield Edit(key, before, after)


def _shown(value: Any) -> str:
    if value is None or value is _NULL:
        return "(not set)" if value is None else "null"
    return json.dumps(value, ensure_ascii=False)
