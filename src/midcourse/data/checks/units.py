"""Times that are in another unit than the plan takes them for."""

from collections.abc import Iterator, Sequence

import numpy as np

from midcourse.data.checks.series import LOG_CHANCE
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.sources import times_file
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.units import unit_stated
from midcourse.plan import Plan
from midcourse.trial import Floats, Outcomes, Patients

_APART = 3.0  # less than from any unit to the next, which is at least 4.3 times as long
_LONG_AFTER = 6.0
_ENOUGH = 12  # patients


def unit_doubts(plan: Plan, export: Patients, found: Sequence[Doubt]) -> Iterator[Doubt]:
    """What the plan says of units and, unless a file has said it already, what the times show."""
    named = plan.data.time_unit
    if export.dated and named and unit_stated(named) != "days":
        yield Doubt(
            "misread",
            "data.time_unit",
            f"`data.time_unit` is {named}, but beside entry dates every time is counted in days.",
            "Remove the key, and give the plan's times, such as `follow_up`, in days. If a table's "
            f"times are in {named}, say so with its own key, as in "
            f"`{plan.lead.section}.unit: {unit_stated(named) or 'months'}`, and they are "
            "converted.",
        )
    elif not any(doubt.subject.startswith("unit of") for doubt in found):
        for section, endpoint in plan.endpoints.items():
            on_the_clock = [*_calendar_times(plan, section, endpoint, export)]
            yield from on_the_clock or _by_the_times(plan, section, endpoint, export)
            yield from _short_follow_up(plan, section, endpoint, export)


def visits_ahead(plan: Plan, export: Patients, time: float) -> Iterator[Doubt]:
    """Visits in a shorter unit run past the end of follow-up, and ahead of the other tables."""
    for section, endpoint in plan.endpoints.items():
        outcomes = export.outcomes[section]
        if (visits := outcomes.visits) is None or not (source := plan.data.visits):
            continue
        ahead = np.unique(visits.patient[export.entry[visits.patient] + visits.time > time])
        if (
            np.isnan(outcomes.value[ahead]).sum() >= _ENOUGH
            and visits.time.max() > 1.5 * endpoint.follow_up
            and np.count_nonzero(export.entry + np.nan_to_num(outcomes.time) > time) <= SLIPS
        ):
            yield Doubt(
                "odd",
                f"unit of {source.time}",
                f"{source.file}: {source.time} seems to be in another unit than the plan's times: "
                "many visits lie after the cut, which no entry or outcome does.",
                "Give its unit in `data.visits.unit`, and it is converted.",
            )


def _calendar_times(
    plan: Plan, section: str, endpoint: Endpoint, export: Patients
) -> Iterator[Doubt]:
    """Times on the entries' own clock are never less than the entry, however late that is."""
    outcomes, entry = export.outcomes[section], export.entry
    names = {"time-to-event": endpoint.outcome_name, "count": endpoint.last_contact}
    columns = []
    if (name := names.get(endpoint.kind, endpoint.known_at)) and not export.dated:
        columns.append((times_file(plan, endpoint), name, entry, outcomes.time))
    if events := outcomes.events:  # no other column would show that these run late
        since_start = (entry - entry[0] * export.dated)[events.patient]
        file = endpoint.file or plan.data.subjects.file
        columns.append((file, endpoint.outcome_name, since_start, events.time))
    for file, name, entered, time in columns:
        if _never_before(entered[~np.isnan(time)], time[~np.isnan(time)]):
            yield Doubt(
                "odd",
                f"origin of {name}",
                f"{file}: {name} is never less than the entry, so it seems to count from the start "
                "of the trial.",
                "Export it as the time since each patient's entry.",
            )


def _never_before(entry: Floats, time: Floats) -> bool:
    """Were they times since entry, each would be as likely to exceed its entry as any other's."""
    if (time < entry).any():
        return False
    return bool(
        np.log(1 - np.sort(time).searchsorted(entry) / max(len(time), 1)).sum() < LOG_CHANCE
    )


def _short_follow_up(
    plan: Plan, section: str, endpoint: Endpoint, export: Patients
) -> Iterator[Doubt]:
    """A horizon left in months, once the times are converted or ADT stands in for AVAL."""
    converted = endpoint.unit or plan.data.subjects.unit or endpoint.outcome_name.upper() == "ADT"
    outcomes = export.outcomes[section]
    events = outcomes.time[~np.isnan(outcomes.value)]
    if endpoint.kind != "time-to-event" or not converted or len(events) < _ENOUGH:
        return
    if (typical := float(np.median(events))) > _LONG_AFTER * endpoint.follow_up:
        yield Doubt(
            "odd",
            f"{section}.follow_up",
            f"`{section}.follow_up` is {endpoint.follow_up:g}, but half of the events come after "
            f"{typical:.4g}, so the two seem to be in different units.",
            "Give the plan's times in days or, without dates, in the entries' unit. If the table "
            f"has another, give that in `{section}.unit`.",
        )


def _by_the_times(
    plan: Plan, section: str, endpoint: Endpoint, export: Patients
) -> Iterator[Doubt]:
    outcomes = export.outcomes[section]
    signs: list[tuple[str, str, str, str | None]] = []
    file = endpoint.file or plan.data.subjects.file
    if endpoint.kind == "time-to-event":
        signs.append((file, endpoint.outcome_name, section, _out_of_step(export.entry, outcomes)))
    elif endpoint.kind == "count" and endpoint.last_contact:
        sign = _out_of_step(export.entry, outcomes)
        signs.append((plan.data.subjects.file, endpoint.last_contact, "data.subjects", sign))
    elif endpoint.known_at:
        over = export.entry + endpoint.follow_up <= export.entry[-1]
        known = ~np.isnan(outcomes.value)
        times = outcomes.time[known & over if (known & over).sum() >= _ENOUGH else known]
        sign = _off_schedule(times, endpoint.follow_up, bool(over.sum() >= _ENOUGH))
        signs.append((file, endpoint.known_at, section, sign))
    for early in outcomes.short_term:
        sign = _off_schedule(early.time[~np.isnan(early.time)], early.due, True)
        signs.append((file, f"the time of {early.name}", section, sign))
    for file, column, key, sign in signs:
        if sign:
            yield Doubt(
                "odd",
                f"unit of {column}",
                f"{file}: {column} seems to be in another unit than the plan's times: {sign}.",
                f"Give its unit in `{key}.unit`, and it is converted; or correct the plan's times.",
            )


def _off_schedule(times: Floats, due: float, mature: bool) -> str | None:
    if len(times) < _ENOUGH:
        return None
    if np.median(times) > _APART * due:
        return f"most come long after the {due:g} at which they are due"
    # Scheduled times cluster, as the ends of hospital stays do not.
    scheduled = np.mean(np.abs(times - np.median(times)) <= np.median(times) / 4) >= 0.5
    if mature and scheduled and np.quantile(times, 0.99) < due / _APART:
        return f"all come long before the {due:g} at which they are due"
    return None


def _out_of_step(entry: Floats, outcomes: Outcomes) -> str | None:
    """Those followed to a common date have one unit less of follow-up for each of later entry."""
    followed = np.isnan(outcomes.value) & (outcomes.time > 0)
    # A fixed end of follow-up can hide that in all but the latest patients.
    short = followed & (outcomes.time < 0.9 * outcomes.time.max())
    signs = (_falls_off_pace(entry[rows], outcomes.time[rows]) for rows in (followed, short))
    return next(filter(None, signs), None)


def _falls_off_pace(entry: Floats, time: Floats) -> str | None:
    if len(entry) < _ENOUGH:
        return None
    ranks = time.argsort().argsort()
    if np.ptp(time) == 0 or np.corrcoef(np.arange(len(time)), ranks)[0, 1] > -0.5:
        return None
    # A fixed end of follow-up flattens the earlier half alone, and a unit scales both.
    half = len(entry) // 2
    slopes = [_slope(entry[part], time[part]) for part in (slice(half), slice(half, None))]
    whole = _slope(entry, time)
    alike = all(whole / _APART < slope < whole * _APART for slope in slopes)
    if not alike or (min(slopes) < _APART and max(slopes) > 1 / _APART):
        return None
    return f"follow-up falls by {whole:.2g} for each unit by which entry is later, and not by 1"


def _slope(entry: Floats, time: Floats) -> float:
    """The median fall in time with entry, over pairs of patients half the sample apart."""
    half = len(entry) // 2
    later, shorter = entry[-half:] - entry[:half], time[:half] - time[-half:]
    return float(np.median(shorter[later > 0] / later[later > 0])) if later.any() else 0.0
