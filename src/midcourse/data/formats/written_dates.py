"""Dates as people write them. A time of day is dropped: trials are followed in whole days."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date

from midcourse.trial import EPOCH

ORDERS = ("dmy", "mdy", "ymd")
CENTURY_PIVOT = 60  # two-digit years are 1960 to 2059
SPREADSHEET_ORIGIN = date(1899, 12, 30)

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_UNKNOWN = r"unk|un|uk|nk|uu+|xx+|\?\?+"
# SDTM puts a hyphen for an unknown hour, minute or second.
_CLOCK_PART = rf"(?:\d\d|--?|{_UNKNOWN})"
_TIME_OF_DAY = re.compile(
    rf"(?:(?<=[\d-])T(?:{_CLOCK_PART}(?::?{_CLOCK_PART}){{0,2}}:?)?"
    rf"|(?:,? |:|_)(?:\d|{_CLOCK_PART})(?::{_CLOCK_PART}){{1,2}})(?:[.,]\d+)?"
    r" ?(?:[ap]\.?m\.?)? ?(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T)?(?:[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART = re.compile(rf"{_UNKNOWN}|[0-9]+|[a-z]+")
# SDTM's interval of uncertainty: the day lies between two dates.
_INTERVAL = re.compile(r"([0-9]{4}-[-0-9]+)(?:t[^/]*)?/([0-9]{4}-[-0-9]+)")


@dataclass(frozen=True, slots=True)
class Span:
    """The first and last day that a date may mean, as days since 1970. They differ if partial."""

    first: int
    last: int


def without_time_of_day(text: str) -> str:
    return _TIME_OF_DAY.sub("", text) if len(text) > 10 else text


def seconds_of_day(text: str) -> float:
    """The time of day up to its first unknown part, so 0 if the hour is unknown."""
    clock = text[len(without_time_of_day(text)) :].lower()
    if not (found := re.match(r"[t,:_ ]+(\d?\d):?(\d\d)?:?(\d\d)?[.,\d ]*([ap])?", clock)):
        return 0.0
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    return 3600.0 * hour + 60 * minute + second


def readings(text: str) -> dict[str, Span]:
    """The date that a text without a time of day means under each order that makes it one."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", _WEEKDAY.sub("", text.lower()))
    if "/" in text and (interval := _INTERVAL.fullmatch(text)):
        start, end = (readings(each).get("ymd") for each in interval.groups())
        if start and end and start.first <= end.last:
            return _in_any_order(Span(start.first, end.last))
        return {}
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    elif re.fullmatch(r"[0-9]{4}---[0-9]{2}", text):  # ISO 8601 with the month unknown
        text = text[:4]
    parts = _PART.findall(text)
    if not 1 <= len(parts) <= 3 or _PART.sub("", text).strip(" -/.,–‑年月日"):
        return {}
    years = [part for part in parts if len(part) == 4 and part.isdigit()]
    named = [part for part in parts if _month_by_name(part)]
    if len(parts) < 3:
        others = [part for part in parts if part not in years]
        return _in_any_order(_span(years[0], *others)) if len(years) == 1 else {}
    first, second, third = parts
    if first in years:
        return _in_any_order(_span(first, second, third))
    if named == [first]:
        return _in_any_order(_span(third, first, second))
    spans = {"dmy": _span(third, second, first), "ymd": _span(first, second, third)}
    if named:  # 15JUL89 is SAS's and 15-Jul-89 a spreadsheet's
        return _in_any_order(spans["dmy"])
    spans["mdy"] = _span(third, first, second)
    if len(first) < 2 or len(second) < 2:
        del spans["ymd"]
    return {order: span for order, span in spans.items() if span}


def looks_like_a_date(text: str) -> bool:
    """Whether a text has a date's shape, even if there is no such day."""
    return bool(re.fullmatch(r"\d{1,4}([-/. ]\w{1,9}[-/. ]|[A-Za-z]{3})\d{1,4}", text))


def imputation_flag(name: str) -> str | None:
    """The column in which ADaM marks a date as imputed: `adtf` for `adt` and for `adtm`."""
    return f"{name.removesuffix('m')}f" if name.endswith(("dt", "dtm")) else None


def _in_any_order(span: Span | None) -> dict[str, Span]:
    return dict.fromkeys(ORDERS, span) if span else {}


def _month_by_name(part: str) -> int | None:
    found = [n for n, name in enumerate(_MONTHS, 1) if len(part) >= 3 and name.startswith(part)]
    return found[0] if found else None


def _span(year: str, month: str = "unk", day: str = "unk") -> Span | None:
    if not year.isdigit() or len(year) not in (2, 4):
        return None
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= CENTURY_PIVOT else 2000
    if not 1900 <= number < 2200:
        return None
    try:
        if re.fullmatch(_UNKNOWN, month):
            first, last = date(number, 1, 1), date(number, 12, 31)
        else:
            first = date(number, _month_by_name(month) or int(month), 1)
            if re.fullmatch(_UNKNOWN, day):
                last = first.replace(day=monthrange(number, first.month)[1])
            else:
                first = last = first.replace(day=int(day))
    except (ValueError, OverflowError):
        return None
    return Span((first - EPOCH).days, (last - EPOCH).days)
