"""How far an export reaches, and whether a cut beyond its last record can be believed."""

import numpy as np

from midcourse.data.cut import cut_at, followed_up, gone_for_good
from midcourse.errors import InputError, some_of
from midcourse.plan import Plan
from midcourse.plan.section import parse_moment
from midcourse.trial import Floats, Outcomes, Patients, to_moment, to_time

# If records come at random, a silence of ten times the last thirty's mean gap is 1 in 5,600.
_RECENT_RECORDS, _MEAN_GAPS = 30, 10
_LONG_WEEKEND = 4.0
_SLIPS = 2  # so few records may be mistyped, and prove nothing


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
    """Refuse a cut so long after the export's last record that the export must be stale.

    `sample_size` is how many must have entered for recruitment to be over.
    """
    latest = _silent_since(plan, _record_times(export), time, export.dated)
    if latest is not None and not _ended_by(plan, export, latest, sample_size):
        raise _stale(plan.data.subjects.file, "the export's latest record", latest, time, export)
    for role, endpoint in plan.endpoints.items():
        if endpoint.file or endpoint.sheet:
            _require_own_reach(plan, export, role, time)


def stray_dates(plan: Plan, export: Patients, declared: float) -> list[str]:
    """A note of the few patients with a record far past the declared cut: slips, most likely."""
    far = declared + max((declared - float(export.entry[0])) / 4, 0)
    stray = export.entry > far
    for role, endpoint in plan.endpoints.items():
        if endpoint.known_at or endpoint.kind == "time-to-event":
            stray |= export.entry + getattr(export, role).time > far
    if not 0 < stray.sum() <= max(_SLIPS, len(stray) // 50):
        return []
    return [
        f"{stray.sum()} patient(s) have an entry or an outcome dated long after the export's own "
        f"cut (ids {some_of(export.ids[stray])}). It counts as not yet known; check for a slip."
    ]


def _require_own_reach(plan: Plan, export: Patients, role: str, time: float) -> None:
    """An endpoint's own table can be older than the list of patients."""
    endpoint, outcomes = plan.endpoints[role], getattr(export, role)
    survival, known = endpoint.kind == "time-to-event", ~np.isnan(outcomes.value)
    records = (export.entry + outcomes.time)[(known | survival) & (outcomes.time > 0)]
    ends = export.entry + endpoint.follow_up
    awaited = ~known & ~gone_for_good(outcomes, endpoint)
    until = min(time, float(ends[awaited].max(initial=-np.inf)))  # nothing is awaited later
    if (latest := _silent_since(plan, records, until, export.dated)) is None:
        return
    if (awaited & (ends > latest) & ((export.entry if survival else ends) <= time)).sum() > _SLIPS:
        name = endpoint.file or plan.data.subjects.file
        raise _stale(name, f"its latest record of {endpoint.outcome}", latest, time, export)


def _silent_since(plan: Plan, records: Floats, time: float, dated: bool) -> float | None:
    """The latest record before `time`, if none lies near it and only slips lie beyond."""
    before, after = np.sort(records[records <= time]), records[records > time]
    if len(after) > _SLIPS or not len(before):
        return None
    recent = before[-_RECENT_RECORDS - 1 :]
    latest, gap = float(recent[-1]), plan.data.max_gap
    if gap is None:
        gap = _MEAN_GAPS * (latest - recent[0]) / max(len(recent) - 1, 1)
        gap = max(gap, _LONG_WEEKEND if dated else 1e-6)
    return None if time <= latest + gap or (after <= time + gap).any() else latest


def _stale(file: str, record: str, latest: float, time: float, export: Patients) -> InputError:
    return InputError(
        f"{file}: the cut is {to_moment(time, export.dated)}, but {record} before it is of "
        f"{to_moment(latest, export.dated)}, so it may be old or truncated. "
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
