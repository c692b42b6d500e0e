"""The listings of deaths and of serious events, a row a patient or record."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from midcourse.report.closed.facts import TrialFacts
from midcourse.report.document import Block, Table
from midcourse.report.numbers import NOTHING, exact
from midcourse.safety.events import UNCODED, EventCounts
from midcourse.trial import Bools, Floats, Ints

_MOST = 200  # rows in the PDF
_DAYS = "The day of the first dose is day 1. The latest come first."


def death_listing(facts: TrialFacts, events: EventCounts) -> Iterator[Block]:
    among, records = events.among, events.records
    if among.dead is None:
        return
    death = among.dosing["death"]
    dead = np.flatnonzero(among.dead & among.concerned)
    if not len(dead := dead[np.argsort(-death[dead], kind="stable")]):
        return
    fatal, causes = np.flatnonzero(records["fatal"] == 1), defaultdict(list)
    for patient, term in zip(events.patient[fatal].tolist(), _terms(events, fatal), strict=True):
        causes[patient].append(term)
    columns = {
        "Patient": facts.enrolled.patients.ids[dead].tolist(),
        "Randomized to": _arm_names(facts, among.randomized[dead]),
        "Received": _received(facts, events, dead),
        "Day of death": _days(among.day(death)[dead]),
        "Day of last dose": _days(among.day(among.dosing["last"])[dead]),
        "Fatal event": [
            "; ".join(dict.fromkeys(causes[each])) or "Not on file" for each in dead.tolist()
        ],
    }
    yield _listing("deaths", "Listing of deaths", columns, _DAYS)


def serious_listings(facts: TrialFacts, events: EventCounts) -> Iterator[Block]:
    among, grave = events.among, (events.records["serious"] == 1) | (events.records["fatal"] == 1)
    ours = among.concerned[events.patient]
    for name, title, chosen in (
        ("serious-events", "Listing of serious or fatal events", events.emergent),
        (
            "serious-events-not-emergent",
            "Serious or fatal events that the tables do not count",
            ours & ~events.emergent,
        ),
    ):
        if (grave & chosen).any():
            yield _listing(name, title, _event_columns(facts, events, grave & chosen), _DAYS)


def _event_columns(facts: TrialFacts, events: EventCounts, chosen: Bools) -> dict[str, list[str]]:
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(-events.records["onset"][rows], kind="stable")]
    records, patient = events.records.take(rows), events.patient[rows]
    grades = [*events.among.data.grading.grades, ""]
    unsaid = np.where(np.isnan(records["end"]), "Ongoing" if "end" in records else "", "Ended")
    unsaid = np.where(records["fatal"] == 1, "Fatal", unsaid).tolist()
    return {
        "Patient": facts.enrolled.patients.ids[patient].tolist(),
        "Received": _received(facts, events, patient),
        "Event": _terms(events, rows),
        "Onset day": _days(events.onset_day[rows]),
        "Severity": [grades[int(each)] for each in np.nan_to_num(records["grade"], nan=-1)],
        "Relation": records.texts("relation"),
        "Action": records.texts("action"),
        "Outcome": [
            own or other for own, other in zip(records.texts("outcome"), unsaid, strict=True)
        ],
    }


def _listing(name: str, title: str, columns: Mapping[str, Sequence[str]], note: str) -> Table:
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = [[cell or NOTHING for cell in row] for row in zip(*filled.values(), strict=True)]
    return Table(name, title, list(filled), rows, note, _MOST, unfolded=len(rows) <= 50)


def _terms(events: EventCounts, rows: Ints) -> list[str]:
    records = events.records.take(rows)
    return [
        term or UNCODED + f": {words}" * bool(words)
        for term, words in zip(records.texts("term"), records.texts("verbatim"), strict=True)
    ]


def _arm_names(facts: TrialFacts, arms: Ints) -> list[str]:
    names = [*facts.arms.names, "Another arm"]
    return [names[arm] for arm in arms.tolist()]


def _received(facts: TrialFacts, events: EventCounts, patient: Ints) -> list[str]:
    names, dosed = _arm_names(facts, events.among.group[patient]), events.among.dosed[patient]
    return [name if given else "No dose" for name, given in zip(names, dosed.tolist(), strict=True)]


def _days(days: Floats) -> list[str]:
    """As in CDISC's tables, the day before day 1 is day -1."""
    return [exact(math.floor(day) - (day < 1)) if np.isfinite(day) else "" for day in days.tolist()]
