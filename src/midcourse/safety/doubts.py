"""What a committee must be told of the safety data. Nothing here is by arm."""

from collections.abc import Iterator

import numpy as np

from midcourse.data.committee.report_data import ReportData, known_at
from midcourse.data.cut import cut_at
from midcourse.errors import some_of
from midcourse.safety.events import EventCounts
from midcourse.safety.laboratory import LIVER, LabCounts
from midcourse.safety.population import SafetySet
from midcourse.trial import BlindedCut, Bools, Floats, Ints, moment_text, to_moment

# So many patients' records should have come in a silence, for it to be no chance.
_TELLING = 10


def safety_warnings(events: EventCounts) -> Iterator[str]:
    among, records = events.among, events.records
    ids, concerned = among.cut.patients.ids, among.concerned

    def whose(marked: Bools) -> str:
        return some_of(ids[np.unique(events.patient[marked])])

    ours, serious = concerned[events.patient], records["serious"]
    if (unflagged := ours & (records["fatal"] == 1) & (serious != 1)).any():
        yield (
            f"{unflagged.sum()} fatal event(s) are not marked as serious (patients "
            f"{whose(unflagged)}). They count among the deaths, and not among the serious events."
        )
    if (dead := among.dead) is None:
        yield "The export has no column that records deaths, so they cannot be shown."
    else:
        told = np.isin(
            np.arange(len(dead)), events.patient[(records["fatal"] == 1) | (serious == 1)]
        )
        if (silent := dead & ~told & (among.group >= 0)).any():
            yield (
                f"{silent.sum()} treated patient(s) died with no serious or fatal event on file "
                f"({some_of(ids[silent])}). They count among the deaths."
            )
        if (undated := concerned & np.isinf(among.dosing["death"])).any():
            yield (
                f"{undated.sum()} death(s) have no date, and count at any cut "
                f"({some_of(ids[undated])})."
            )
    marks_only_yes = (serious == 1).any() and not (serious == 0).any()
    if not marks_only_yes and (unsaid := ours & np.isnan(serious)).any():
        yield (
            f"{unsaid.sum()} event(s) do not say whether they are serious, and count as not "
            f"(patients {whose(unsaid)})."
        )
    late = events.left_out["after_window"] & (serious == 1)
    if late.any():
        yield (
            f"{late.sum()} serious event(s) began more than {among.window:g} days after the last "
            "dose on file. They are listed apart, and are in no count."
        )
    undosed = ours & ~among.dosed[events.patient]
    if (undosed := undosed & ~(records["onset"] < among.cut.patients.entry[events.patient])).any():
        yield (
            f"{undosed.sum()} event(s) since randomization are in no count, because the patients "
            f"have no first dose on file ({whose(undosed)})."
        )
    if len(among.group) >= _TELLING and not among.dosed.any():
        yield "No patient has a first dose on file, so no adverse event is counted."
    if not records.size and among.dosed.sum() >= _TELLING:
        yield "No adverse event is on file up to the cut."
    yield from _silence(among, "adverse event", events.patient, records["onset"])
    if labs := among.data.tables.get("labs"):
        yield from _silence(among, "laboratory result", labs.patient, labs["date"])
        if count := int(np.isnan(labs["date"]).sum()):
            yield f"{count} laboratory result(s) have no date, and are left out."
        yield from _unjudged(LabCounts(among))


def _unjudged(labs: LabCounts) -> Iterator[str]:
    """The results that the liver screen and the thresholds cannot see."""
    keys, every = labs.among.keys.labs, labs.among.data.tables["labs"]
    assert keys
    if lacking := [getattr(keys, role) for role in LIVER if not labs.has(role)]:
        yield (
            f"The laboratory file has no {' or '.join(lacking)} with an upper limit of normal, so "
            "the liver screen "
            f"{'is incomplete' if labs.hys_law is not None else 'could not be made'}."
        )
    liver = np.logical_or.reduce([labs.of(role) & labs.has(role) for role in LIVER])
    if (unlimited := liver & np.isnan(labs.times_upper)).any():
        ids = labs.among.cut.patients.ids[np.unique(labs.patient[unlimited])]
        yield (
            f"{unlimited.sum()} liver result(s) have no upper limit of normal, and the screen "
            f"misses them (patients {some_of(ids)})."
        )
    for place, limit in enumerate(keys.thresholds):
        if not every[f"threshold.{place}"].any():
            yield (
                f"The laboratory file has no {limit.parameter}, for which the plan has a threshold."
            )


def lost_records(earlier: ReportData, then: BlindedCut, now: SafetySet) -> Iterator[str]:
    """Whether the export has less up to an earlier report's cut than that report had."""
    if "events" not in earlier.tables or then.time > now.cut.time:
        return
    before, after = map(_totals, (earlier, known_at(now.data, cut_at(now.cut.patients, then.time))))
    for what, count in before.items():
        # Cleaning removes a few ordinary records between any two exports.
        least = count if what in ("deaths", "serious events") else 0.95 * count
        if after.get(what, count) < least:
            yield (
                f"Up to {_shown(then.time, now)}, the export now has {after[what]} {what}, where "
                f"an earlier report had {count}. It may be incomplete."
            )


def _totals(data: ReportData) -> dict[str, int]:
    events, labs = data.tables["events"], data.tables.get("labs")
    return {
        "deaths": int((~np.isnan(data.tables["dosing"]["death"])).sum()),
        "serious events": int((events["serious"] == 1).sum()),
        "adverse events": events.size,
    } | ({"laboratory results": labs.size} if labs else {})


def _silence(among: SafetySet, what: str, patient: Ints, dates: Floats) -> Iterator[str]:
    """Judged by the patients with a record in as long a time before, and by who was at risk."""
    if np.isnan(dates).all():
        return
    latest, first = float(np.nanmax(dates)), among.dosing["first"]
    gap, until = among.cut.time - latest, first + (among.at_risk - 1) / among.days_in_unit

    def at_risk(start: float) -> float:
        return float(
            np.nansum(np.maximum(np.minimum(until, start + gap) - np.maximum(first, start), 0))
        )

    recent = len(np.unique(patient[(dates > latest - gap) & (dates < latest)]))
    if (before := at_risk(latest - gap)) and recent * min(at_risk(latest) / before, 1) >= _TELLING:
        yield (
            f"The latest {what} on file is of {_shown(latest, among)}, although patients have been "
            "treated since. The file may be out of date."
        )


def _shown(time: float, among: SafetySet) -> str:
    return moment_text(to_moment(time, among.cut.patients.dated))
