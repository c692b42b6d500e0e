"""The normal distribution and root finding for single numbers, without importing scipy early."""

import math
from collections.abc import Callable
from statistics import NormalDist

_STANDARD = NormalDist()


def upper_tail(z: float) -> float:
    """P(Z > z), accurate far into the tail."""
    return 0.5 * math.erfc(z / math.sqrt(2))


def upper_quantile(probability: float) -> float:
    """The z that leaves `probability` above it, held finite at 0 and 1."""
    return -_STANDARD.inv_cdf(min(max(probability, 1e-300), 1 - 2e-16))


def rising_root(
    function: Callable[[float], float], guess: float, step: float = 0.5, tolerance: float = 1e-10
) -> float:
    """The zero of a rising function, bracketed by steps that double away from `guess`."""
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def value(x: float) -> float:
        if x not in known:
            known[x] = function(x)
        return known[x]

    if value(guess) > 0:
        step = -step
    for _ in range(60):
        if value(guess) * value(guess + step) <= 0:
            return float(brentq(value, guess, guess + step, xtol=tolerance))
        guess, step = guess + step, 2 * step
    raise ArithmeticError("a function that should cross zero does not")
