"""Repeated p-values (Jennison and Turnbull 2000, Group Sequential Methods, section 9.4)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from midcourse.sequential.boundaries import StoppingRules, Timing, boundary_table
from midcourse.sequential.families import SHAPED
from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.sequential.recursion import ALPHA, EFFICACY
from midcourse.sequential.sequential_design import planned_table

# Of one side's level. An efficacy bound is never below 0, so no level above a half means more.
_HIGHEST, _LOWEST = 0.5, 1e-12


def repeated_p(
    design: StoppingRules, timings: Sequence[Timing], z: float, near: bool = False
) -> float:
    """The lowest alpha at which the last of these looks would reject, all solved afresh.

    Futility is ignored, as by the repeated interval. It is 1 if no level rejects. A search that
    starts `near` z is quicker, and differs in the last digits from what older records hold.
    """
    from scipy.optimize import brentq

    z = abs(z) if design.sides == 2 else z

    def excess(quantile: float) -> float:
        rules = replace(design, alpha=design.sides * upper_tail(quantile), futility=None)
        if design.efficacy.family in SHAPED:
            rules = replace(rules, alpha_spent=tuple(planned_table(rules)[:, ALPHA].tolist()))
        return min(float(boundary_table(rules, (), timings)[-1, EFFICACY]), 100.0) - z

    low, high = upper_quantile(_HIGHEST - 1e-4), upper_quantile(_LOWEST)
    if near and (found := _secant(excess, z, low, high)) is not None:
        return design.sides * upper_tail(found)
    if excess(low) >= 0:
        return 1.0
    quantile = high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-9)
    return design.sides * upper_tail(quantile)


def _secant(
    excess: Callable[[float], float], start: float, low: float, high: float
) -> float | None:
    """A bound is all but linear in its level's quantile. None if the search leaves the range."""
    before = min(max(start, low), high)
    value = excess(before)
    now = before - 0.7 * value
    for _ in range(8):
        if not low <= now <= high:
            return None
        if abs(now - before) < 1e-7:
            return now
        if (new := excess(now)) == value:
            return None
        before, now, value = now, now - new * (now - before) / (new - value), new
    return None
