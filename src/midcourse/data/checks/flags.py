"""Flags for events, censoring and dropout that the plan reads backwards."""

import re
from collections.abc import Iterator

import numpy as np

from midcourse.data.checks.recency import recency_z
from midcourse.data.doubt import Doubt
from midcourse.data.export.dropout_flag import MARK_LEAVERS
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.units import words_of
from midcourse.plan import Plan
from midcourse.trial import Floats, Outcomes, Patients

_ADAM_CENSORING = re.compile(r"\w*cnsr")
_CENSORING = re.compile(r"\w*cnsr|\w*censor(ed|ing)?(fl)?|alive|survived|survivor|free")
_EVENT = re.compile(
    r"events?|evnt|evt|died|dead|deaths?|dth(fl)?|deceased|relapsed?|progress(ed|ion)|fail(ed|ure)"
)
_STAYING = re.compile(r"complete[dr]?|completion|comp(l?fl)?|ongoing|retained|active")
_NEGATION = {"no", "not", "non", "un", "never", "without"}
_CLEAR_Z = 5.0
_WINDOW = 0.1  # of the time of a last visit
_ENOUGH = 10  # patients


def reversed_flags(plan: Plan, export: Patients) -> Iterator[Doubt]:
    """By the column's name, unless `codes` say what it means, and by what the data show."""
    for section, endpoint in plan.endpoints.items():
        file, outcomes = endpoint.file or plan.data.subjects.file, export.outcomes[section]
        if doubt := _event_flag(file, section, endpoint, export.entry, outcomes):
            yield doubt
        if endpoint.dropout and _says(endpoint.dropout, _STAYING):
            yield Doubt(
                "odd",
                f"{section}.dropout",
                f"`{section}.dropout` is {endpoint.dropout}, whose name says that it marks those "
                "who stayed.",
                MARK_LEAVERS,
            )


def misnamed_flag(endpoint: Endpoint) -> bool:
    """Whether the name of `event` speaks only of censoring, or that of `censored` of an event.

    A name such as relapse_free_status or "1 dead, 0 alive" speaks of both, and tells nothing.
    """
    if endpoint.known_codes:
        return False
    name = endpoint.event or endpoint.censored or ""
    of_event, of_censoring = _says(name, _EVENT), _says(name, _CENSORING)
    if endpoint.event:
        return _says(name, _ADAM_CENSORING) or (of_censoring and not of_event)
    return of_event and not of_censoring and "cens" not in words_of(name)


def _says(name: str, meaning: re.Pattern[str]) -> bool:
    words = words_of(name)
    negated = _NEGATION & set(words) or any(word.startswith("uncens") for word in words)
    return not negated and any(map(meaning.fullmatch, words))


def _event_flag(
    file: str, section: str, endpoint: Endpoint, entry: Floats, outcomes: Outcomes
) -> Doubt | None:
    if endpoint.kind != "time-to-event":
        return None
    key, other = ("event", "censored") if endpoint.event else ("censored", "event")
    name, subject = getattr(endpoint, key), f"{section}.{key}"
    if name is None:
        if len(entry) < 2 * _ENOUGH or np.isnan(outcomes.value).any():
            return None
        return Doubt(
            "odd",
            f"{section}.outcome",
            f"{file}: {endpoint.outcome_name} is filled for every patient, so each would count as "
            "an event.",
            f"Name the column that tells events from censoring in `{section}.event` or "
            f"`{section}.censored`.",
        )
    if misnamed_flag(endpoint):
        meaning = "an event" if key == "event" else "censoring"
        return Doubt(
            "misread",
            subject,
            f"{file}: `{subject}` takes a 1 in {name} for {meaning}, but the column's name says "
            "the opposite.",
            f"Write `{other}: {name}` instead or, if a 1 really is {meaning}, confirm it with "
            f"`{section}.codes: {{1: 1, 0: 0}}`.",
        )
    if sign := _events_like_censoring(entry, outcomes, endpoint.follow_up):
        cure = f"If the flag is the other way round, write `{other}: {name}` instead."
        return Doubt("odd", subject, f"{file}: {name} seems to be read backwards: {sign}.", cure)
    return None


def _events_like_censoring(entry: Floats, outcomes: Outcomes, tau: float) -> str | None:
    event, time = ~np.isnan(outcomes.value), outcomes.time
    if min(event.sum(), (~event).sum()) < 2 or event.sum() < _ENOUGH:
        return None
    by_calendar = recency_z(entry, time, event)
    if by_calendar > _CLEAR_Z and by_calendar > 2 * recency_z(entry, time, ~event):
        return "it is the events, and not the censored, that end with the export's last dates"
    # With a fixed follow-up, it is the event-free who all end at one time.
    start, end = np.median(time[event]) * np.array([1 - _WINDOW, 1 + _WINDOW])
    together = np.mean(time[event] >= start) > 0.75 and np.mean(time > end) < _WINDOW / 2
    at_the_end = np.mean(time[event] >= (1 - _WINDOW) * tau) > 0.75
    if (together and np.median(time[~event]) < start) or (
        at_the_end and np.mean(time[~event] < tau) > 0.75
    ):
        return "most events come at the end of follow-up, and most of the censored end sooner"
    return None
