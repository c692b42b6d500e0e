"""Survival curves with a piecewise constant hazard, and the variance of their restricted mean."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.plan.planning import Planning
from midcourse.sequential.normal import rising_root
from midcourse.trial import Floats

# Enough panels that a curve which falls steeply, or follow-up that barely reaches tau, is resolved.
_PANELS, _NODES = 200, 8
_EXTREME_LOG_RATIO = 12.0


@dataclass(frozen=True)
class HazardCurve:
    """Each hazard holds from its start on. The first start is 0."""

    starts: Floats
    hazards: Floats

    @classmethod
    def of_hazards(cls, hazards: float | Mapping[float, float]) -> "HazardCurve":
        pieces = sorted(hazards.items()) if isinstance(hazards, Mapping) else [(0.0, hazards)]
        return cls(*np.array(pieces, dtype=np.float64).T)

    @classmethod
    def through(cls, survival: Mapping[float, float]) -> "HazardCurve":
        """The curve from (0, 1) through these points, whose last hazard goes on."""
        times, heights = np.array([(0.0, 1.0), *sorted(survival.items())]).T
        return cls(times[:-1], -np.diff(np.log(heights)) / np.diff(times))

    @classmethod
    def assumed(cls, planning: Planning) -> tuple[str, "HazardCurve"] | None:
        """The control arm's, and the key that gives it."""
        if planning.control_hazard is not None:
            return "control_hazard", cls.of_hazards(planning.control_hazard)
        if planning.control_median:
            return "control_median", cls.of_hazards(math.log(2) / planning.control_median)
        survival = planning.control_survival
        return ("control_survival", cls.through(survival)) if survival else None

    def scaled(self, hazard_ratio: float) -> "HazardCurve":
        return HazardCurve(self.starts, self.hazards * hazard_ratio)

    def survival(self, times: Floats) -> Floats:
        piece = self._piece(times)
        before = np.append(0.0, np.cumsum(self.hazards[:-1] * np.diff(self.starts)))
        return np.exp(-before[piece] - self.hazards[piece] * (times - self.starts[piece]))

    def restricted_mean(self, tau: float) -> float:
        return float(self._time_left(np.zeros(1), tau)[0])

    def variance(
        self, tau: float, uncensored: Callable[[Floats], Floats], kinks: Sequence[float] = ()
    ) -> float:
        """One patient's variance of the restricted mean: the integral in Hattori and Uno's (6).

        `uncensored` is their G, and `kinks` are the times at which it is not smooth.
        """
        edges = np.concatenate([np.linspace(0, tau, _PANELS + 1), self.starts, kinks])
        edges = np.unique(np.clip(edges, 0, tau))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        half = np.diff(edges)[:, None] / 2
        times = (edges[:-1, None] + half * (1 + nodes)).ravel()
        density = self.survival(times) * self.hazards[self._piece(times)]
        spread = self._time_left(times, tau) ** 2 * density / uncensored(times)
        return float(spread @ (half * weights).ravel())

    def ratio_for(self, difference: float, tau: float) -> float | None:
        """The constant hazard ratio that moves the restricted mean by `difference`, if any does."""
        target = self.restricted_mean(tau) + difference

        def shortfall(log_ratio: float) -> float:
            return target - self.scaled(math.exp(log_ratio)).restricted_mean(tau)

        if not shortfall(-_EXTREME_LOG_RATIO) < 0 < shortfall(_EXTREME_LOG_RATIO):
            return None
        return math.exp(rising_root(shortfall, 0.0))

    def _piece(self, times: Floats) -> np.ndarray:
        return self.starts.searchsorted(times, side="right") - 1

    def _time_left(self, times: Floats, tau: float) -> Floats:
        """The mean time without the event from `times` to tau, among those who get that far."""
        ends = np.minimum(np.append(self.starts[1:], tau), tau)
        whole = np.maximum(ends - self.starts, 0.0)
        after = np.zeros(len(whole))  # from the end of each piece
        lived, kept = _time_lived(self.hazards, whole), np.exp(-self.hazards * whole)
        for piece in range(len(whole) - 1, 0, -1):
            after[piece - 1] = lived[piece] + kept[piece] * after[piece]
        within = self._piece(times)
        hazards, rest = self.hazards[within], ends[within] - times
        return _time_lived(hazards, rest) + np.exp(-hazards * rest) * after[within]


def _time_lived(hazards: Floats, spans: Floats) -> Floats:
    return np.divide(-np.expm1(-hazards * spans), hazards, out=spans.copy(), where=hazards > 0)
