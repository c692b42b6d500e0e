"""Whether new `where` and `codes` keys only follow an export that is spelt differently."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from midcourse.data.cut import cut_at
from midcourse.data.populations import in_population
from midcourse.data.reading import read_export
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.record.chain import Entry, of_kind
from midcourse.record.open_side import PATIENTS
from midcourse.record.snapshot import read_cut
from midcourse.record.tallies import roster
from midcourse.trial import Bools, Ints, Outcomes

_CORRECTED = 0.05  # the share of a look's data that ordinary corrections may have changed
_REPORTED_LATE = 0.1  # of its events


def reads_the_same_data(study: Path, entries: list[Entry], old: Plan, new: Plan) -> bool:
    """The old keys cannot read the export, and the new ones find in it what the last look had."""
    if [*map(_scope, old.hypotheses)] != [*map(_scope, new.hypotheses)]:
        return False
    with suppress(InputError):
        read_export(study, _with_old_keys(new, old))
        return False
    export = read_export(study, new).patients
    used = read_cut(of_kind(entries, "look")[-1].read(PATIENTS))
    then, now = used.patients, cut_at(export, used.time).patients
    if len(np.setdiff1d(roster(entries), export.ids)) or _many(~np.isin(now.ids, then.ids)):
        return False
    _, before, after = np.intersect1d(then.ids, now.ids, return_indices=True)
    for each in old.hypotheses:
        if each.population and _many(
            in_population(then, each)[before] != in_population(now, each)[after]
        ):
            return False
    return all(
        _alike(endpoint, then.outcomes[section], now.outcomes[section], before, after)
        and all(
            new.endpoints[section].codes.get(k, code) == code for k, code in endpoint.codes.items()
        )
        for section, endpoint in old.endpoints.items()
        if section in new.endpoints
    )


def _scope(hypothesis: Hypothesis) -> tuple[str, str | None]:
    return hypothesis.section, hypothesis.population


def _with_old_keys(new: Plan, old: Plan) -> Plan:
    subjects = new.data.subjects.model_copy(update={"where": old.data.subjects.where})
    endpoints = {
        section: new.endpoints[section].model_copy(update={"where": was.where, "codes": was.codes})
        for section, was in old.endpoints.items()
        if section in new.endpoints
    }
    data = new.data.model_copy(update={"subjects": subjects})
    changes = {"data": data, "populations": new.populations | old.populations}
    return new.with_endpoints(endpoints).model_copy(update=changes)


def _alike(endpoint: Endpoint, then: Outcomes, now: Outcomes, before: Ints, after: Ints) -> bool:
    """Each kind of outcome on its own, so that a rare one cannot be recoded unnoticed."""
    if then.events and now.events:
        had, has = (
            then.events.counts(len(then.time))[before],
            now.events.counts(len(now.time))[after],
        )
        return bool(np.abs(has - had).sum() <= _REPORTED_LATE * had.sum())
    was, value = then.value[before], now.value[after]
    known = ~np.isnan(was)
    changed = (was != value) | ~np.isclose(then.time[before], now.time[after])
    kinds = [known] if endpoint.kind == "continuous" else [was == v for v in np.unique(was[known])]
    gained = np.count_nonzero(~np.isnan(value[~known])) if endpoint.kind == "time-to-event" else 0
    return gained <= _REPORTED_LATE * known.sum() and not any(
        _many(changed[kind]) for kind in kinds
    )


def _many(marked: Bools) -> bool:
    return bool(marked.sum() > _CORRECTED * len(marked))
