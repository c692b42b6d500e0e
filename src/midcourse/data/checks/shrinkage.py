"""Exports that hold less than an earlier one did, or other values altogether."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from midcourse.data.cut import cut_at
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.sources import short_term_sources
from midcourse.errors import some_of
from midcourse.files import sha256
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.trial import BlindedCut, Bools, Floats, Ids, Patients

_CLEANED = 0.01  # the share of patients from whom data cleaning may take a record between exports
_ADJUDICATED = 0.05  # and the share of events that it may take away
_FEW = 10
_CORRECTED = 0.2  # and the share whose value it may change
_LOSSES = {
    "follow-up": "shorter follow-up in",
    "events": "one event less in",
    "episodes": "fewer events in",
}
# Once a key changes what a column stands for, two exports of it cannot be compared. Marks for
# missing values are not among them, since what they erase is lost all the same.
_QUANTITY = {"estimand", "outcome", "where", "event", "censored"}
_DEFINING = {
    "time": _QUANTITY | {"known_at", "unit", "follow_up"},
    "events": _QUANTITY | {"codes", "unit"},
    "episodes": _QUANTITY | {"merge_within", "unit"},
    "follow-up": _QUANTITY | {"last_contact", "unit"},
    "value": _QUANTITY | {"change_from", "categories", "short_term"},
    "baseline": set(),
    "visits": set(),
}


@dataclass(frozen=True)
class ExportTally:
    """What was on file for each patient up to a cut, in a few numbers for each measurement."""

    cut: float
    ids: Ids
    columns: dict[str, Floats]


@dataclass(frozen=True)
class _Item:
    key: str
    file: str
    name: str
    kind: str
    values: Floats


def tally_of(plan: Plan, cut: BlindedCut) -> ExportTally:
    columns = {item.key: item.values for item in _items(plan, cut.patients)}
    return ExportTally(cut.time, cut.patients.ids, columns)


def shrunk_tables(plan: Plan, export: Patients, earlier: ExportTally) -> Iterator[Doubt]:
    """Compare the export with an earlier one, as of that one's cut. Lost patients are no part."""
    _, old, new = np.intersect1d(earlier.ids, export.ids, return_indices=True)
    then = cut_at(export, earlier.cut).patients
    # Those whose entry has moved beyond the earlier cut have nothing left to compare.
    old, new = old[new < len(then.ids)], new[new < len(then.ids)]
    for rolled_back, whole in zip(_items(plan, then), _items(plan, export), strict=True):
        if (stored := earlier.columns.get(whole.key)) is None:
            continue
        before, now = stored[old], whole.values[new]
        gone, shrunk = _losses(whole.kind, before, now, whole.values, export.dated)
        cleaned = _CLEANED * len(before)
        if whole.kind in ("events", "episodes"):
            had = ~np.isnan(before) if whole.kind == "events" else before > 0
            cleaned = min(cleaned, max(_ADJUDICATED * np.count_nonzero(had), _FEW / 2))
        if shrunk or gone.sum() > max(SLIPS, cleaned):
            what = _LOSSES.get(whole.kind, "fewer records of")
            yield _doubt(
                whole,
                f"{int(gone.sum())} patient(s) have {what} {whole.name} than in an earlier export "
                f"(ids {some_of(earlier.ids[old][gone])}), so the table may be old or cut off.",
            )
        elif _rewritten(whole.kind, before, rolled_back.values[new], export.dated):
            yield _doubt(
                whole,
                f"many values of {whole.name} differ from those of an earlier export, as if their "
                "unit or coding had changed.",
            )
        elif whole.kind == "value" and _new_are_apart(before, now):
            yield _doubt(
                whole,
                f"all new values of {whole.name} lie outside the range of an earlier export's, as "
                "if they were in another unit.",
            )


def _new_are_apart(before: Floats, now: Floats) -> bool:
    old, new = np.unique(before[~np.isnan(before)]), now[np.isnan(before) & ~np.isnan(now)]
    enough = len(old) >= 2 * _FEW and len(new) >= _FEW
    return bool(enough and ((new < old[0]) | (new > old[-1])).all())


def _doubt(item: _Item, finding: str) -> Doubt:
    """It needs no cases: `amend` puts a new tally on record."""
    subject = f"{item.file}: earlier {item.name}"
    return Doubt("shrunk", subject, f"{item.file}: {finding}", "Export it again.")


def _losses(
    kind: str, before: Floats, now: Floats, whole: Floats, dated: bool
) -> tuple[Bools, bool]:
    """Who has lost a record, and whether the table has lost more than it has gained."""
    if kind in ("visits", "episodes"):
        return now < before, bool(kind == "visits" and whole.sum() < before.sum())
    if kind == "follow-up":  # an event found late shortens it too, so events are left out
        return now < before - (1.0 if dated else 1e-3 * before), False
    if kind in ("value", "baseline", "events"):
        gone = np.isnan(now) & ~np.isnan(before)
        fewer = np.count_nonzero(~np.isnan(whole)) < np.count_nonzero(~np.isnan(before))
        return gone, bool(fewer and kind == "value")
    return np.zeros(len(before), dtype=bool), False


def _rewritten(kind: str, before: Floats, now: Floats, dated: bool) -> bool:
    had = ~np.isnan(before)
    if kind == "value" and had.any():
        changed = np.abs(now - before) > 0.1 * before[had].std()
    elif kind in ("time", "events"):
        changed = ~(np.abs(now - before) <= np.maximum(0.2 * before, 1.0 * dated))
    elif kind in ("visits", "episodes"):
        had = before > 0
        changed = now < before
    else:
        return False
    return bool((changed & had).sum() > max(SLIPS, _CORRECTED * had.sum()))


def _items(plan: Plan, patients: Patients) -> Iterator[_Item]:
    subjects = plan.data.subjects
    for section, endpoint in plan.endpoints.items():
        outcomes = patients.outcomes[section]
        file, known = endpoint.file or subjects.file, ~np.isnan(outcomes.value)
        name = endpoint.outcome_name
        survival, times = endpoint.kind == "time-to-event", np.where(known, outcomes.time, np.nan)
        found = [(file, endpoint.known_at or name, "events" if survival else "time", times)]
        if outcomes.events:
            found = [(file, name, "episodes", outcomes.events.counts(len(known)))]
            if endpoint.last_contact:
                found.append((subjects.file, endpoint.last_contact, "follow-up", outcomes.time))
        elif survival:
            found.append((file, name, "follow-up", np.where(known, np.nan, outcomes.time)))
        else:
            found.append((file, name, "value", outcomes.value))
        sources = short_term_sources(endpoint)
        for early in outcomes.short_term:
            found.append((sources[early.name].file or file, early.name, "value", early.values))
        for each in outcomes.baseline:
            found.append((subjects.file, each.name, "baseline", each.values * 0))
        if (visits := outcomes.visits) and plan.data.visits:
            for varying, values in zip(visits.names, visits.values.T, strict=True):
                count = np.bincount(visits.patient[~np.isnan(values)], minlength=len(known))
                found.append((plan.data.visits.file, varying, "visits", count.astype(np.float64)))
        for file, name, kind, values in found:
            key = f"{section}.{kind}.{name}.{_definition(plan, endpoint, kind)}"
            yield _Item(key, file, name, kind, values)


def _definition(plan: Plan, endpoint: Endpoint, kind: str) -> str:
    stated = endpoint.model_dump(mode="json", include=_DEFINING[kind], exclude_defaults=True)
    if "unit" in _DEFINING[kind]:
        stated["unit"] = endpoint.unit or plan.data.subjects.unit
    if kind == "visits" and plan.data.visits:
        stated = plan.data.visits.model_dump(mode="json", include={"parameter", "value", "where"})
    if "short_term" in stated:  # where its file is makes no difference
        stated["short_term"] = {
            n: (s.column, s.where) for n, s in short_term_sources(endpoint).items()
        }
    return sha256(json.dumps(stated, sort_keys=True).encode())[:8]
