"""What every format is read into: the wanted columns, as numbers or as tidy text."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from operator import itemgetter
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from midcourse.data import limits
from midcourse.data.formats.written_dates import SPREADSHEET_ORIGIN, imputation_flag
from midcourse.data.sources import column_key
from midcourse.errors import InputError, some_of
from midcourse.trial import Ints

TEXT = np.dtypes.StringDType()
Cells = NDArray  # float64 where the file itself stores numbers, else TEXT
UNCALCULATED = "a formula with no result"  # stands in a workbook's cell until it is refused

_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\u00ad]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = bytes(code for code in range(33, 127) if code not in b"='")  # nothing to tidy
_CHUNK_ROWS = 500  # few enough not to wake the garbage collector


@dataclass(frozen=True)
class TableRequest:
    """What to read of a file. `name` is what messages call it, and `key` its place in the plan."""

    name: str
    key: str = "data.subjects"
    columns: frozenset[str] | None = None  # as `column_key` gives them; None for all
    telling: tuple[str, ...] = ()  # columns by which the right sheet is known, the id first
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    holds_arms: bool = False  # though they are not read: rows with one fault may share an arm

    @property
    def closed(self) -> bool:
        """Whether this is the allocation, of which no message may quote a cell."""
        return self.key == "data.allocation"

    def positions(self, header: Sequence[str]) -> list[int]:
        """Where the wanted columns are, and the flags that say which of their dates are imputed."""
        wanted = self.columns and {*self.columns, *map(imputation_flag, self.columns)}
        return [
            position
            for position, name in enumerate(header)
            if name and (wanted is None or column_key(name) in wanted)
        ]

    def fit(self, names: Iterable[object]) -> int:
        """How many of the telling columns are among some names."""
        found = {column_key(as_text(name)) for name in names}
        return len(found.intersection(map(column_key, self.telling)))

    def refusal(self, rows: Sequence[int], column: str, problem: str) -> InputError:
        """An error about some cells. `problem` must not quote them."""
        return InputError(
            f"{self.name}, {rows_named(rows)}: {'a column' if self.closed else column} {problem}"
        )

    def check_rows(self, count: int) -> None:
        if count > limits.MAX_ROWS:
            raise self.too_large(f"{limits.MAX_ROWS:,} rows")

    def check_unpacked(self, size: int) -> None:
        if size > limits.MAX_UNPACKED_BYTES:
            raise self.too_large(f"{limits.MAX_UNPACKED_BYTES:,} bytes when unpacked")

    def too_large(self, limit: str) -> InputError:
        return InputError(
            f"{self.name} is past the limit of {limit}. Export only the columns and parameters "
            "that the plan uses."
        )

    def cut_short(self, evidence: str) -> InputError:
        return InputError(
            f"{self.name} is truncated or damaged: {evidence}. Export or copy the file again."
        )


@dataclass
class Sheet:
    """The wanted columns of one table, by their position in `header`."""

    name: str
    header: list[str]
    cells: dict[int, Cells]
    rows: Ints  # the number by which the user finds each row
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)
    semicolons: bool = False  # a sign that a point may group thousands
    decimal_commas: bool = False  # in some column, read or not
    notes: list[str] = field(default_factory=list)
    in_days: set[int] = field(default_factory=set)  # durations, which were converted to days
    column_labels: dict[int, str] = field(default_factory=dict)  # as "Analysis Value (months)"
    serial_origin: date = SPREADSHEET_ORIGIN  # day 0 of dates that are stored as plain numbers


def rows_named(rows: Sequence[int]) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {some_of(rows)}"


def tidy(text: str) -> str:
    """Text without stray spaces, unseen characters or a spreadsheet's guard on leading zeros."""
    if not text.isascii():
        text = normalize("NFC", _INVISIBLE.sub("", text)).translate(_FULL_WIDTH)
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and text[1:].isdigit() else text


def as_text(value: object) -> str:
    """A cell of any type as a text file would hold it."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    return value.isoformat() if isinstance(value, date) else tidy(str(value))


def text_cells(texts: Sequence[str]) -> Cells:
    joined = "".join(texts)
    if joined.isascii() and not joined.encode().translate(None, _PLAIN):
        return np.array(texts, dtype=TEXT)
    tidied = {text: tidy(text) for text in set(texts)}
    return np.array([tidied[text] for text in texts], dtype=TEXT)


def typed_cells(values: Sequence[object], decimal: str | None = None) -> Cells:
    """Cells of a format that knows numbers from text. A mixed column becomes text."""
    kinds = set(map(type, values))
    if kinds <= {float, type(None)}:
        return np.array(values, dtype=np.float64)
    if kinds <= {int, float, type(None)}:
        numbers = np.array(values, dtype=np.float64)
        if not (np.abs(numbers) >= 2**53).any():
            return numbers
    if kinds == {str}:
        return text_cells(values)  # type: ignore[arg-type]
    mark = "," if decimal == "comma" else "."
    texts = [as_text(v).replace(".", mark) if isinstance(v, float) else as_text(v) for v in values]
    return np.array(texts, dtype=TEXT)


def gather(
    rows: Iterable[Sequence],
    positions: list[int],
    request: TableRequest,
    convert: Callable[[list], Cells],
) -> dict[int, Cells]:
    """Turn rows into text columns a few at a time, so that unwanted cells are never kept."""
    parts: dict[int, list[Cells]] = {position: [np.array([], TEXT)] for position in positions}
    rows, count = iter(rows), 0
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        request.check_rows(count := count + len(chunk))
        for position in positions:
            parts[position].append(convert(list(map(itemgetter(position), chunk))))
    return {position: np.concatenate(parts.pop(position)) for position in positions}


def choose_table(fits: dict[str, int], request: TableRequest, kind: str) -> str:
    """Of a file's sheets or data frames, the one with the most of the table's columns."""
    best = [name for name in fits if fits[name] == max(fits.values())]
    # With no columns to go by, as when drafting a plan, the first is shown.
    if not best or (len(best) > 1 and request.telling):
        raise InputError(
            f"{request.name}: the columns {', '.join(request.telling)} do not single out one of "
            f"its {kind}s. Set `{request.key}.sheet` to one of {some_of(best, 20)}."
        )
    return best[0]


def allowed_tables(names: list[str], request: TableRequest, kind: str) -> list[str]:
    """The sheet or data frame that the plan names, else all of them."""
    if request.sheet is None:
        return names
    alike = [name for name in names if column_key(name) == column_key(request.sheet)]
    if not alike:
        raise InputError(
            f"{request.name} has no {kind} {request.sheet}. Set `{request.key}.sheet` to one "
            f"of {some_of(names, 20)}."
        )
    return [request.sheet] if request.sheet in names else alike


def plain_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
