"""Questions about a study that a script can ask. They write nothing and spend no alpha."""

import os
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from midcourse.data.checks.all_checks import doubts_at
from midcourse.data.cut import compared_arms, cut_at, cut_for, follow_up, without
from midcourse.data.cut_date import complete_up_to, latest_record, read_cut_option
from midcourse.data.export.contents import Export
from midcourse.data.reading import read_export
from midcourse.errors import InputError, NotEstimable
from midcourse.monitoring.blinded.doubts import look_doubts
from midcourse.monitoring.blinded.information import blinded_fraction
from midcourse.monitoring.blinded.schedule import is_complete
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import final_time
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol, protocol_of
from midcourse.plan import load_plan
from midcourse.record.chain import Chain
from midcourse.record.open_side import edition_in_force, progress_of
from midcourse.record.tallies import last_tally, roster
from midcourse.record.vouching import SortedDoubts, rightly_gone, sort_doubts, warning_of
from midcourse.trial import BlindedCut, to_moment

Study = str | os.PathLike[str]
Moment = str | float | date | None


@dataclass(frozen=True)
class PrimaryEstimate:
    """Treatment against control, on the log scale for ratios. A positive `z` favours treatment.

    `z` is the statistic that would meet the boundary, and need not be `estimate` over `se`.
    """

    estimate: float
    se: float
    z: float
    effective_size: float
    information_fraction: float
    enrolled: int
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class PooledInformation:
    """A hypothesis's information, judged without the allocation."""

    information_fraction: float
    effective_size: float
    enrolled: int
    warnings: tuple[str, ...]


def estimate(
    study_dir: Study, cut: Moment = None, hypothesis: str | None = None
) -> PrimaryEstimate:
    """A hypothesis at `cut`, by default the first, on its own: earlier looks are not combined in.

    This unblinds the caller and leaves no trace in the record. Without `cut`, it is the declared
    one, or else the export's latest record. Raises `midcourse.errors.NotEstimable` with the reason
    if the data give no estimate, and `InputError` for a bad plan or bad data. Data that may be
    stale or incomplete are analysed, and named in `warnings`.
    """
    from midcourse.data.checks.arms import arm_doubts
    from midcourse.data.export.allocation import AllocationError, match_allocation
    from midcourse.monitoring.unblinded.analysis_doubts import analysis_doubts
    from midcourse.monitoring.unblinded.estimation import estimate_look
    from midcourse.monitoring.unblinded.look import LookContext
    from midcourse.record.decisions import dropped_arms

    study = Path(study_dir)
    protocol, progress, blinded, export, warnings = _at_cut(study, cut)
    later = export.patients.ids[len(blinded.patients.ids) :].tolist()
    others = [*later, *export.left_out, *rightly_gone(Chain(study, "open").entries())]
    try:
        allocated = match_allocation(study, protocol.plan, blinded.patients.ids, others)
    except AllocationError as error:  # the caller is unblinded anyway
        raise InputError(*error.problems, *error.details) from None
    arms, closed = allocated.arms, Chain(study, "closed")
    own = _named(protocol, hypothesis) or protocol.hypotheses[0]
    dropped = dropped_arms(closed.entries()) if progress.drops else {}
    if details := arm_doubts(protocol.plan, blinded, allocated):
        told = [replace(d, finding=f"{d.finding} {detail}") for d, detail in details.items()]
        warnings += _warnings(sort_doubts(told, closed.entries()))
    ended = final_time(protocol, progress) <= blinded.time or is_complete(
        protocol, progress, blinded
    )
    due = DueLook("final" if ended else "interim", blinded.time)
    at, compared = LookContext(protocol, progress, [], due, dropped), compared_arms(blinded, arms)
    found, _ = estimate_look(at, compared)
    if (now := found.estimated.get(own.name)) is None:
        raise NotEstimable(found.not_estimable[own.name])
    compared = cut_for(compared, own, at.dropped_at(own))
    data = follow_up(compared.blinded, own.section, own.endpoint)
    notes = analysis_doubts(protocol.plan, own, data, compared.treated)
    return PrimaryEstimate(
        now.value,
        now.se,
        now.z,
        now.effective_size,
        now.fraction,
        len(compared.treated),
        warnings + now.warnings + notes,
    )


def blinded_information(
    study_dir: Study, cut: Moment = None, hypothesis: str | None = None
) -> PooledInformation:
    """As `estimate`, but information only, and without reading the allocation.

    By default it is that of the hypothesis which times the looks.
    """
    protocol, progress, blinded, _, warnings = _at_cut(Path(study_dir), cut)
    pooled = blinded_fraction(protocol, progress, blinded, _named(protocol, hypothesis))
    if pooled.fraction is None or pooled.effective_size is None:
        raise NotEstimable(*pooled.notes)
    enrolled = len(blinded.patients.ids)
    warnings += pooled.notes
    return PooledInformation(pooled.fraction, pooled.effective_size, enrolled, warnings)


def _named(protocol: Protocol, name: str | None) -> MonitoredHypothesis | None:
    names = [each.name for each in protocol.hypotheses]
    if name is not None and name not in names:
        raise InputError(f"The plan has no hypothesis {name!r}; there are {', '.join(names)}.")
    return None if name is None else protocol.hypothesis(name)


def _at_cut(
    study: Path, cut: Moment
) -> tuple[Protocol, Progress, BlindedCut, Export, tuple[str, ...]]:
    entries = Chain(study, "open").entries()
    protocol = protocol_of(load_plan(study), edition_in_force(entries))
    export = read_export(study, protocol.plan)
    patients, declared = export.patients, export.declared_cut
    if cut is not None:
        time = read_cut_option(cut, patients.dated)
    else:
        time = latest_record(patients) if declared is None else declared
    if declared is not None and time > declared:
        raise InputError(
            f"The cut is {cut}, but the export declares itself complete only up to "
            f"{to_moment(declared, patients.dated)}. Use a newer export or an earlier cut."
        )
    time = complete_up_to(protocol.plan, time, patients.dated)
    progress = progress_of(entries, protocol.plan)
    found = doubts_at(protocol.plan, export, time, progress.to_recruit, last_tally(entries))
    doubts = sort_doubts(found, entries)
    warnings, blinded = _warnings(doubts), without(cut_at(patients, time), doubts.unusable)
    doubts = sort_doubts(
        look_doubts(protocol, progress, blinded, DueLook("interim", time)), entries
    )
    if len(lost := np.setdiff1d(roster(entries), patients.ids)):
        warnings += (f"{len(lost)} patient(s) of an earlier export are gone.",)
    blinded = without(blinded, doubts.unusable)
    return protocol, progress, blinded, export, warnings + _warnings(doubts)


def _warnings(doubts: SortedDoubts) -> tuple[str, ...]:
    """Nothing is spent here, so what may be missing is only warned of. What is misread is not."""
    if wrong := [doubt for doubt in doubts.unsettled if not doubt.of_completeness]:
        raise InputError(*(f"{doubt.finding} {doubt.cure}" for doubt in wrong))
    return *(f"{warning_of(d)} {d.cure}" for d in doubts.unsettled), *doubts.vouched_warnings
