"""Hall's (1992, JRSS B 54:221) monotone cubic T + aT² + a²T³/3 + b, which takes a t's skew out."""

import math


def unskewed(t: float, bend: float, shift: float) -> float:
    """`bend` is Hall's a, and `shift` his b."""
    return t + (bend * t * t * (1 + bend * t / 3) + shift)


def t_giving(result: float, bend: float, shift: float) -> float:
    """The inverse of `unskewed`."""
    if not math.isfinite(result):
        return result
    root = math.cbrt(1 + 3 * bend * (result - shift))
    return 3 * (result - shift) / (root * root + root + 1)
