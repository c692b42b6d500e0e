"""One endpoint's outcomes, short-term measurements and covariates."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from midcourse.data.cells.codes import measurements, note_marks
from midcourse.data.cells.numbers import flags, numbers
from midcourse.data.cells.table import Column, inherit, with_marks_of
from midcourse.data.export.adam import days_since_entry
from midcourse.data.export.covariates import (
    one_value_each,
    parameter_rows,
    read_covariate,
    read_stratum,
)
from midcourse.data.export.dropout_flag import reversed_dropout
from midcourse.data.export.recurrent import read_events
from midcourse.data.export.roster import DERIVATION, Roster, Rows
from midcourse.data.export.visits import read_visits
from midcourse.data.limits import MAX_MODEL_COLUMNS
from midcourse.data.sources import column_key, short_term_sources
from midcourse.errors import some_of
from midcourse.keys.endpoint import Endpoint, ShortTermSource
from midcourse.keys.reading import listed
from midcourse.plan.data import VisitTable
from midcourse.trial import Bools, Covariate, Floats, Outcomes, ShortTerm


def read_outcomes(
    roster: Roster,
    section: str,
    endpoint: Endpoint,
    source: VisitTable | None,
    visits: Rows | None,
    strata: Mapping[str, str],
) -> Outcomes | None:
    """The endpoint of that `section` of the plan. It means nothing if problems were found."""
    rows = _open(
        roster, section, endpoint, endpoint.file, endpoint.sheet, listed(endpoint.outcome)[0]
    )
    if endpoint.kind == "count":
        return _recurrent(rows, section, endpoint, strata) if rows else None
    chosen = rows and rows.due(
        endpoint.where, f"{section}.where", endpoint.known_at, endpoint.follow_up
    )
    parameter = rows and chosen and parameter_rows(rows, endpoint.where, f"{section}.where")
    if rows is None or chosen is None or parameter is None:
        return None
    if rows.table.sheet is not roster.table.sheet or endpoint.where:
        chosen = chosen.one_each(f"{section}.where")
    reader = _Reader(roster, section, endpoint, rows, chosen, parameter)
    if endpoint.kind == "time-to-event":
        value, time, lost = reader.events()
    else:
        value, time, lost = reader.lagged()
    short_term = [reader.short_term(*each) for each in short_term_sources(endpoint).items()]
    homes = [reader.subjects, parameter]
    return Outcomes(
        value,
        time,
        lost,
        reader.baseline(value),
        tuple(sorted(filter(None, short_term), key=lambda measurement: measurement.due)),
        read_visits(endpoint.time_varying, section, source, visits, homes)
        if endpoint.time_varying
        else None,
        reader.strata(strata),
    )


def _recurrent(
    rows: Rows, section: str, endpoint: Endpoint, strata: Mapping[str, str]
) -> Outcomes | None:
    """Only patients with an event have rows, so all else must come from `subjects`."""
    own = rows.roster.own_rows()
    reader, nothing = _Reader(rows.roster, section, endpoint, own, own, own), own.spread(np.nan)
    contact, lost = reader.exposure()
    events = read_events(rows, section, endpoint, contact)
    baseline, factors = reader.baseline(nothing), reader.strata(strata)
    if events is None:
        return None
    return Outcomes(nothing, contact, lost, baseline, strata=factors, events=events)


def _open(
    roster: Roster,
    section: str,
    endpoint: Endpoint,
    file: str | None,
    sheet: str | None,
    column: str,
) -> Rows | None:
    """All rows of the table that holds `column`."""
    if file is None and sheet is None:
        reading = inherit(endpoint, roster.subjects)
        table = replace(roster.table, reading=reading)
        if any(getattr(endpoint, key) is not None for key in ("missing", "unit")):
            table = replace(table, key=section)  # where the user will look for them
            roster.files.opened.append(table)
        return replace(roster.own_rows(), table=table)
    opened = roster.open(
        file or roster.subjects.file,
        section,
        endpoint.model_copy(update={"sheet": sheet}),
        [endpoint.id or roster.subjects.id, column],
    )
    return None if opened is None else roster.link(opened, endpoint.id)


class _Reader:
    """Holds the endpoint's table: all `rows`, the outcome's `chosen`, and its `parameter`'s."""

    def __init__(
        self,
        roster: Roster,
        section: str,
        endpoint: Endpoint,
        rows: Rows,
        chosen: Rows,
        parameter: Rows,
    ) -> None:
        self.roster, self.section, self.endpoint = roster, section, endpoint
        self.rows, self.chosen, self.parameter = rows, chosen, parameter
        self.subjects = replace(roster.own_rows(), table=with_marks_of(roster.table, endpoint))
        self.findings = roster.files.findings

    def events(self) -> tuple[Floats, Floats, Bools]:
        rows, endpoint = self.chosen, self.endpoint
        absent = np.isnan(rows.spread(np.zeros(len(rows.patient))))
        if absent.any():
            self.findings.refuse(
                f"{rows.table.sheet.name}: there is no observed row for id "
                f"{some_of(self.roster.ids[each] for each in np.flatnonzero(absent))}. Every "
                f"patient needs a time to event or censoring: add the rows, or correct "
                f"`{self.section}.where` or `data.subjects.where`."
            )
        flagged = endpoint.event or endpoint.censored
        time, contact = self._event_times(), self._last_contact()
        happened = self._event_flags() == 1 if flagged else ~np.isnan(time)
        if endpoint.last_contact:
            time = np.where(happened | ~np.isnan(time), time, contact)
            self._refuse_unseen(~happened & ~absent & np.isnan(time))
        if flagged and (column := self._column(rows, "outcome")):
            needed = happened[rows.patient] if endpoint.last_contact else True
            cure = "Give the time of the event."
            if not endpoint.last_contact:
                cure = (
                    "Give the time of the event or of the last contact, or name the column of "
                    f"last contacts in `{self.section}.last_contact`."
                )
            column.refuse_blank(needed, f". {cure}")
        lost = ~happened & self._left(~happened, stayed=~happened & (time >= endpoint.follow_up))
        return np.where(happened, 1.0, np.nan), time, lost

    def exposure(self) -> tuple[Floats, Bools]:
        """Each patient's last contact, and who has left."""
        endpoint, contact = self.endpoint, self._last_contact()
        blank = np.isnan(contact)
        lost = self._left(~blank, stayed=contact >= endpoint.follow_up)
        if endpoint.last_contact and (column := self._column(self.subjects, "last_contact")):
            column.refuse_blank(lost, " for a patient who has left. Say when their exposure ended.")
            if blank.any():
                self.findings.note(
                    f"{self.section}: {blank.sum()} patient(s) have no {column.name}, and count as "
                    "exposed up to the cut or the end of follow-up."
                )
        return contact, lost

    def _event_times(self) -> Floats:
        """Each patient's earliest time among the outcome's columns."""
        rows, endpoint = self.chosen, self.endpoint
        first = np.full(len(rows.patient), np.nan)
        for name in listed(endpoint.outcome):
            if (column := rows.table.column(name, f"{self.section}.outcome")) is None:
                continue
            time = days_since_entry(rows, column, rows.times(column), self.section)
            if not (endpoint.event or endpoint.censored) and {0, 1} == set(time[time == time]):
                self.findings.refuse(
                    f"{rows.table.sheet.name}: {name} holds only 0 and 1, where `{self.section}."
                    "outcome` needs the date or time of the event. Name that column instead."
                )
            first = np.fmin(first, time)
        return rows.spread(first)

    def _event_flags(self) -> Floats:
        rows, endpoint = self.chosen, self.endpoint
        column = self._coded(self._column(rows, "event" if endpoint.event else "censored"))
        if column is None:
            return np.full(len(self.roster.ids), np.nan)
        column.refuse_blank(True, ". Say whether the patient had the event, or was censored.")
        if endpoint.event or endpoint.known_codes:
            flag = self._flags(column)
            return rows.spread(flag if endpoint.event else 1 - flag)
        code = numbers(column, f", or name labels in `{self.section}.codes`", yes_no=True)
        column.refuse(
            (code < 0) | (code % 1 > 0),
            "where 0 for an event or a positive whole number for censoring is needed. Correct it.",
        )
        return rows.spread((code == 0).astype(np.float64))

    def _refuse_unseen(self, unseen: Bools) -> None:
        rows = self._follow_up_rows(self.endpoint.last_contact or "")
        if column := self._column(rows, "last_contact"):
            column.refuse_blank(
                unseen[rows.patient],
                " for a patient without the event. Say when they were last seen.",
            )

    def lagged(self) -> tuple[Floats, Floats, Bools]:
        rows, endpoint = self.chosen, self.endpoint
        values = np.full(len(rows.patient), np.nan)
        if column := self._coded(self._column(rows, "outcome")):
            values = self._outcome_values(column)
        known_at = self._known_at(rows, values, endpoint.known_at, f"{self.section}.known_at")
        value, known_at = self._change(rows.spread(values), noting=True), rows.spread(known_at)
        known = ~np.isnan(value)
        contact = self._last_contact()
        contact = np.where(np.isnan(contact), known_at, contact)
        time = np.where(known, known_at if endpoint.known_at else endpoint.follow_up, contact)
        seen = contact if endpoint.censored_before_cut == "lost" else known_at
        lost = ~known & self._left(~np.isnan(seen), stayed=known)
        if undated := int((lost & np.isnan(time)).sum()):
            self.findings.note(
                f"{self.section}: {undated} dropout(s) have no date, and count as pending until "
                f"they are overdue. `{self.section}.last_contact` names a column that dates them."
            )
        return value, time, lost

    def short_term(self, name: str, source: ShortTermSource) -> ShortTerm | None:
        key, column_name = f"{self.section}.short_term.{name}", source.column or name
        rows = self._short_term_rows(source, column_name, key)
        column = rows.table.column(column_name, key) if rows else None
        if rows is None or column is None:
            return None
        coded, labels = self._coded(column), list(self.endpoint.known_codes or ("0", "1"))
        assert coded
        if self.endpoint.codes and ((coded.match(labels) >= 0) | coded.blank).all():
            values = self._flags(coded)
        else:
            own = column_key(column_name) == column_key(self.endpoint.outcome_name)
            values = measurements(coded if own else column, yes_no=True)
        time = self._known_at(rows, values, source.known_at, f"{key}.known_at")
        value, time = self._change(rows.spread(values)), rows.spread(time)
        time = np.where(np.isnan(value), np.nan, time if source.known_at else source.due)
        return ShortTerm(name, source.due, value, time)

    def baseline(self, outcome: Floats) -> tuple[Covariate, ...]:
        covariates = []
        for name in self.endpoint.baseline:
            rows = self._home(name, self.subjects, self.parameter)
            if found := read_covariate(rows, name, self.section, name in self.endpoint.categorical):
                covariates.append(found)
                if rows is self.parameter:
                    self._refuse_if_only_beside_outcomes(found, outcome)
        widths = {each.name: len(each.levels or "12") - 1 for each in covariates}
        total = sum(widths.values()) + len([*self.endpoint.time_varying, *self.endpoint.short_term])
        if total > MAX_MODEL_COLUMNS:
            widest = max(widths, key=widths.__getitem__, default="")
            hint = f", or pool the categories of {widest}" if widths.get(widest, 0) > 1 else ""
            self.findings.refuse(
                f"{self.section}: the covariates make {total} model columns, past the limit of "
                f"{MAX_MODEL_COLUMNS}. Name fewer{hint}."
            )
        return tuple(covariates)

    def strata(self, keys: Mapping[str, str]) -> tuple[Covariate, ...]:
        """`keys` has the plan's key for each column."""
        found = (
            read_stratum(self._home(name, self.subjects, self.parameter), name, key)
            for name, key in keys.items()
        )
        return tuple(filter(None, found))

    def _refuse_if_only_beside_outcomes(self, covariate: Covariate, outcome: Floats) -> None:
        missing, waiting = np.isnan(covariate.values), np.isnan(outcome)
        # One or two patients can lack both by chance.
        if not self.endpoint.over_time and waiting.sum() > 2 and missing[waiting].all():
            self.findings.refuse(
                f"{self.rows.table.sheet.name}: {covariate.name} is filled only for patients with "
                "an outcome, so whether it is missing would tell the future. Add the baseline "
                "rows to that file, or put the covariate in `data.subjects`."
            )

    def _short_term_rows(self, source: ShortTermSource, column: str, key: str) -> Rows | None:
        endpoint = self.endpoint
        if source.file or source.sheet:
            file = source.file or endpoint.file
            rows = _open(self.roster, self.section, endpoint, file, source.sheet, column)
        elif source.where:
            rows = self.rows
        else:
            return self._home(column, self.subjects, self.chosen)
        if rows is None:
            return None
        own = set(map(column_key, source.where))
        inherited = {
            name: value
            for name, value in endpoint.where.items()
            if column_key(name) not in own and rows.table.has(name)
        }
        chosen = rows.due(inherited | source.where, f"{key}.where", source.known_at, source.due)
        if chosen is None:
            return None
        if (
            chosen.table.sheet is self.chosen.table.sheet
            and column_key(column) == column_key(endpoint.outcome_name)
            and np.isin(chosen.table.index, self.chosen.table.index).any()
        ):
            self.findings.refuse(
                f"`{key}` chooses the outcome's own rows of {chosen.table.sheet.name}. Choose an "
                "earlier visit in its `where`."
            )
        return chosen.one_each(f"{key}.where")

    def _outcome_values(self, column: Column) -> Floats:
        if self.endpoint.kind == "continuous":
            return measurements(column)
        if self.endpoint.kind == "binary":
            return self._flags(column)
        note_marks(column)
        found = column.match(self.endpoint.categories)
        column.refuse(
            (found < 0) & ~column.blank,
            f"which is not among `{self.section}.categories`. Correct it, or add it in its place.",
        )
        return np.where(found < 0, np.nan, found)

    @cached_property
    def _base(self) -> Floats:
        """Each patient's value of `change_from`."""
        name = self.endpoint.change_from or ""
        rows = self._home(name, self.subjects, self.parameter)
        if (column := rows.table.column(name, f"{self.section}.change_from")) is None:
            return np.zeros(len(self.roster.ids))
        return one_value_each(rows, column, measurements(column))

    def _change(self, values: Floats, noting: bool = False) -> Floats:
        """Each patient's value, less their `change_from` if the plan names one."""
        if not self.endpoint.change_from:
            return values
        if noting and (baseless := np.flatnonzero(np.isnan(self._base) & ~np.isnan(values))).size:
            self.findings.note(
                f"{self.section}: {len(baseless)} patient(s) have no {self.endpoint.change_from}, "
                f"and so no change from it (ids {some_of(self.roster.ids[i] for i in baseless)}). "
                "They count as having no outcome."
            )
        return values - self._base

    def _known_at(self, rows: Rows, values: Floats, name: str | None, key: str) -> Floats:
        column = rows.table.column(name, key) if name else None
        if column is None:
            return np.full(len(values), np.nan)
        column.refuse_blank(
            ~np.isnan(values), " beside a value. Give the date or time at which it became known."
        )
        return rows.times(column)

    def _left(self, unless_told: Bools, stayed: Bools) -> Bools:
        """Who has left the trial, should they have no outcome."""
        dropped = np.zeros(len(self.roster.ids), dtype=bool)
        if not self.endpoint.dropout:
            return dropped if self.endpoint.censored_before_cut == "followed" else unless_told
        rows = self._follow_up_rows(self.endpoint.dropout)
        if column := self._column(rows, "dropout"):
            flag = flags(column, "Mark those lost to follow-up, and leave the others blank or 0.")
            dropped[rows.patient[flag == 1]] = True
            file = rows.table.sheet.name
            for doubt in reversed_dropout(file, self.section, column.name, dropped, stayed):
                self.findings.doubt(doubt)
        return dropped

    def _last_contact(self) -> Floats:
        latest = np.full(len(self.roster.ids), np.nan)
        if name := self.endpoint.last_contact:
            rows = self._follow_up_rows(name)
            if column := self._column(rows, "last_contact"):
                # In a long table these are the dates of visits, screening included.
                time = rows.times(column, early=len(rows.patient) > len(np.unique(rows.patient)))
                np.fmax.at(latest, rows.patient, np.maximum(time, 0.0))
        return latest

    def _follow_up_rows(self, name: str) -> Rows:
        """The rows that tell how a patient's follow-up ended."""
        subjects = self.subjects
        if self.endpoint.kind == "time-to-event":
            return self._home(name, self.chosen, subjects)
        rows = self._home(name, subjects, self.parameter)
        derivation = rows is self.parameter and rows.table.has(DERIVATION)
        column = rows.table.column(DERIVATION, self.section) if derivation else None
        return rows.take(column.blank) if column else rows

    @staticmethod
    def _home(name: str, first: Rows, second: Rows) -> Rows:
        return second if second.table.has(name) and not first.table.has(name) else first

    def _column(self, rows: Rows, key: str) -> Column | None:
        return rows.table.column(listed(getattr(self.endpoint, key))[0], f"{self.section}.{key}")

    def _coded(self, column: Column | None) -> Column | None:
        """The column, in which the codes that stand for unknown are missing."""
        unknown = tuple(label for label, code in self.endpoint.codes.items() if code is None)
        return replace(column, unknown_codes=unknown) if column and unknown else column

    def _flags(self, column: Column) -> Floats:
        cure = (
            f"Correct it, or say in `{self.section}.codes` which labels are 1, which 0, and which "
            "stand for unknown: `null`."
        )
        note_marks(column)
        return flags(column, cure, self.endpoint.known_codes)
