"""The date of the data cut: the one asked for, and how far an export is complete."""

import numpy as np

from midcourse.errors import InputError
from midcourse.keys.section import parse_moment
from midcourse.plan import Plan
from midcourse.trial import BlindedCut, Floats, Outcomes, Patients, to_time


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
    return float(record_times(export).max())


def record_times(export: Patients) -> Floats:
    """The calendar time of every entry, outcome, contact and measurement."""
    times = [export.entry]
    for outcomes in export.outcomes.values():
        times += _times_of(outcomes, export.entry)
    everything = np.concatenate(times)
    return everything[~np.isnan(everything)]


def _times_of(outcomes: Outcomes, entry: Floats) -> list[Floats]:
    times = [entry + outcomes.time, *(entry + early.time for early in outcomes.short_term)]
    if outcomes.visits is not None:
        times.append(entry[outcomes.visits.patient] + outcomes.visits.time)
    if outcomes.events is not None:
        times.append(entry[outcomes.events.patient] + outcomes.events.time)
    return times


def status_complete_at(plan: Plan, cut: BlindedCut) -> float:
    """The time of a meeting's outcomes. Its patients and its safety data are those of its cut."""
    return max(complete_up_to(plan, cut.time, cut.patients.dated), float(cut.patients.entry[0]))


def complete_up_to(plan: Plan, cut: float, dated: bool) -> float:
    """The time whose data are analysed, when the export's own cut is `cut`."""
    time = cut - (plan.data.status_lag or 0.0)
    return time // 1 if dated else time
