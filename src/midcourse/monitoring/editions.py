"""Editions of the statistical rules. A trial keeps the one under which its first look was held.

Edition 1 is that of version 0.1, and differs in these ways:

- its estimates and tests are those of `edition_1`, with times tied only if exactly equal;
- the design effect is the drift that gives the planned power, and no outcome is expected lost;
- stagewise intervals ignore a non-binding futility rule;
- a secondary lags only by its follow-up or by early measurements.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from midcourse.keys.endpoint import Endpoint

CURRENT = 2


def secondary_lags(primary: "Endpoint", secondary: "Endpoint", edition: int = CURRENT) -> bool:
    """Whether the primary's interim estimate can foretell secondary outcomes not yet counted."""
    if secondary.follow_up > primary.follow_up:
        return True
    if edition == 1:
        uses_early_data = [bool(e.short_term or e.time_varying) for e in (primary, secondary)]
        return secondary.follow_up == primary.follow_up and uses_early_data == [True, False]
    early_events = _counts_early_events(primary) and not _counts_early_events(secondary)
    return early_events or _first_counted(primary) < _first_counted(secondary)


def _counts_early_events(endpoint: "Endpoint") -> bool:
    weighted = endpoint.method in ("ipw", "aipw") and endpoint.known_at is not None
    return weighted or endpoint.kind == "time-to-event"


def _first_counted(endpoint: "Endpoint") -> float:
    """The time on study from which a patient's own course can move the estimate."""
    if _counts_early_events(endpoint) or endpoint.time_varying:
        return 0.0
    return min((endpoint.follow_up, *endpoint.short_term_due.values()))
