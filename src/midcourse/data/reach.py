"""How far an export reaches, and whether a cut beyond its last record can be believed."""

import numpy as np

from midcourse.data.cut import cut_at, followed_up
from midcourse.errors import InputError
from midcourse.plan import Plan
from midcourse.plan.section import parse_moment
from midcourse.trial import Floats, Outcomes, Patients, to_moment, to_time

# If records come at random, a silence of ten times the last thirty's mean gap is 1 in 5,600.
_RECENT_RECORDS, _MEAN_GAPS = 30, 10
_LONG_WEEKEND = 4.0


def read_cut_option(text: object, dated: bool) -> float:
    """A cut as the user gave it, which must be of the same kind as the entries."""
    try:
        moment = parse_moment(text)
    except ValueError as problem:
        raise InputError(f"The cut {problem}.") from None
    if isinstance(moment, float) == dated:
        wanted = "a date such as 2024-06-30" if dated else "a plain number"
        raise InputError(f"The cut is {text}, but patients' entries call for {wanted}.")
    return to_time(moment)


def latest_record(export: Patients) -> float:
    return float(_record_times(export).max())


def require_reach(plan: Plan, export: Patients, time: float, sample_size: int) -> None:
    """Refuse a cut so long after the export's last record that the export must be stale."""
    recent = np.sort(_record_times(export))[-_RECENT_RECORDS - 1 :]
    latest = float(recent[-1])
    gap = plan.data.max_gap
    if gap is None:
        gap = _MEAN_GAPS * (latest - recent[0]) / max(len(recent) - 1, 1)
        gap = max(gap, _LONG_WEEKEND if export.dated else 1e-6)
    if time <= latest + gap or _ended_by(plan, export, latest, sample_size):
        return
    raise InputError(
        f"{plan.data.subjects.file}: the cut is {to_moment(time, export.dated)}, but the export's "
        f"latest record is of {to_moment(latest, export.dated)}, so it may be old or truncated. "
        "Use a newer export or an earlier cut. If the trial really was quiet for that long, set "
        f"`data.max_gap` in the plan to at least {np.ceil(time - latest):g}."
    )


def _ended_by(plan: Plan, export: Patients, time: float, sample_size: int) -> bool:
    """Whether no later record could matter: everyone has entered, and nobody is pending."""
    recruited = len(export.entry) * plan.data.compared_share >= sample_size
    return recruited and followed_up(cut_at(export, time), plan.endpoints)


def _record_times(export: Patients) -> Floats:
    times = [export.entry]
    for outcomes in filter(None, (export.primary, export.secondary)):
        times += _times_of(outcomes, export.entry)
    everything = np.concatenate(times)
    return everything[~np.isnan(everything)]


def _times_of(outcomes: Outcomes, entry: Floats) -> list[Floats]:
    times = [entry + outcomes.time, *(entry + early.time for early in outcomes.short_term)]
    if outcomes.visits is not None:
        times.append(entry[outcomes.visits.patient] + outcomes.visits.time)
    return times
