"""Each patient's first and last dose, and their death."""

import numpy as np

from midcourse.data.cells.table import meaning_key
from midcourse.data.committee.adverse_events import read_events
from midcourse.data.committee.cells import dates, first_filled, is_flag, says, texts
from midcourse.data.committee.columns import DEATH_FLAG, TREATMENT_STATUS, column_of, columns_of
from midcourse.data.committee.report_data import CodedTable, Grading
from midcourse.data.committee.vocabulary import ONGOING, means_death
from midcourse.data.doubt import Doubt
from midcourse.data.export.roster import Roster
from midcourse.keys.units import DAYS_IN
from midcourse.plan import Plan
from midcourse.plan.safety import Safety
from midcourse.trial import Floats

_DAYS_APART = 30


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
        "death": _deaths(roster, plan, safety, events, disposition),
        "later_events": np.zeros(len(first)),
    }
    return {"dosing": CodedTable.of(dosing), "events": events}, grading


def _deaths(
    roster: Roster, plan: Plan, safety: Safety, events: CodedTable, disposition: CodedTable | None
) -> Floats | None:
    """By any sign of it, on the surest date at hand. None if the export could not show a death."""
    rows = roster.own_rows()
    columns = columns_of(rows.table, "safety", safety, "death")
    flags = [column for column in columns if is_flag(column)]
    columns = [column for column in columns if not is_flag(column)]
    if rows.table.has(DEATH_FLAG) and (flag := rows.table.column(DEATH_FLAG, "safety")):
        flags.append(flag)
    soonest, last_possible = first_filled(rows, columns)
    rows.table.refuse(
        last_possible < roster.entry, "the death is before the entry. Correct one of them."
    )
    fatal = events["fatal"] == 1
    dead = np.isin(rows.patient, events.patient[fatal]) | ~np.isnan(soonest)
    dead |= says(disposition.columns.get("reason") if disposition else None, means_death)
    for flag in flags:
        dead |= says(texts(flag, plan), lambda text: meaning_key(text) == "1" or means_death(text))
    if not (columns or flags or "fatal" in events or dead.any()):
        return None

    def latest(name: str) -> Floats:
        found = np.full(len(dead), np.nan)
        np.fmax.at(found, events.patient[fatal], events[name][fatal])
        return found

    onset, ended = (
        latest("onset"),
        disposition["end"] if disposition else np.full(len(dead), np.nan),
    )
    death = np.minimum(np.fmax(soonest, np.fmax(roster.entry, onset)), last_possible)
    if (apart := (death - latest("end")) * DAYS_IN[roster.unit or "days"] > _DAYS_APART).any():
        finding = (
            f"{rows.table.place(apart)}: the date of death is over {_DAYS_APART} days after the "
            "fatal event's end. The death counts only from its own date, which may be mistyped."
        )
        rows.table.findings.doubt(Doubt("odd", "dates of death", finding, "Correct one of them."))
    # An end of the study before the fatal event began is a withdrawal, and not the death.
    for date in (latest("end"), np.where(ended < onset, np.nan, ended), onset):
        death = np.where(dead & np.isnan(death), date, death)
    # One with no date at all is known at every cut.
    return np.where(dead & np.isnan(death), -np.inf, death)
