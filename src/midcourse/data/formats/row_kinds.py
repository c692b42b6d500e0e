"""What a cell's look says of its row: a patient's values, or words about the table."""

import re
from collections.abc import Sequence

from midcourse.data.formats.written_dates import looks_like_a_date, readings, without_time_of_day

Row = Sequence[str]  # tidy texts

# A number, perhaps with a bound or a unit: 86.7, <5, 57 (48%), 12 kg.
_QUANTITY = re.compile(r"[<>≤≥~=]* ?[-+−]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?(\S{0,3}|\(.{1,8}\))")
_NO_VALUE = re.compile(
    r"\W*|\.[a-z_]|#?n[./]?[adk]\.?|<na>|nan|nat|null|none|unk(nown)?|missing|pending|tb[acd]|x+"
    r"|not (done|known|available|applicable|recorded)|#.*[!?]",
    re.IGNORECASE,
)


def shape(text: str) -> str:
    """What the ids of one trial share: P001 and P120 are both A9."""
    runs = re.sub(r"[^\W\d_]", lambda letter: "A" if letter[0].isupper() else "a", text)
    return re.sub(r"(.)\1+", r"\1", re.sub(r"\d", "9", runs))


def is_date(text: str) -> bool:
    day = without_time_of_day(text)
    return not is_quantity(day) and (looks_like_a_date(day) or bool(readings(day)))


def is_quantity(text: str) -> bool:
    return bool(_QUANTITY.fullmatch(text)) and not looks_like_a_date(text)


def is_value(text: str) -> bool:
    """Whether a cell holds a number or a date."""
    return is_quantity(text) or is_date(text)


def says_nothing(text: str) -> bool:
    """Whether a cell is blank, or says only that there is no value."""
    return bool(_NO_VALUE.fullmatch(text))


def column_of(rows: Sequence[Row], position: int) -> list[str]:
    """The cells of one column that are not blank."""
    return [row[position] for row in rows if position < len(row) and row[position]]
