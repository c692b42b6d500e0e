"""Numbers rounded to what they mean. None, a number that would mean nothing, is a dash."""

import math
from collections.abc import Sequence

NOTHING = "–"


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−")


def decimals_for(uncertainty: float) -> int:
    """Enough to show two digits of a standard error or deviation, and three from 10 on."""
    if not uncertainty > 0:
        return 2
    return min(max(1 - math.floor(math.log10(uncertainty)), int(uncertainty < 100)), 10)


def significant(value: float | None, digits: int = 3) -> str:
    if not value or not math.isfinite(value):
        return fixed(value, 0)
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])  # once rounded: 0.00999 is 0.010
    return fixed(value, min(max(digits - 1 - exponent, 0), 12))


def exact(value: float) -> str:
    """A number of the plan, without an exponent or padding."""
    return fixed(value, 9).rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    return NOTHING if share is None else f"{share:.0%}"


def chance(probability: float | None) -> str:
    """Never rounded to a certainty."""
    if probability is not None and not 0.01 <= probability <= 0.99:
        return "< 1%" if probability < 0.5 else "> 99%"
    return percent(probability)


def small(probability: float | None) -> str:
    """A p-value, or alpha spent."""
    if probability is not None and 0 < probability < 0.0001:
        return "< 0.0001"
    if probability is not None and probability > 0.99:
        return "> 0.99"
    return significant(probability, 2)


def count_of(count: int, total: int) -> str:
    """Only none is 0%, and only all is 100%."""
    if not total:
        return "0"
    return f"{count} ({(chance if 0 < count < total else percent)(count / total)})"


def share_of(count: int, total: int) -> str:
    """To a tenth of a percent, for events that may be rare."""
    if not (count and total):
        return "0"
    share = f"{count / total:.1%}"
    share = {"0.0%": "< 0.1%", "100.0%": "100%" if count == total else "> 99.9%"}.get(share, share)
    return f"{count} ({share})"


def moment(value: str | float | None, unit: str = "") -> str:
    """A date as it is, and a time that is a plain number with its unit."""
    if isinstance(value, str) or value is None:
        return value or NOTHING
    return f"{value:.6g} {unit}" if unit else f"time {value:.6g}"


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed_in_words(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
