"""The difference of two risks, with the interval of Miettinen and Nurminen.

Statistics in Medicine 1985, 4:213, equations (8) and (9). The variance has the factor N / (N - 1).
"""

from functools import cache
from statistics import NormalDist

from midcourse.estimators.statistics.stratified_score import StratifiedScore

_Z = NormalDist().inv_cdf(0.975)


@cache
def risk_difference(
    events: tuple[int, int], patients: tuple[int, int]
) -> tuple[float, float, float] | None:
    """The second group's risk less the first's, and its 95% limits. None if a group is empty."""
    (x0, x1), (n0, n1) = events, patients
    if not (n0 and n1):
        return None
    value, step = x1 / n1 - x0 / n0, (n0 + n1) ** -0.5
    test = StratifiedScore("risk-difference", value, step, {"": (n0, x0, n1, x1)}, False, False)
    return value, test.null_at(_Z), test.null_at(-_Z)
