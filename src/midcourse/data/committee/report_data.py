"""Those data as coded tables, and what was known of them at a cut."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from midcourse.data.cut import covariate_of
from midcourse.data.export.contents import FileLabels
from midcourse.trial import ROUNDING, BlindedCut, Bools, Covariate, Floats, Ints

DESCRIBED, INTEREST, QUERY = "outcome.", "interest.", "query."  # start a table's or column's name


@dataclass(frozen=True)
class CodedTable:
    """Columns of one length, NaN where missing. Dates are calendar times.

    A table has a row for each patient, in their order, unless its column `patient` says whose.
    """

    columns: Mapping[str, Covariate]

    @classmethod
    def of(cls, columns: Mapping[str, Covariate | np.ndarray | None]) -> "CodedTable":
        """Without those that are None."""
        return cls(
            {
                name: replace(each, name=name)
                if isinstance(each, Covariate)
                else Covariate(name, each.astype(np.float64))
                for name, each in columns.items()
                if each is not None
            }
        )

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Floats:
        """All NaN if the export has no such column."""
        return self.columns[name].values if name in self else np.full(self.size, np.nan)

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())).values)

    @property
    def patient(self) -> Ints:
        return self["patient"].astype(np.int64)

    def coded(self, name: str, missing: str) -> tuple[Ints, list[str]]:
        """Each row's level, and the levels, of which `missing` is the last."""
        levels = self.columns[name].levels or () if name in self else ()
        return np.nan_to_num(self[name], nan=len(levels)).astype(np.int64), [*levels, missing]

    def texts(self, name: str, missing: str = "") -> list[str]:
        codes, levels = self.coded(name, missing)
        return [levels[code] for code in codes.tolist()]

    def take(self, rows: Bools | Ints | slice) -> "CodedTable":
        """Without the levels that only other rows have."""
        return CodedTable({name: covariate_of(each, rows) for name, each in self.columns.items()})

    def with_values(self, **values: np.ndarray) -> "CodedTable":
        """Those columns replaced, where it has them."""
        return CodedTable(
            {
                name: replace(each, values=values[name].astype(np.float64))
                if name in values
                else each
                for name, each in self.columns.items()
            }
        )

    def blanked(self, rows: Bools, *names: str) -> "CodedTable":
        return self.with_values(**{name: np.where(rows, np.nan, self[name]) for name in names})


@dataclass(frozen=True)
class Grading:
    """An event's grade is its place among `grades`."""

    grades: tuple[str, ...] = ()
    severe_from: int = 0
    fatal: int | None = None  # the grade that means death


@dataclass(frozen=True)
class ReportData:
    """docs/audit.md lists the tables and their columns."""

    tables: Mapping[str, CodedTable] = field(default_factory=dict)
    labels: FileLabels = field(default_factory=FileLabels)
    grading: Grading = field(default_factory=Grading)
    notes: tuple[str, ...] = ()  # how the files were read
    warnings: tuple[str, ...] = ()

    def columns(self, *tables: str) -> Iterator[Covariate]:
        for name in tables:
            yield from self.tables[name].columns.values() if name in self.tables else ()

    @property
    def known_at_entry(self) -> list[Covariate]:
        return [*self.columns("baseline", "subgroups", "site")]


def known_at(data: ReportData, cut: BlindedCut) -> ReportData:
    """Of the cut's patients, with nothing dated after it. A cut of a cut is that of the export."""
    enrolled, reach = len(cut.patients.ids), cut.time + ROUNDING
    tables = {
        name: table.take(table.patient < enrolled if "patient" in table else slice(enrolled))
        for name, table in data.tables.items()
    }
    if "events" in tables:
        tables["dosing"], tables["events"] = _safety_at(
            tables["dosing"], tables["events"], data.grading, reach
        )
    for name, table in tables.items():
        if "date" in table and "patient" in table:
            tables[name] = table.take(~(table["date"] > reach))
        elif name == "disposition":
            tables[name] = table.blanked(table["end"] > reach, "end", "reason")
        elif name.startswith(DESCRIBED):
            on_study = np.maximum(cut.time - cut.patients.entry, 0.0)
            table = table.blanked(table["time"] > on_study + ROUNDING, "value")
            tables[name] = table.with_values(time=np.minimum(table["time"], on_study))
    return replace(data, tables={name: table.take(slice(None)) for name, table in tables.items()})


def _safety_at(
    dosing: CodedTable, events: CodedTable, grading: Grading, reach: float
) -> tuple[CodedTable, CodedTable]:
    later = events["onset"] > reach
    count = np.bincount(events.patient[later], minlength=dosing.size)
    events = events.take(~later)
    dies_later = (events["fatal"] == 1) & (dosing["death"] > reach)[events.patient]
    ends_later = events["end"] > reach
    still_treated = (dosing["last"] > reach)[events.patient]
    grade = events["grade"]
    if grading.fatal is not None:
        grade = np.where(dies_later, np.minimum(grade, grading.fatal - 1), grade)
    events = (
        events.with_values(
            fatal=(events["fatal"] == 1) & ~dies_later,
            grade=grade,
            ends_later=ends_later | (events["ends_later"] == 1),
        )
        .blanked(ends_later, "end")
        .blanked(ends_later | dies_later, "outcome")
        .blanked(still_treated & (events["withdrawn"] == 1), "action", "withdrawn")
    )
    unseen = [name for name in events.columns if name.startswith(QUERY) and not events[name].any()]
    dosing = (
        dosing.with_values(later_events=dosing["later_events"] + count)
        .blanked(dosing["first"] > reach, "first", "received")
        .blanked(dosing["last"] > reach, "last", "stop_reason")
        .blanked(dosing["death"] > reach, "death")
    )
    return dosing, CodedTable({k: v for k, v in events.columns.items() if k not in unseen})
