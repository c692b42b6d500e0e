"""The trial's patients, and the rows of other tables that belong to them."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from midcourse.data.cells.codes import screen_times
from midcourse.data.cells.ids import check_ids, find_ids, plain_id, repeated
from midcourse.data.cells.table import Column, Files, Table, inherit
from midcourse.data.cells.times import calendar_times, holds_dates, lags, since_entry
from midcourse.data.cells.units import in_plan_unit, plan_unit
from midcourse.data.findings import Findings
from midcourse.data.formats.sheet import TEXT
from midcourse.data.sources import column_key
from midcourse.errors import some_of
from midcourse.keys.reading import Reading, Where
from midcourse.keys.section import Section
from midcourse.keys.units import Unit
from midcourse.plan import Plan
from midcourse.plan.data import Subjects
from midcourse.trial import Bools, Floats, Ints

# ADaM fills this column in rows that were imputed or derived, not observed.
DERIVATION = "DTYPE"
_FIRST_FEW = 10


@dataclass(frozen=True)
class Roster:
    """The patients, sorted by entry and then id. `table` has their rows in that order."""

    files: Files
    subjects: Subjects
    table: Table
    ids: list[str]
    left_out: list[str]  # the ids that `where` removed
    entry: Floats
    dated: bool
    unit: Unit | None = None  # of the plan's times, if it is known
    status_lag: float = 0.0

    def own_rows(self) -> "Rows":
        return Rows(self, self.table, np.arange(len(self.ids)))

    def open(self, file: str, key: str, reading: Reading, telling: list[str]) -> Table | None:
        """Another table. One in the file of `subjects` is read as that is, unless it says."""
        if Path(file) == Path(self.subjects.file):
            reading = inherit(reading, self.subjects)
        return self.files.table(file, key, reading, telling)

    def link(self, table: Table, id_name: str | None) -> "Rows | None":
        """The rows of a table that belong to the trial's patients."""
        column = table.column(id_name or self.subjects.id, f"{table.key}.id")
        if column is None:
            return None
        check_ids(column)
        patient = find_ids(column, self.ids + self.left_out)
        column.refuse(
            (patient < 0) & ~column.blank,
            f"which no patient in {self.table.sheet.name} has. Correct the id, or export both "
            "files at the same time.",
        )
        ours = (patient >= 0) & (patient < len(self.ids))
        return Rows(self, table.take(ours), patient[ours])


@dataclass(frozen=True)
class Rows:
    """Rows of a table, each with its patient's index in the roster."""

    roster: Roster
    table: Table
    patient: Ints

    def take(self, rows: Bools | Ints) -> "Rows":
        return replace(self, table=self.table.take(rows), patient=self.patient[rows])

    def where(self, conditions: Where, key: str) -> "Rows | None":
        if not conditions:
            return self
        chosen = self.table.where(conditions, key)
        return None if chosen is None else self.take(np.isin(self.table.index, chosen.index))

    def _too_early(self, conditions: Where, key: str, dated_by: str | None, due: float) -> bool:
        """Whether no row meets the conditions, and next to nobody is past due in the export."""
        if not (conditions and dated_by and all(map(self.table.has, [dated_by, *conditions]))):
            return False
        trial = replace(self, table=self.table.reporting_to(Findings()))
        column = trial.table.column(dated_by, key)
        if column is None or trial.where(conditions, key) is not None:
            return False
        entry = self.roster.entry
        dates = np.append(entry[self.patient] + trial.times(column, early=True), entry)
        on_study = np.nanmax(dates) - entry
        # The first few patients can all have missed the visit, or be late for it.
        few = np.count_nonzero(on_study >= due) < min(_FIRST_FEW, len(entry) / 2)
        return bool(few and not (on_study >= 2 * due).any())

    def due(self, conditions: Where, key: str, dated_by: str | None, due: float) -> "Rows | None":
        """`observed`, but an export from before the first such visit may have no rows."""
        if not self._too_early(conditions, key, dated_by, due):
            return self.observed(conditions, key)
        self.table.findings.note(
            f"{self.table.sheet.name}: no row meets `{key}`, which is taken to be because none is "
            "due yet. Check its spelling."
        )
        return self.take(np.zeros(len(self.patient), dtype=bool))

    def observed(self, conditions: Where, key: str) -> "Rows | None":
        """The rows that meet the conditions, less the imputed ones unless those are asked for."""
        rows = self.where(conditions, key)
        if rows is None or not rows.table.has(DERIVATION):
            return rows
        column = rows.table.column(DERIVATION, key)
        if column is None or not (derived := ~column.blank).any():
            return rows
        findings = self.table.findings
        what = f"{self.table.sheet.name}: {int(derived.sum())} row(s) with {DERIVATION} "
        if column_key(DERIVATION) in map(column_key, conditions):
            findings.note(
                f"{what}{column.shown(derived)} count as observed on their own dates, because "
                f"`{key}` asks for them. A value carried forward then seems known too early."
            )
            return rows
        findings.note(
            f"{what}{column.shown(derived)} were left out of `{key.removesuffix('.where')}` as "
            "not observed."
        )
        return rows.take(~derived)

    def one_each(self, key: str) -> "Rows":
        """These rows, once it is reported which patients have several."""
        twice = repeated(self.patient)
        if twice.any():
            ids = some_of(self.roster.ids[each] for each in np.unique(self.patient[twice]))
            self.table.refuse(
                twice,
                f"a patient has more than one row (id {ids}). Remove the duplicates, or narrow "
                f"`{key}` to one row each, as ADaM does with PARAMCD, AVISIT and ANL01FL.",
            )
        return self

    def times(self, column: Column, early: bool = False) -> Floats:
        """A column of these rows as times since entry, in the plan's unit."""
        roster, entry = self.roster, self.roster.entry[self.patient]
        if (numbers := lags(column, entry, roster.dated)) is not None:
            screen_times(column, numbers)
            numbers = in_plan_unit(column, numbers, roster.unit, roster.dated)
        return since_entry(column, entry, roster.dated, numbers, early)

    def spread(self, values: Floats | float) -> Floats:
        """A value for each patient of the roster, NaN for those without a row."""
        result = np.full(len(self.roster.ids), np.nan)
        result[self.patient] = values
        return result


def read_roster(files: Files, plan: Plan) -> Roster | None:
    """The patients, or None if so little can be read that nothing else can be checked."""
    subjects, key = plan.data.subjects, "data.subjects"
    whole = files.table(subjects.file, key, subjects, [subjects.id, subjects.entry])
    if whole is None:
        return None
    if not len(whole):
        files.findings.refuse(f"{whole.sheet.name} has a header but no patients. Export it again.")
        return None
    chosen = whole.where(subjects.where, f"{key}.where")
    table = whole if chosen is None else chosen
    if len(table) < len(whole):
        files.findings.note(
            f"{whole.sheet.name}: {len(whole) - len(table)} of {len(whole)} rows were left out "
            f"by `{key}.where`."
        )
    id_column = table.column(subjects.id, f"{key}.id")
    entry_column = table.column(subjects.entry, f"{key}.entry")
    if id_column is None or chosen is None:
        return None
    check_ids(id_column)
    texts, codes = id_column.distinct
    ids = np.array([plain_id(text) for text in texts], dtype=TEXT)[codes]
    codes = np.unique(ids, return_inverse=True)[1]
    id_column.refuse(
        repeated(codes) & ~id_column.blank,
        f"an id given more than once. Keep one row a patient, or choose it with `{key}.where`.",
    )
    entry, dated = np.full(len(table), np.nan), True
    if entry_column is not None:
        entry, dated = _entries(entry_column, plan)
    order = np.lexsort((codes, entry))
    everyone = Column(whole, subjects.id, id_column.position).distinct[0]
    left_out = sorted(set(map(plain_id, everyone)) - set(ids.tolist()))
    in_order = table.take(order), ids[order].tolist()
    unit, lag = plan_unit(plan, dated), plan.data.status_lag or 0.0
    return Roster(files, subjects, *in_order, left_out, entry[order], dated, unit, lag)


def _entries(column: Column, plan: Plan) -> tuple[Floats, bool]:
    table = column.table
    column.refuse_blank(
        True,
        ". Fill in the entry, or leave out patients who were never randomized with "
        "`data.subjects.where`.",
    )
    moments = _moments(plan.design, "design")
    kinds = {isinstance(moment, date) for moment in moments.values()}
    dated = table.reading.date_origin is not None or holds_dates(column, kinds != {False})
    for key, moment in moments.items():
        if isinstance(moment, date) != dated and not column.blank.all():
            table.findings.refuse(
                f"{table.sheet.name}: {column.name} holds dates, but `{key}` is a number. Give "
                "dates in the plan, as 2024-06-30."
                if dated
                else f"{table.sheet.name}: {column.name} holds no dates (it has "
                f"{column.shown(most=2)}), but `{key}` is a date. Give numbers in the plan or, if "
                "the entries count days from an origin, set `data.subjects.date_origin` "
                "(1960-01-01 for SAS and Stata, 1970-01-01 for R)."
            )
    return calendar_times(column, dated), dated


def _moments(section: Section, key: str) -> dict[str, date | float]:
    """A date or time for each key of the design that takes one."""
    found: dict[str, date | float] = {}
    for name, value in section:
        if isinstance(value, Section):
            found |= _moments(value, f"{key}.{name}")
        elif name in ("at", "final", "start", "end") and value not in (None, ()):
            found[f"{key}.{name}"] = value[0] if isinstance(value, tuple) else value
    return found
