"""Each patient's first and last dose, and their death."""

import numpy as np

from midcourse.data.committee.adverse_events import DEATH, read_events
from midcourse.data.committee.cells import dates, says, texts
from midcourse.data.committee.columns import DEATH_FLAG, column_of
from midcourse.data.committee.report_data import CodedTable, Grading
from midcourse.data.export.roster import Roster
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan
from midcourse.plan.safety import Safety
from midcourse.trial import Floats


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
    column = column_of(rows.table, "safety", safety, "death")
    flag = (
        texts(rows.table.column(DEATH_FLAG, "safety"), plan) if rows.table.has(DEATH_FLAG) else None
    )
    reason = disposition.columns.get("reason") if disposition else None
    death, fatal = dates(rows, column), events["fatal"] == 1
    dead = np.isin(rows.patient, events.patient[fatal]) | ~np.isnan(death)
    dead |= says(reason, DEATH.search) | says(flag, lambda text: YES_NO.get(text, text == "1"))
    if not (column or flag or "fatal" in events or dead.any()):
        return None

    def latest(name: str) -> Floats:
        found = np.full(len(death), np.nan)
        np.fmax.at(found, events.patient[fatal], events[name][fatal])
        return found

    # An end of the study before the fatal event began is a withdrawal, and not the death.
    onset, ended = (
        latest("onset"),
        disposition["end"] if disposition else np.full(len(death), np.nan),
    )
    for date in (latest("end"), np.where(ended < onset, np.nan, ended), onset):
        death = np.where(dead & np.isnan(death), date, death)
    # One with no date at all is known at every cut.
    return np.where(dead & np.isnan(death), -np.inf, death)
