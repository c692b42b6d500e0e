"""The keys that say how any table is read."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator

from midcourse.keys.section import Day, Label, Section
from midcourse.keys.units import Unit

Where = dict[str, Label | list[Label | None] | None]


def listed(labels: str | tuple[str, ...]) -> tuple[str, ...]:
    """The values of a key that takes one or several."""
    return (labels,) if isinstance(labels, str) else labels


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is no text encoding; try utf-8, cp1252 or shift-jis") from None
    return codecs.lookup(name).name


class Reading(Section):
    """Keys of any table, needed only where its file is ambiguous."""

    sheet: Label | None = None
    """The workbook's sheet. Default: the only one with the table's columns."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The text encoding, such as cp1251. Default: as the file marks it, else UTF-8, else cp1252."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where dates such as 03/04/2021 leave it open."""
    date_origin: Day | None = None
    """Day 0 of dates stored as counts of days: 1960-01-01 for SAS and Stata, 1970-01-01 for R.
    Default: spreadsheet serials from 1980 on are recognised."""
    partial_dates: Literal["first", "middle", "last"] | None = None
    """The day of its month or year that stands for a partial date. Default: refuse it."""
    missing: tuple[Label, ...] | dict[str, tuple[Label, ...] | Label] | None = None
    """What marks a missing value besides a blank: a list for every column, or a list for each
    column named, as in `{bmi: [-9]}`. It replaces the default there: NA, N/A, #N/A, NaN, NULL and
    SAS's dot."""
    unit: Unit | None = None
    """The unit of the table's times since entry, where it is not the plan's. They are converted,
    and beside entry dates rounded to whole days."""
