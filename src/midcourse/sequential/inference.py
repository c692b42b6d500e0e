"""Inference once a trial has ended, by the stagewise ordering.

Tsiatis, Rosner and Mehta (1984, Biometrics 40:797); after a change of size, the backward image of
Gao, Liu and Mehta (2013, Stat Med 32:3991); repeated intervals after Jennison and Turnbull (1989,
JRSS B 51:305) and Lehmacher and Wassmer (1999, Biometrics 55:1286).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from midcourse.sequential.combination import inverse_normal, stage_statistics
from midcourse.sequential.normal import rising_root, upper_quantile, upper_tail
from midcourse.sequential.recursion import ALPHA, EFFICACY, INFORMATION, crossing, spend

Interval = tuple[float, float]


@dataclass(frozen=True)
class Inference:
    """On the scale z / sqrt(information). Intervals leave alpha / sides in each tail."""

    p_value: float
    median_unbiased: float
    confidence_interval: Interval
    repeated_confidence_intervals: tuple[Interval, ...]
    """One for each look; infinite at a look that did not test efficacy."""


@dataclass(frozen=True)
class TrialPath:
    """The tested looks of a trial, the last being where it stands or ended.

    Effects are on the scale z / sqrt(information): with 1/se² as the information that is the
    estimate's, less any margin and signed for benefit. To update the inference when patients in
    the pipeline complete after a stop, put their analysis in place of the last look's information
    and z (the deletion method of Whitehead 1992, Control Clin Trials 13:106).
    """

    information: Sequence[float]
    """As observed at each look."""
    z: Sequence[float]
    """The ordinary cumulative statistics, also under the combination test."""
    efficacy_z: Sequence[float]
    """One for each look, and with `resized_at` for each look that was still to come as well."""
    sides: int = 1
    futility_z: Sequence[float] | None = None
    """Binding bounds only, as many as `efficacy_z`."""
    weights: Sequence[float] | None = None
    """Under the combination test: its cumulative weights, as many as `efficacy_z`."""
    resized_at: int | None = None
    """The look, counted from 1, at which the sample size was re-estimated, even if the rule
    left it as it was."""

    def p_value(self, effect: float = 0.0) -> float:
        """Against a larger effect or, if two-sided, twice the smaller tail."""
        if self.sides == 1:
            return self.tail(effect)
        return min(1.0, 2 * self.tail(effect, 1), 2 * self.tail(effect, -1))

    def covers(self, effect: float, alpha: float) -> bool:
        """Whether the confidence interval holds `effect`, without finding the interval."""
        level = alpha / self.sides
        if self.weights is None and self.futility_z is None:
            # Bonferroni's bounds on the tail settle most simulated trials without integration.
            means = [effect * math.sqrt(information) for information in self.information]
            earlier = list(zip(self.efficacy_z[:-1], means[:-1], strict=True))
            high = sum(upper_tail(bound - mean) for bound, mean in earlier)
            low = sum(upper_tail(bound + mean) for bound, mean in earlier if self.sides == 2)
            if level + low <= upper_tail(self.z[-1] - means[-1]) <= 1 - level - high:
                return True
        return level <= self.tail(effect) <= 1 - level

    def tail(self, effect: float, side: int = 1) -> float:
        """The probability under `effect` of an outcome as high as this one; as low for side -1."""
        held = len(self.z)
        weights, (lower, upper) = self._weights, self._bounds
        slopes, statistic = self._slopes, self._combined[-1]
        if side < 0:
            lower, upper, statistic, effect = -upper, -lower, -statistic, -effect
        if self.resized_at is not None and self.resized_at < held:
            start = side * self._combined[self.resized_at - 1]
            held, statistic = self._image(self.resized_at, lower, upper, start, statistic, effect)
            slopes = self._unchanged_slopes(self.resized_at)
        means = effect * slopes[:held]
        ending = np.append(upper[: held - 1], statistic)
        above = crossing(weights[:held], lower[:held] - means, ending - means, 0.0)[1]
        return min(float(above.sum()), 1.0)

    def inference(self, alpha: float) -> Inference:
        """The p-value, estimate and intervals; `alpha` is the total of both sides."""
        quantile = upper_quantile(alpha / self.sides)
        return Inference(
            p_value=self.p_value(),
            median_unbiased=self.median_unbiased(),
            confidence_interval=(self.limit(1, quantile), self.limit(-1, quantile)),
            repeated_confidence_intervals=self.repeated_intervals(),
        )

    def median_unbiased(self) -> float:
        # Always working from the side of the result makes swapped arms mirror to the last bit.
        return self.limit(-1 if self.statistic < 0 else 1, 0.0)

    def limit(self, side: int, quantile: float) -> float:
        """The lower confidence limit for side 1, and the upper for side -1."""
        slope = self.slope

        def excess(mean: float) -> float:
            return quantile - upper_quantile(self.tail(side * mean / slope, side))

        return side * rising_root(excess, side * self.statistic - quantile, 0.25, 1e-9) / slope

    @property
    def statistic(self) -> float:
        """The last look's, combined if the stages are."""
        return float(self.z[-1] if self.weights is None else self._combined[-1])

    @property
    def slope(self) -> float:
        """The mean of `statistic` for an effect of 1."""
        return math.sqrt(self.information[-1]) if self.weights is None else float(self._slopes[-1])

    def repeated_intervals(self) -> tuple[Interval, ...]:
        """The effects that the shifted test has not rejected at each look, however it goes on.

        Bounds lowered by a binding futility rule would cover too seldom, so they give way to
        the bounds that spend the same alpha without it.
        """
        held = len(self.z)
        lower, critical = (bounds[:held] for bounds in self._bounds)
        if self.futility_z is not None:
            table = np.zeros((held, 5))
            table[:, INFORMATION] = self._weights[:held]
            table[:, EFFICACY] = np.where(np.isfinite(critical), 0.0, math.inf)
            rejections = crossing(self._weights[:held], lower, critical, 0.0)[1]
            table[:, ALPHA] = self.sides * np.cumsum(rejections)
            spend(table, 0, 0.0, self.sides, True, False)
            critical = table[:, EFFICACY]
        low = (self._combined - critical) / self._slopes
        high = (self._combined + critical) / self._slopes
        return tuple(zip(low.tolist(), high.tolist(), strict=True))

    def _image(
        self,
        resized_at: int,
        lower: np.ndarray,
        upper: np.ndarray,
        start: float,
        statistic: float,
        effect: float,
    ) -> tuple[int, float]:
        """The look and z that, with no change of size, are as extreme given the interim result."""
        held, weights = len(self.z), self._weights
        crossed = not lower[held - 1] < statistic < upper[held - 1]
        end = len(weights) if crossed else held
        root, origin = np.sqrt(weights[resized_at:end]), math.sqrt(weights[resized_at - 1])
        added = weights[resized_at:end] - weights[resized_at - 1]

        def centre(slopes: np.ndarray) -> np.ndarray:
            """The mean of each later look's weighted sum, given the interim result."""
            later = slopes[resized_at:end]
            shift = later * root[: len(later)] - slopes[resized_at - 1] * origin
            return start * origin + effect * shift

        def standardised(bounds: np.ndarray, mean: np.ndarray) -> np.ndarray:
            count = len(mean)
            return (bounds[resized_at:][:count] * root[:count] - mean) / np.sqrt(added[:count])

        mean = centre(self._slopes)
        ends = [standardised(np.append(b[: held - 1], statistic), mean) for b in (lower, upper)]
        below, above = crossing(added[: len(mean)], ends[0], ends[1], 0.0).sum(axis=1)
        mean = centre(self._unchanged_slopes(resized_at))
        low, high = standardised(lower, mean), standardised(upper, mean)
        if above <= below:
            look, z = _outcome_with_tail(added, low, high, above)
        else:  # the smaller tail is the accurate one
            look, z = _outcome_with_tail(added, -high, -low, below)
            z = -z
        return resized_at + look + 1, (mean[look] + z * math.sqrt(added[look])) / root[look]

    def _unchanged_slopes(self, resized_at: int) -> np.ndarray:
        """`_slopes` had information gone on growing with the weights as it did up to the resize."""
        weights, last = self._weights, resized_at - 1
        pace = math.sqrt(self.information[last] / weights[last])
        so_far = self._slopes[last] * math.sqrt(weights[last])
        later = weights[resized_at:]
        ahead = (so_far + pace * (later - weights[last])) / np.sqrt(later)
        return np.concatenate([self._slopes[:resized_at], ahead])

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.array(self.information if self.weights is None else self.weights, dtype=float)

    @cached_property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        upper = np.array(self.efficacy_z, dtype=float)
        if len(upper) != len(self._weights) or (self.resized_at and self.weights is None):
            raise ValueError("each look needs an efficacy bound, and a weight if one was resized")
        lower = -upper if self.sides == 2 else np.full(len(upper), -math.inf)
        return lower if self.futility_z is None else np.maximum(lower, self.futility_z), upper

    @cached_property
    def _combined(self) -> np.ndarray:
        if self.weights is None:
            return np.array(self.z, dtype=float)
        stages = stage_statistics(self.information, self.z)
        return np.array(inverse_normal(self.weights[: len(stages)], stages))

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The mean of each held look's test statistic for an effect of 1."""
        if self.weights is None:
            return np.sqrt(self._weights)
        unit = stage_statistics(self.information, [math.sqrt(i) for i in self.information])
        return np.array(inverse_normal(self.weights[: len(unit)], unit))


def _outcome_with_tail(
    information: np.ndarray, lower: np.ndarray, upper: np.ndarray, tail: float
) -> tuple[int, float]:
    """The look, counted from 0, and the z whose stagewise upper tail is `tail` without drift."""
    below, above = np.cumsum(crossing(information, lower, upper, 0.0), axis=1)
    reached = (tail <= above) | (1 - tail <= below)
    reached[-1] = True
    look = int(np.argmax(reached))
    table = np.column_stack([information, upper, lower, above, np.zeros(len(above))])[: look + 1]
    table[look, EFFICACY], table[look, ALPHA] = -math.inf, tail
    spend(table, look, 0.0, 1, True, True)
    return look, float(table[look, EFFICACY])
