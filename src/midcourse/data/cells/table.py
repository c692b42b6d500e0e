"""Rows of a data file, and their columns as labels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np

from midcourse.data.findings import Findings
from midcourse.data.formats import read_sheet
from midcourse.data.formats.sheet import Cells, Sheet, TableRequest, as_text, tidy
from midcourse.data.sources import column_key
from midcourse.errors import InputError, some_of
from midcourse.keys.reading import Reading, Where, listed
from midcourse.keys.section import YES_NO
from midcourse.trial import Bools, Ints

_MISSING = re.compile(r"|na|n/a|n\.a\.|#n/a|<na>|nan|nat|null|\\n|\.[a-z_]?", re.IGNORECASE)
OTHER_COLUMNS = ""  # where marks by column meet a plain list, the list's place among them
_PLAIN_NUMBER = re.compile(r"([-+]?)0*(\d+)(?:[.,](\d*?)0*)?")


def spelling_key(label: str) -> str:
    """What a label's spellings share: letter case, a final stop and padding zeros aside."""
    if number := _PLAIN_NUMBER.fullmatch(label):
        sign, whole, fraction = number.groups()
        return sign.strip("+") + whole + (f".{fraction}" if fraction else "")
    return label.casefold().rstrip(".") or label


def meaning_key(label: str) -> str:
    """As `spelling_key`, and Yes, Y, TRUE and 1 are the same, as are their opposites."""
    key = spelling_key(label)
    return f"{YES_NO[key]:g}" if key in YES_NO else key


def _fits(texts: Sequence[str], labels: Sequence[str]) -> dict[str, tuple[int, int]]:
    """For each text, how loosely it fits a label, from 0 to 2, and which; (3, -1) for none."""
    fits = dict.fromkeys(texts, (3, -1))
    readings: tuple[Callable[[str], str], ...] = (str, spelling_key, meaning_key)
    for looseness, key in enumerate(readings):
        keys = [key(tidy(label)) for label in labels]
        lookup = {each: index for index, each in enumerate(keys) if keys.count(each) == 1}
        for text, (_, found) in fits.items():
            if found < 0 and (index := lookup.get(key(text))) is not None:
                fits[text] = looseness, index
    return fits


@dataclass(frozen=True)
class Table:
    """Some rows of a file. Whatever is wrong with them goes to `findings`."""

    sheet: Sheet
    key: str  # the table's place in the plan
    reading: Reading
    findings: Findings
    index: Ints

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Bools | Ints) -> "Table":
        return replace(self, index=self.index[rows])

    def whole(self) -> "Table":
        """All rows of the file."""
        return replace(self, index=np.arange(len(self.sheet.rows)))

    def reporting_to(self, findings: Findings) -> "Table":
        return replace(self, findings=findings)

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def column(self, name: str, key: str) -> "Column | None":
        """The column that the plan names at `key`, or None once its absence is reported."""
        positions = self._positions(name)
        if len(positions) == 1:
            return Column(self, name, positions[0])
        if positions:
            problem = f"{len(positions)} columns are called {name} (`{key}`). Rename or remove one."
        elif not self.sheet.cells:  # what stands in the header's place may be a patient's row
            problem = (
                "no header was found: no row names any of the plan's columns, such as "
                f"{name} (`{key}`). Put the columns' names in the first row, or correct the plan."
            )
        else:
            by_key = {column_key(each): each for each in self.sheet.header if each}
            close = get_close_matches(column_key(name), by_key, 1)
            problem = f"there is no column {name} (`{key}`). " + (
                f"Did you mean {by_key[close[0]]}?"
                if close
                else f"Name one of its columns: {some_of((n[:40] for n in by_key.values()), 60)}."
            )
        self.findings.refuse(f"{self.sheet.name}: {problem}")
        return None

    def columns(self) -> list["Column"]:
        """Every column that was read."""
        return [Column(self, self.sheet.header[each], each) for each in self.sheet.cells]

    def place(self, rows: Bools) -> str:
        """The file and the rows with which a message starts."""
        numbers = np.unique(self.sheet.rows[self.index[rows]]).tolist()
        return f"{self.sheet.name}, {'row' if len(numbers) == 1 else 'rows'} {some_of(numbers)}"

    def refuse(self, rows: Bools, problem: str) -> None:
        """Report a problem if any row has it."""
        if rows.any():
            self.findings.refuse(f"{self.place(rows)}: {problem}")

    def where(self, conditions: Where, key: str) -> "Table | None":
        """The rows that meet every condition, or None once it is reported that none does."""
        keep, usable = np.ones(len(self), dtype=bool), True
        for name, wanted in conditions.items():
            if (column := self.column(name, key)) is None:
                usable = False
                continue
            values = wanted if isinstance(wanted, list) else [wanted]
            labels = [value for value in values if value]
            found = column.match(labels)
            meets = (found >= 0) | (column.blank & (len(labels) < len(values)))
            if not meets.any():
                usable = False
                self.findings.refuse(
                    f"{self.sheet.name}: no row has {name} {' or '.join(labels) or 'blank'} "
                    f"(`{key}`). Choose from its values: {column.shown(most=30)}."
                )
            for unused in sorted(set(range(len(labels))) - set(np.unique(found).tolist())):
                self.findings.note(f"{self.sheet.name}: no row has {name} {labels[unused]}.")
            keep &= meets
        if usable and conditions and not keep.any():
            usable = False
            self.findings.refuse(
                f"{self.sheet.name}: no row meets all conditions of `{key}` together "
                f"({', '.join(conditions)}). Correct or remove one."
            )
        return self.take(keep) if usable else None

    def _positions(self, name: str) -> list[int]:
        header = self.sheet.header
        alike = [each for each in self.sheet.cells if column_key(header[each]) == column_key(name)]
        return [each for each in alike if header[each] == name] or alike


@dataclass(frozen=True)
class Column:
    """One column in a table's rows."""

    table: Table
    name: str
    position: int
    unknown_codes: tuple[str, ...] = ()  # what the plan's `codes` say stands for unknown

    @cached_property
    def cells(self) -> Cells:
        cells, index = self.table.sheet.cells[self.position], self.table.index
        return cells if np.array_equal(index, np.arange(len(cells))) else cells[index]

    @property
    def stores_numbers(self) -> bool:
        return bool(self.table.sheet.cells[self.position].dtype == np.float64)

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, and which of them each row holds."""
        if self.stores_numbers:
            numbers, codes = np.unique(self.cells, return_inverse=True)
            return [as_text(number) for number in numbers.tolist()], codes
        texts = self.cells.tolist()
        code = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        return list(code), np.fromiter(map(code.__getitem__, texts), np.int64, len(texts))

    @cached_property
    def blank(self) -> Bools:
        """The rows that are empty or marked as missing."""
        texts, codes = self.distinct
        return np.array([self.marks_missing(text) for text in texts], dtype=bool)[codes]

    @cached_property
    def own_marks(self) -> tuple[str, ...] | None:
        """The marks that the plan gives for this column by name."""
        marks = self.table.reading.missing
        named = marks.items() if isinstance(marks, dict) else ()
        mine = (listed(each) for name, each in named if column_key(name) == column_key(self.name))
        return next(mine, None)

    @cached_property
    def marks(self) -> tuple[str, ...] | None:
        """What the plan says marks a missing value here; None for the usual marks."""
        marks = self.table.reading.missing
        if self.own_marks is not None or not isinstance(marks, dict):
            return self.own_marks if isinstance(marks, dict) else marks
        return listed(marks[OTHER_COLUMNS]) if OTHER_COLUMNS in marks else None

    @cached_property
    def _mark_keys(self) -> frozenset[str]:
        named = self.table.sheet.value_labels.get(self.position, {})
        keys = {spelling_key(mark) for mark in (*(self.marks or ()), *self.unknown_codes)}
        return frozenset(keys | {c for c, label in named.items() if spelling_key(label) in keys})

    def marks_missing(self, text: str) -> bool:
        if not text or (self.marks is None and _MISSING.fullmatch(text)):
            return True
        return bool(self._mark_keys) and spelling_key(text) in self._mark_keys

    @cached_property
    def marked(self) -> Bools:
        """The rows that the plan's own marks make missing."""
        texts, codes = self.distinct
        return np.array([spelling_key(t) in self._mark_keys for t in texts], dtype=bool)[codes]

    @property
    def has_marks(self) -> bool:
        return bool(self._mark_keys)

    def refuse_blank(self, rows: Bools | bool, problem: str) -> None:
        """Report those of `rows` that are blank, and name the mark if it is one that did it."""
        rows = rows & self.blank
        marked = rows & self.marked if self.has_marks and rows.any() else np.zeros_like(rows)
        self.table.refuse(rows & ~marked, f"{self.name} is blank{problem}")
        key = "codes" if self.unknown_codes else "missing"
        self.refuse(
            marked,
            f"which `{self.table.key}.{key}` erases, so it counts as blank{problem} If the mark "
            "is for another column, give it by column: "
            f"`{self.table.key}.missing: {{COLUMN: [MARK]}}`.",
        )

    def match(self, labels: Sequence[str]) -> Ints:
        """The index of each row's label among the plan's `labels`, or -1.

        The closest spelling wins, and one that fits two labels fits neither. A row is matched by
        its code or by that code's value label.
        """
        texts, codes = self.distinct
        named = self.table.sheet.value_labels.get(self.position, {})
        fits = _fits([*texts, *named, *named.values()], labels)
        for code, label in named.items():
            if fits[code][0] == 2 and spelling_key(label) in YES_NO:  # a 1 labelled No is no Yes
                fits[code] = (3, -1)
        found = {text: fits[text][1] for text in texts}
        if named:
            by_label = self._labels_overrule(named, fits)
            for text, label in named.items():
                if fits[label][1] >= 0 and (by_label or fits[label][0] < fits[text][0]):
                    found[text] = fits[label][1]
        index = np.array([found[text] for text in texts], dtype=np.int64)[codes]
        # A mark for all columns yields to a label that the plan names for this one.
        own = self.unknown_codes or self.own_marks
        return np.where(self.marked, -1, index) if own else index

    def _labels_overrule(self, named: dict[str, str], fits: dict[str, tuple[int, int]]) -> bool:
        """Whether some code would be misread, as 1 is where 1 is labelled No and 2 Yes."""
        clashes = [
            (code, label)
            for code, label in named.items()
            if 0 <= fits[code][1] != fits[label][1] >= 0 and fits[code][0] <= fits[label][0]
        ]
        matched = [sum(fits[text][1] >= 0 for text in texts) for texts in (named, named.values())]
        if clashes and matched[0] >= matched[1]:
            self.table.findings.refuse(
                f"{self.table.sheet.name}: in {self.name}, the code {clashes[0][0]} is labelled "
                f"'{clashes[0][1]}', and the two would be read differently. Name the labels in "
                "the plan, as in `codes: {Yes: 1, No: 0}`."
            )
        return bool(clashes)

    def shown(self, rows: Bools | None = None, most: int = 4) -> str:
        """The different values in some rows, for a message."""
        texts, codes = self.distinct
        used = np.unique(codes if rows is None else codes[rows]).tolist()
        secrets = self.table.findings.secrets
        quoted = {
            "an arm's label" if spelling_key(texts[code]) in secrets else f"'{texts[code][:40]}'"
            for code in used
        }
        return some_of(sorted(quoted), most)

    def refuse(self, rows: Bools, problem: str) -> None:
        """Report a problem if any row has it, with the values in those rows."""
        if rows.any():
            self.table.refuse(rows, f"{self.name} holds {self.shown(rows)}, {problem}")


class Files:
    """A study's data files, of which only `columns` are read, and each file once."""

    def __init__(
        self, study: Path, columns: Sequence[str], findings: Findings, with_arms: Sequence[str] = ()
    ) -> None:
        self.study, self.findings, self.with_arms = study, findings, [*map(Path, with_arms)]
        self.columns = frozenset(map(column_key, columns))
        self._sheets: dict[tuple, Sheet | None] = {}
        self.opened: list[Table] = []

    def table(self, file: str, key: str, reading: Reading, telling: Sequence[str]) -> Table | None:
        """All rows of a file, or None once it is reported why it cannot be read."""
        options = reading.sheet, reading.encoding, reading.decimal
        same = (Path(file), *options)
        if same in self._sheets:
            sheet = self._sheets[same]
        else:
            try:
                arms = Path(file) in self.with_arms
                request = TableRequest(file, key, self.columns, tuple(telling), *options, arms)
                sheet = read_sheet(self.study / file, request)
            except InputError as error:
                sheet = None
                self.findings.refuse(str(error))
            # Another table may lie on another sheet of the same workbook.
            if sheet is None or sheet.name == file or reading.sheet:
                self._sheets[same] = sheet
        if sheet is None:
            return None
        for note in sheet.notes:
            self.findings.note(note)
        self.opened.append(Table(sheet, key, reading, self.findings, np.arange(len(sheet.rows))))
        return self.opened[-1]


def inherit(own: Reading, parent: Reading) -> Reading:
    """A table's reading keys, with those of a table in the same file as defaults."""
    keys = {
        key: getattr(parent if getattr(own, key) is None and key != "sheet" else own, key)
        for key in Reading.model_fields
    }
    if isinstance(own.missing, dict) or isinstance(parent.missing, dict):
        keys["missing"] = _by_column(parent) | _by_column(own)
    return Reading.model_construct(**keys)


def with_marks_of(table: Table, reading: Reading) -> Table:
    """A table whose columns also take the marks that another part of the plan names for them."""
    if not isinstance(reading.missing, dict):
        return table
    marks = Reading.model_construct(missing=reading.missing, sheet=table.reading.sheet)
    return replace(table, reading=inherit(marks, table.reading))


def _by_column(reading: Reading) -> dict[str, tuple[str, ...] | str]:
    marks = reading.missing
    if isinstance(marks, dict):
        return {column_key(name): each for name, each in marks.items()}
    return {} if marks is None else {OTHER_COLUMNS: marks}
