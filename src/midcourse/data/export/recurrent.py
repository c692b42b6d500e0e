"""Recurrent events, from a table with a row for each."""

import math
from collections.abc import Iterator

import numpy as np

from midcourse.data.doubt import SLIPS, Doubt
from midcourse.data.export.roster import Rows
from midcourse.data.sources import column_key
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import ROUNDING, Bools, Events, Floats

_TELLING = 20  # patients
_APART = 3.0  # less than from any unit of time to the next


def read_events(rows: Rows, section: str, endpoint: Endpoint, contact: Floats) -> Events | None:
    """`contact` is each patient's last, or NaN."""
    chosen = rows.observed(endpoint.where, f"{section}.where") if len(rows.patient) else rows
    name, key = endpoint.outcome_name, f"{section}.outcome"
    if chosen is None or (column := chosen.table.column(name, key)) is None:
        return None
    findings, time = chosen.table.findings, chosen.times(column)
    column.refuse_blank(
        True,
        ". Give the event's date or time. A patient without events needs no row: remove it, or "
        f"choose the events with `{section}.where`.",
    )
    if column_key(column.name).endswith("stdy") and chosen.roster.dated:
        findings.note(
            f"{chosen.table.sheet.name}: {column.name} was taken as the time since entry. CDISC "
            "counts the first day as day 1, which puts every event a day late; the date as "
            "`outcome` avoids that."
        )
    column.refuse(
        (time > contact[chosen.patient] + ROUNDING) & ~_within_the_lag(chosen, time, contact),
        f"which is after the patient's last contact in {endpoint.last_contact}. Correct the wrong "
        "one, or export both tables at the same time. If events are reported between visits, set "
        "`data.status_lag` to the time between visits.",
    )
    order = np.lexsort((time, chosen.patient))
    chosen, events = chosen.take(order), Events(chosen.patient[order], time[order])
    if not findings.problems:
        for doubt in _doubts(chosen, section, endpoint, events, contact):
            findings.doubt(doubt)
    episodes = events.merged(endpoint.merge_within)
    if len(episodes.time) < len(events.time):
        findings.note(
            f"{chosen.table.sheet.name}: some rows continue an episode by "
            f"`{section}.merge_within`, and are no new event."
        )
    return episodes


def _within_the_lag(rows: Rows, time: Floats, contact: Floats) -> Bools:
    """The events that are too recent for a look, which may be ahead of the patient's last visit."""
    entry, lag = rows.roster.entry, rows.roster.status_lag
    dates = entry[rows.patient] + time
    return dates > np.fmax.reduce(np.concatenate([dates, entry + contact, entry])) - lag


def _doubts(
    rows: Rows, section: str, endpoint: Endpoint, events: Events, contact: Floats
) -> Iterator[Doubt]:
    file, name, counts = rows.table.sheet.name, endpoint.outcome_name, events.counts(len(contact))
    if len(counts) >= _TELLING and (counts == 1).all():
        yield Doubt(
            "odd",
            f"{section}.file",
            f"{file} has exactly one row for each patient, so each would count as one event.",
            f"Give a table with a row for each event, and its date or time in `{section}.outcome`.",
        )
        return
    entry = rows.roster.entry
    latest = (entry[events.patient] + events.time).max(initial=entry[-1])
    followed = np.minimum(np.where(np.isnan(contact), latest - entry, contact), endpoint.follow_up)
    if np.count_nonzero(counts) >= _TELLING and events.time.max() < np.median(followed) / _APART:
        yield Doubt(
            "odd",
            f"unit of {name}",
            f"{file}: {name} seems not to be a time in the plan's unit: every event comes early "
            "in the follow-up.",
            f"Name the column of the events' dates, or give its unit in `{section}.unit`.",
        )
    again = np.append(False, (np.diff(events.patient) == 0) & (np.diff(events.time) == 0))
    if endpoint.merge_within is not None or not again.any():
        return
    finding = (
        f"{rows.table.place(again)}: a patient has another event at the same time, and each counts."
    )
    cure = f"If they are one event, remove the copies or set `{section}.merge_within: 0`."
    # The pairs that would fall on one day by chance, were each patient's events evenly spread.
    by_chance = float((counts * (counts - 1) / 2 / np.maximum(followed, 1.0)).sum())
    if again.sum() > SLIPS + 2 * by_chance + 4 * math.sqrt(by_chance):
        yield Doubt("odd", f"repeats of {name}", finding, cure)
    else:
        rows.table.findings.note(f"{finding} {cure}")
