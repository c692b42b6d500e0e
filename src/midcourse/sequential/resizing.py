"""Unblinded re-estimation of the sample size under the combination test."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from midcourse.plan.design import Reestimation
from midcourse.sequential.conditional import RemainingLooks
from midcourse.sequential.normal import rising_root


@dataclass(frozen=True)
class SizeRule:
    """The new size, both arms together, as a function of the look's combined z alone.

    In a trial that ends at a number of events, sizes and `enrolled` are events.

    Information is taken to grow in proportion to the size, and what is added is shared among the
    stages to come in proportion to their weights.
    """

    rule: Reestimation
    remaining_looks: RemainingLooks
    """From this look, with the planned weights as its information."""
    fraction: float
    """The observed information fraction, which need not equal the look's weight."""
    planned_size: float
    enrolled: float
    drift: float
    """That of the effect which the rule assumes, unless it follows the trend."""
    power: float
    """The design's power: the target unless the rule has its own."""
    own_z: Callable[[float], float] = float
    """The estimate's own z at a combined one. They differ once several stages are off schedule."""

    def size(self, z: float) -> int:
        """The recommended size: `unrounded`, rounded up."""
        return math.ceil(self.unrounded(z) - 1e-9)

    def unrounded(self, z: float) -> float:
        """The rule's size, at most the cap and never below the number enrolled.

        The promising zone rules are (12), (13) and the remark after it in Tamhane, Wu and Mehta
        (2012, Stat Med 31:2041). The zone is closed, and judged on the observed trend.
        """
        rule, planned, cap = self.rule, self.planned_size, self.rule.cap
        if rule.zone is None:
            size = self.needed(z)
        elif not rule.zone[0] <= (promise := self.promise(z)) <= rule.zone[1]:
            size = planned
        elif rule.rule == "gao-ware-mehta":
            size = self.needed(z)
        elif rule.rule == "fixed-increase":
            size = cap
        else:
            share = (rule.zone[1] - promise) / (rule.zone[1] - self._taper_from(rule.zone))
            size = planned + (cap - planned) * share
        return max(min(size, cap), self._floor)

    def needed(self, z: float) -> float:
        """The sample size that gives the target conditional power, with no floor or cap.

        Van Lancker, Vandebosch and Vansteelandt's 2019 preprint, Appendix C.2. It is infinite if
        the assumed effect does not favour treatment.
        """
        drift = self.observed_drift(z) if self._follows_trend else self.drift
        if drift <= 0:
            return math.inf
        ratio = (
            max(self.remaining_looks.drift_needed(z, self.rule.target_power or self.power), 0)
            / drift
        )
        return self.planned_size * (self.fraction + self.remaining_looks.remaining * ratio * ratio)

    def observed_drift(self, z: float) -> float:
        """The drift if the trend so far is the truth."""
        return self.own_z(z) / math.sqrt(self.fraction)

    def conditional_power(self, z: float, drift: float, size: float) -> float:
        """The conditional power if the trial goes on to `size`."""
        added = max(size / self.planned_size - self.fraction, 0.0)
        return self.remaining_looks.conditional_power(
            z, drift, added / self.remaining_looks.remaining
        )

    def promise(self, z: float) -> float:
        """What the zone is judged on: conditional power at the planned size and observed trend."""
        return self.conditional_power(z, self.observed_drift(z), self.planned_size)

    def z_at_promise(self, promise: float) -> float:
        """The z at which `promise` has this value, such as an end of the zone."""
        return rising_root(lambda z: self.promise(z) - promise, 1.0)

    def bends(self) -> list[float]:
        """The z, rising, at which the sample size may jump or bend; between them it is smooth."""
        rule, points = self.rule, []
        if rule.zone is not None:
            taper = [self._taper_from(rule.zone)] if rule.rule == "tapered" else []
            points += [self.z_at_promise(promise) for promise in (*rule.zone, *taper)]
        if rule.rule in ("conditional-power", "gao-ware-mehta"):
            least = self.planned_size * self.fraction * (1 + 1e-9)
            for size in (rule.cap, self._floor):
                points.append(rising_root(partial(self._surplus, max(size, least)), 1.0))
        return sorted(points)

    def _surplus(self, size: float, z: float) -> float:
        return size - min(self.needed(z), 2 * size)

    def _taper_from(self, zone: tuple[float, float]) -> float:
        return self.rule.taper_from or (zone[0] + zone[1]) / 2

    @property
    def _follows_trend(self) -> bool:
        return self.rule.rule == "gao-ware-mehta" or self.rule.effect == "observed"

    @property
    def _floor(self) -> float:
        return max(self.enrolled, 0 if self.rule.allow_decrease else self.planned_size)
