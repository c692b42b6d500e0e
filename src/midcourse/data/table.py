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
from midcourse.data.formats.sheet import Cells, Request, Sheet, as_text, tidy
from midcourse.data.sources import column_key
from midcourse.errors import InputError, some_of
from midcourse.plan.data import Reading, Where
from midcourse.plan.section import YES_NO
from midcourse.trial import Bools, Ints

_MISSING = re.compile(r"|na|n/a|n\.a\.|#n/a|<na>|nan|nat|null|\\n|\.[a-z_]?", re.IGNORECASE)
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

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def column(self, name: str, key: str) -> "Column | None":
        """The column that the plan names at `key`, or None once its absence is reported."""
        positions = self._positions(name)
        if len(positions) == 1:
            return Column(self, name, positions[0])
        if positions:
            problem = f"{len(positions)} columns are called {name} (`{key}`). Rename or remove one."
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

    def refuse(self, rows: Bools, problem: str) -> None:
        """Report a problem if any row has it."""
        if rows.any():
            numbers = np.unique(self.sheet.rows[self.index[rows]]).tolist()
            word = "row" if len(numbers) == 1 else "rows"
            self.findings.refuse(f"{self.sheet.name}, {word} {some_of(numbers)}: {problem}")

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

    def marks_missing(self, text: str) -> bool:
        marks = self.table.reading.missing
        if marks is None:
            return bool(_MISSING.fullmatch(text))
        return not text or spelling_key(text) in map(spelling_key, marks)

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
        return np.array([found[text] for text in texts], dtype=np.int64)[codes]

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
        return some_of(sorted(f"'{texts[code][:40]}'" for code in used), most)

    def refuse(self, rows: Bools, problem: str) -> None:
        """Report a problem if any row has it, with the values in those rows."""
        if rows.any():
            self.table.refuse(rows, f"{self.name} holds {self.shown(rows)}, {problem}")


class Files:
    """A study's data files, of which only `columns` are read, and each file once."""

    def __init__(self, study: Path, columns: Sequence[str], findings: Findings) -> None:
        self.study, self.findings = study, findings
        self.columns = frozenset(map(column_key, columns))
        self._sheets: dict[tuple, Sheet | None] = {}

    def table(self, file: str, key: str, reading: Reading, telling: Sequence[str]) -> Table | None:
        """All rows of a file, or None once it is reported why it cannot be read."""
        options = reading.sheet, reading.encoding, reading.decimal
        same = (Path(file), *options)
        if same in self._sheets:
            sheet = self._sheets[same]
        else:
            try:
                request = Request(file, key, self.columns, tuple(telling), *options)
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
        return Table(sheet, key, reading, self.findings, np.arange(len(sheet.rows)))


def inherit(own: Reading, parent: Reading) -> Reading:
    """A table's reading keys, with those of a table in the same file as defaults."""
    keys = {
        key: getattr(parent if getattr(own, key) is None and key != "sheet" else own, key)
        for key in Reading.model_fields
    }
    return Reading.model_construct(**keys)
