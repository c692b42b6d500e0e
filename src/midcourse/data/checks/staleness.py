"""Tables that end before the cut: no record has come for longer than chance explains."""

import math
from collections.abc import Iterator

import numpy as np

from midcourse.data.checks.series import LOG_CHANCE, Series, allowance, event_series, series_of
from midcourse.data.cut import cut_at, followed_up, gone_for_good
from midcourse.data.cut_date import record_times
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.sources import times_file
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.trial import Floats, Patients, moment_text, to_moment

_RECENT = 30  # records, whose gaps give the pace


def stale_tables(plan: Plan, export: Patients, time: float, sample_size: int) -> list[Doubt]:
    """`sample_size` is how many must have entered for recruitment to be over."""
    series = list(series_of(plan, export))
    # Status is complete a lag before the export's own cut only if the export reaches that cut.
    own_cut = time + (plan.data.status_lag or 0.0)
    if whole := _whole_export(plan, export, series, own_cut, sample_size):
        return [whole]
    series += event_series(plan, export)
    return [*_series(plan, export, series, time), *_times_to_event(plan, export, own_cut)]


def stray_dates(plan: Plan, export: Patients, declared: float) -> list[str]:
    """A note of the few patients with a record far past the declared cut: slips, most likely."""
    far = declared + max((declared - float(export.entry[0])) / 4, 0)
    stray = export.entry > far
    for section, endpoint in plan.endpoints.items():
        if endpoint.known_at or endpoint.over_time:
            stray |= export.entry + export.outcomes[section].time > far
    if not 0 < stray.sum() <= max(SLIPS, len(stray) // 50):
        return []
    return [
        f"{stray.sum()} patient(s) have an entry or an outcome dated long after the export's own "
        f"cut (ids {some_of(export.ids[stray])}). It counts as not yet known; check for a slip."
    ]


def _whole_export(
    plan: Plan, export: Patients, series: list[Series], time: float, sample_size: int
) -> Doubt | None:
    """Entries and follow-up have stopped together, so their evidence adds up."""
    latest = _silent_since(plan, record_times(export), time, export.dated)
    if latest is None:
        return None
    batches = np.unique(export.entry[export.entry <= latest])  # a cohort enters on one day
    recruited = len(export.entry) * plan.data.compared_share >= sample_size
    recruiting = not recruited and _chance_of_gap(batches, latest) > LOG_CHANCE / 2
    if not recruiting and followed_up(cut_at(export, latest), plan.endpoints):
        return None
    if plan.data.max_gap is None:
        chance = _chance_of_gap(batches, time) if recruiting else 0.0
        chance += sum(_chance_of_silence(each, export, latest, time) for each in series)
        if chance > LOG_CHANCE:
            return None
    return _stale(plan.data.subjects.file, "the export's latest record", latest, time, export)


def _series(plan: Plan, export: Patients, series: list[Series], time: float) -> Iterator[Doubt]:
    for each in series:
        records = export.entry[each.patient] + each.time
        latest = _silent_since(plan, records, time, export.dated)
        if latest is not None and _chance_of_silence(each, export, latest, time) < LOG_CHANCE:
            record = f"its latest record of {each.name}"
            yield _stale(each.file, record, latest, time, export, each.unusable)


def _times_to_event(plan: Plan, export: Patients, time: float) -> Iterator[Doubt]:
    """Each patient has one record, the event or the last contact, and the latter moves on."""
    for section, endpoint in plan.endpoints.items():
        if not endpoint.over_time:
            continue
        outcomes = export.outcomes[section]
        records, ends = export.entry + outcomes.time, export.entry + endpoint.follow_up
        awaited = np.isnan(outcomes.value) & ~gone_for_good(outcomes, endpoint)
        awaited &= (outcomes.time < endpoint.follow_up) & (export.entry <= time)
        until = min(time, float(ends[awaited].max(initial=-np.inf)))  # nothing is awaited later
        # New patients may be listed with a time of 0 in a table that is otherwise old.
        records = records[outcomes.time > 0]
        latest = _silent_since(plan, records, until, export.dated)
        if latest is None or (awaited & (ends > latest)).sum() <= SLIPS:
            continue
        if plan.data.max_gap or _chance_of_gap(records[records <= latest], until) < LOG_CHANCE:
            file, name = times_file(plan, endpoint), endpoint.outcome_name
            name = endpoint.last_contact or name if endpoint.kind == "count" else name
            record = "its latest record" + f" of {name}" * bool(endpoint.file)
            yield _stale(file, record, latest, time, export)


def _silent_since(plan: Plan, records: Floats, time: float, dated: bool) -> float | None:
    """The latest record before `time`, if none lies near it and only slips lie beyond."""
    before, after = records[records <= time], records[records > time]
    if len(after) > SLIPS or not len(before):
        return None
    latest, gap = float(before.max()), allowance(plan, dated)
    return None if time <= latest + gap or (after <= time + gap).any() else latest


def _chance_of_gap(records: Floats, time: float) -> float:
    """The log chance of no record up to `time`, if they come at random at their recent pace.

    With the pace estimated from k gaps that sum to s, a wait of w has the chance (1 + w / s)^-k.
    """
    recent = np.sort(records)[-_RECENT - 1 :]
    if len(recent) < 2 or time <= recent[-1]:
        return 0.0
    span = max(float(recent[-1] - recent[0]), 1e-9)
    return -(len(recent) - 1) * math.log1p((time - float(recent[-1])) / span)


def _chance_of_silence(series: Series, export: Patients, latest: float, time: float) -> float:
    awaited = export.entry <= time
    if series.due is not None:
        awaited[series.patient] = False
    rows, everyone = np.flatnonzero(awaited), export.entry <= latest
    entry = export.entry[rows]
    # Entry plus a time and the latest record can differ in their last digits.
    after = latest - entry + 1e-9
    return series.chance_of_none(rows, after, time - entry, latest - export.entry + 1e-9, everyone)


def _stale(
    file: str,
    record: str,
    latest: float,
    time: float,
    export: Patients,
    unusable: tuple[str, ...] = (),
) -> Doubt:
    cut, last = (moment_text(to_moment(each, export.dated)) for each in (time, latest))
    return Doubt(
        "stale",
        f"{file}: {record}",
        f"{file}: the cut is {cut}, but {record} by then is dated {last}, so it may be old or "
        "truncated.",
        "Use a newer export or an earlier cut. If the trial is often quiet for that long, set "
        f"`data.max_gap` in the plan to at least {np.ceil(time - latest):g}.",
        (last,),
        unusable,
    )
