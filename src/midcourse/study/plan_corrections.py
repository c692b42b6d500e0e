"""Edits to a locked plan that only undo a misreading of the export, and so choose nothing."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from midcourse.data.checks.arms import TELLING_COVARIATES, arm_doubts
from midcourse.data.checks.flags import misnamed_flag
from midcourse.data.export.allocation import match_allocation
from midcourse.data.export.arm_columns import is_arm_column
from midcourse.data.reading import read_export
from midcourse.data.sources import column_key
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.units import DAYS_IN, unit_stated
from midcourse.monitoring.protocol import Protocol
from midcourse.plan import Plan
from midcourse.record.chain import Entry, of_kind
from midcourse.record.open_side import PATIENTS
from midcourse.record.snapshot import read_cut
from midcourse.trial import BlindedCut


def corrections(study: Path, entries: list[Entry], in_force: Protocol, new: Plan) -> set[str]:
    """The plan keys that may differ from the locked plan's on that account."""
    old, used = in_force.plan, read_cut(of_kind(entries, "look")[-1].read(PATIENTS))
    keys: set[str] = set()
    for section, was in old.endpoints.items():
        if (now := new.endpoints.get(section)) is None or now == was:
            continue
        found = [
            *_flag_turned(study, old, section, now),
            *_covariates_mended(study, old, used, section, now),
            *_restated_in_days(study, in_force, used, section, now),
        ]
        if (column_key(was.outcome_name), column_key(now.outcome_name)) == ("aval", "adt"):
            found.append("outcome")
        keys |= {f"{section}.{key}" for key in found}
    return keys


def _flag_turned(study: Path, old: Plan, section: str, now: Endpoint) -> Iterator[str]:
    """A flag that is doubted may be read the other way round, or be confirmed by `codes`."""
    was = old.endpoints[section]
    column = was.event or was.censored
    if column is None or column != (now.event or now.censored):
        return
    doubted = misnamed_flag(was)
    if not doubted and now.event != was.event:
        doubted = bool({f"{section}.event", f"{section}.censored"} & _doubted(study, old))
    if doubted:
        yield from ("event", "censored", *(() if was.codes else ("codes",)))


def _covariates_mended(
    study: Path, old: Plan, used: BlindedCut, section: str, now: Endpoint
) -> Iterator[str]:
    """One that gives the arm away may go, and one that was read as categories may be declared."""
    was = old.endpoints[section]
    before, after = ({*each.baseline, *each.time_varying} for each in (was, now))
    unnamed = {name for name in before - after if not is_arm_column(name, old)}
    if after < before and (not unnamed or unnamed <= _telling(study, old, used)):
        yield from ("baseline", "time_varying", "models")
    outcomes = used.patients.outcomes[section]
    read_so = {covariate.name for covariate in outcomes.baseline if covariate.levels is not None}
    if set(was.categorical) & after <= set(now.categorical) <= read_so:
        yield "categorical"


def _telling(study: Path, old: Plan, used: BlindedCut) -> set[str]:
    with suppress(InputError):
        for doubt in arm_doubts(old, used, match_allocation(study, old, used.patients.ids)):
            if doubt.subject == TELLING_COVARIATES:
                return set(doubt.cases)
    return set()


def _restated_in_days(
    study: Path, in_force: Protocol, used: BlindedCut, section: str, now: Endpoint
) -> Iterator[str]:
    """Times that the plan gave in another unit may be converted, all by the same factor."""
    was = in_force.plan.endpoints[section]
    survival = was.estimand == "rmst-difference"
    # Earlier estimates are in the old unit, and some designs go on computing with them.
    builds_on_estimates = in_force.combination or any(
        each.orthogonalised for each in in_force.hypotheses if each.section == section
    )
    if not used.patients.dated or (survival and builds_on_estimates):
        return
    units = [None if was.unit else now.unit, unit_stated(in_force.plan.data.time_unit or "")]
    if was.follow_up != now.follow_up and f"{section}.follow_up" in _doubted(study, in_force.plan):
        units += DAYS_IN
    keys = ("follow_up", "effect", "margin") if survival else ("follow_up",)
    pairs = [(getattr(was, key), getattr(now, key)) for key in keys]
    pairs += [(due, now.short_term_due.get(name)) for name, due in was.short_term_due.items()]
    if any(all(_converted(*pair, DAYS_IN[unit]) for pair in pairs) for unit in units if unit):
        yield from keys
        for name, source in was.short_term.items():
            yield f"short_term.{name}" + ("" if isinstance(source, float) else ".due")


def _converted(before: float | None, after: float | None, factor: float) -> bool:
    if before is None or after is None:
        return before == after
    return math.isclose(before * factor, after, rel_tol=0.005)


def _doubted(study: Path, plan: Plan) -> set[str]:
    with suppress(InputError):
        return {doubt.subject for doubt in read_export(study, plan).doubts}
    return set()
