"""Each patient's first and last dose, and their death."""

import re

import numpy as np

from midcourse.data.cells.numbers import is_number
from midcourse.data.cells.table import Column, meaning_key
from midcourse.data.committee.adverse_events import read_events
from midcourse.data.committee.cells import dates, first_filled, says, texts, words_of
from midcourse.data.committee.columns import DEATH_FLAG, TREATMENT_STATUS, column_of, columns_of
from midcourse.data.committee.report_data import CodedTable, Grading
from midcourse.data.committee.vocabulary import ALIVE, ONGOING, means_death
from midcourse.data.doubt import Doubt
from midcourse.data.export.roster import Roster
from midcourse.keys.section import YES_NO
from midcourse.keys.units import DAYS_IN
from midcourse.plan import Plan
from midcourse.plan.safety import Safety
from midcourse.trial import Bools, Floats

_DAYS_APART = 30
_MOST_CODES, _FOR_EACH = 5, 3


def read_safety(
    roster: Roster, plan: Plan, safety: Safety, disposition: CodedTable | None
) -> tuple[dict[str, CodedTable], Grading]:
    """The tables `dosing` and `events`, unless problems were found."""
    rows, findings = roster.own_rows(), roster.files.findings
    if roster.unit is None:
        findings.refuse(
            "Safety is counted in days, and the entries are plain numbers of no known unit. Set "
            "`data.time_unit` to days, weeks, months or years."
        )
    started, stopped, reason = (
        column_of(rows.table, "safety", safety, key)
        for key in ("first_dose", "last_dose", "stop_reason")
    )
    first, last = dates(rows, started) if started else roster.entry, dates(rows, stopped)
    if rows.table.has(TREATMENT_STATUS):  # a live export may give the latest dose as the last
        status = texts(rows.table.column(TREATMENT_STATUS, "safety"), plan)
        last = np.where(says(status, ONGOING.fullmatch), np.nan, last)
    if stopped:
        stopped.refuse(last < first, "which is before the first dose. Correct one of them.")
    if started and stopped:
        started.refuse_blank(~np.isnan(last), " beside a last dose. Give the date of the first.")
    if (found := read_events(roster, plan, safety.events, first)) is None:
        return {}, Grading()
    events, grading = found
    dosing = {
        "first": first,
        "first_assumed": None if started else np.ones(len(first)),
        "last": last if stopped else None,
        "stop_reason": texts(reason, plan),
        "death": _deaths(roster, plan, safety, events, disposition, np.fmax(first, last)),
        "later_events": np.zeros(len(first)),
    }
    return {"dosing": CodedTable.of(dosing), "events": events}, grading


def _deaths(
    roster: Roster,
    plan: Plan,
    safety: Safety,
    events: CodedTable,
    disposition: CodedTable | None,
    dosed: Floats,
) -> Floats | None:
    """By any sign of it, on the surest date at hand. None if the export could not show a death."""
    rows = roster.own_rows()
    flags: list[Column] = []
    columns: list[Column] = []
    for column in columns_of(rows.table, "safety", safety, "death"):
        (flags if _holds_codes(column, plan) else columns).append(column)
    for column in flags:
        rows.table.findings.note(
            f"{rows.table.sheet.name}: {column.name} is read as whether a patient died, and not "
            "when."
        )
    if rows.table.has(DEATH_FLAG) and (flag := rows.table.column(DEATH_FLAG, "safety")):
        flags.append(flag)
    soonest, last_possible = first_filled(rows, columns, by_rule=False)
    rows.table.refuse(
        last_possible < roster.entry, "the death is before the entry. Correct one of them."
    )
    fatal = events["fatal"] == 1
    dead = np.isin(rows.patient, events.patient[fatal]) | ~np.isnan(soonest)
    left_by_death = says(disposition.columns.get("reason") if disposition else None, means_death)
    dead |= left_by_death
    for flag in flags:
        dead |= _marked_dead(flag, plan)
    if not (columns or flags or "fatal" in events or dead.any()):
        return None

    def latest(name: str) -> Floats:
        found = np.full(len(dead), np.nan)
        np.fmax.at(found, events.patient[fatal], events[name][fatal])
        return found

    onset, fatal_end = latest("onset"), latest("end")
    ended = disposition["end"] if disposition else np.full(len(dead), np.nan)
    told = np.where(np.isnan(fatal_end) & left_by_death, ended, fatal_end)
    # The plan's rule for partial dates yields to the patient's other dates.
    alone = np.isnan(np.fmax(told, onset)) & (soonest < last_possible)
    if rows.table.reading.partial_dates and alone.any():
        soonest = np.where(alone, first_filled(rows, columns)[0], soonest)
    death = np.minimum(np.fmax.reduce([soonest, roster.entry, dosed, onset, told]), last_possible)
    if (apart := (death - fatal_end) * DAYS_IN[roster.unit or "days"] > _DAYS_APART).any():
        finding = (
            f"{rows.table.place(apart)}: the date of death is over {_DAYS_APART} days after the "
            "fatal event's end. The death counts only from its own date, which may be mistyped."
        )
        rows.table.findings.doubt(Doubt("odd", "dates of death", finding, "Correct one of them."))
    # An end of the study before the fatal event began is a withdrawal, and not the death.
    for date in (fatal_end, np.where(ended < onset, np.nan, ended), onset):
        death = np.where(dead & np.isnan(death), date, death)
    # One with no date at all is known at every cut.
    return np.where(dead & np.isnan(death), -np.inf, death)


def _holds_codes(column: Column, plan: Plan) -> bool:
    """Rather than dates or times. Deaths do not crowd on a few days."""
    words = {word.casefold() for word in words_of(column, plan)} - {""}
    if any(word in YES_NO or ALIVE.fullmatch(word) or means_death(word) for word in words):
        return not any(re.search(r"\d{4}", word) for word in words)
    if not words or not all(map(is_number, words)):
        return False
    crowded = len(words) <= _MOST_CODES and (~column.blank).sum() >= _FOR_EACH * len(words)
    known = {key for key in map(meaning_key, words) if not re.fullmatch("-?(9+|88+)", key)}
    return bool(crowded or (known and known <= {"0", "1", "2"}))


def _marked_dead(flag: Column, plan: Plan) -> Bools:
    words = texts(flag, plan)
    dead = says(words, lambda text: meaning_key(text) == "1" or means_death(text))
    alive = says(words, lambda text: meaning_key(text) == "0" or ALIVE.fullmatch(text))
    flag.refuse(
        ~(flag.blank | dead | alive),
        "which is not known as a yes or a no. Name the dates of death in `safety.death`, or label "
        f"the codes in `report.labels`, as in `{{{flag.name}: {{codes: {{1: Dead, 2: Alive}}}}}}`.",
    )
    return np.asarray(dead)
