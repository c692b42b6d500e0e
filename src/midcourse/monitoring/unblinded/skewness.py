"""A skewed outcome whose arms differ in spread, for which no known test holds its level."""

import numpy as np

from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, FollowUp

_CLEAR_Z = 2.5
# The estimate's skew that the pooled correction misses. So much takes 0.025 to about 0.028.
_MOST_MISSED = 0.035
_ENOUGH = 10  # outcomes in each arm


def unequal_skew(endpoint: Endpoint, data: FollowUp, treated: Bools) -> tuple[str, ...]:
    """Spreads are compared by the ranks of distances from each arm's median.

    That is the test of Fligner and Killeen (1976, JASA 71:210), which long tails do not upset.
    """
    arms = [data.value[data.known & member] for member in (~treated, treated)]
    sizes = np.array([len(arm) for arm in arms], dtype=np.float64)
    if endpoint.kind != "continuous" or sizes.min() < _ENOUGH:
        return ()
    spreads = np.array([arm.std() for arm in arms])
    if not spreads.all():
        return ()
    n = sizes.sum()
    skewness = sum((((arm - arm.mean()) / arm.std()) ** 3).sum() for arm in arms) / n
    skews = [np.diff(s**3 / sizes**2)[0] / (s**2 / sizes).sum() ** 1.5 for s in (spreads, 1.0)]
    distances = np.concatenate([np.abs(arm - np.median(arm)) for arm in arms])
    ordered = np.sort(distances)
    ranks = (ordered.searchsorted(distances) + ordered.searchsorted(distances, "right")) / 2.0
    apart = (ranks[len(arms[0]) :] - ranks.mean()).sum()
    if abs(skewness) < _CLEAR_Z * (6 / n) ** 0.5:
        return ()
    uncorrected = estimator_for(endpoint).by_likelihood and endpoint.variance == "published"
    if uncorrected and abs(skewness * skews[1]) >= _MOST_MISSED:
        return (
            f"The outcome is skewed (skewness {skewness:.1f}), and the arms differ in size. The "
            "model's t test does not allow for that, so one tail of a nominal 0.025 can exceed "
            "0.028. Weigh a narrow result with care.",
        )
    if (
        abs(apart) <= _CLEAR_Z * ranks.std() * (sizes.prod() / n) ** 0.5
        or abs(skewness * (skews[0] - skews[1])) < _MOST_MISSED
    ):
        return ()
    return (
        f"The outcome is skewed (skewness {skewness:.1f}), and the arms differ in spread. If their "
        "means are equal all the same, a test of means at a nominal 0.025 can reject as often as "
        "0.05, and no correction is known to prevent it. Weigh a narrow result with care.",
    )
