"""Units of time, and the words by which plans and data files name them."""

import re
from typing import Literal

Unit = Literal["hours", "days", "weeks", "months", "years"]

# A month is a twelfth of 365.25 days, as in ADaM's usual derivations.
DAYS_IN: dict[Unit, float] = {
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 30.4375,
    "years": 365.25,
}
_WORDS: dict[Unit, str] = {
    "hours": "hours?|hrs?",
    "days": "days?|dys?",
    "weeks": "weeks?|wks?",
    "months": "months?|mons?|mos|mths?",
    "years": "years?|yrs?",
}
_INITIALS: dict[str, Unit] = {"h": "hours", "d": "days", "w": "weeks", "mo": "months", "y": "years"}


def words_of(name: str) -> list[str]:
    """The words of a name such as `os_months`, `timeDays` or `Time (weeks)`, in lower case."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_stated(text: str) -> Unit | None:
    """The unit that a plan's `time_unit` or a cell of a unit column stands for."""
    return _INITIALS.get(text.strip().lower()) or unit_in_name(text)


def unit_in_name(name: str) -> Unit | None:
    """The unit in a column's name or label. One beside a number, as in `week_24`, is a visit."""
    words = words_of(name)
    found = {
        unit
        for place, word in enumerate(words)
        for unit, pattern in _WORDS.items()
        if re.fullmatch(pattern, word)
        and not any(near.isdigit() for near in words[max(place - 1, 0) : place + 2])
    }
    return found.pop() if len(found) == 1 else None
