"""Running totals of virtual trials, whose size does not grow with their number.

Trials are summed in fixed blocks and the blocks in order, so that no digit depends on how the
work was shared out.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from midcourse.trial import Floats

BLOCK = 250  # trials; changing it changes the last digits of every result


class MonteCarloEstimate(NamedTuple):
    """A simulated quantity and its Monte Carlo standard error, NaN if there is none."""

    value: float
    error: float


@dataclass
class Tally:
    # By measure: the count, and the sums of the first four powers.
    sums: dict[str, list[float]] = field(default_factory=dict)
    counts: dict[str, Counter[float]] = field(default_factory=dict)
    # Of the trials studied at every look: trial, planned look, endpoint, diagnostics.FIELDS.
    studied: list[list[list[list[float]]]] = field(default_factory=list)

    def add_values(self, measure: str, values: Sequence[float]) -> None:
        first = np.array(values, dtype=np.float64)
        second = first * first
        powers = first, second, second * first, second * second
        self._add_sums(measure, [len(values), *(float(power.sum()) for power in powers)])

    def add(self, later: "Tally") -> None:
        for measure, sums in later.sums.items():
            self._add_sums(measure, sums)
        for measure, counts in later.counts.items():
            self.counts.setdefault(measure, Counter()).update(counts)
        self.studied += later.studied

    def count(self, measure: str) -> int:
        return int(self.sums[measure][0]) if measure in self.sums else 0

    def mean(self, measure: str) -> MonteCarloEstimate:
        count, mean, variance, _ = self._moments(measure)
        return MonteCarloEstimate(
            mean, math.sqrt(variance / (count - 1)) if count > 1 else math.nan
        )

    def deviation(self, measure: str) -> MonteCarloEstimate:
        """The standard deviation. Its error does not take the values to be normal."""
        count, _, variance, fourth = self._moments(measure)
        if count < 2:
            return MonteCarloEstimate(math.nan, math.nan)
        error = math.sqrt(max(fourth - variance**2, 0) / (4 * count * variance)) if variance else 0
        return MonteCarloEstimate(math.sqrt(variance * count / (count - 1)), error)

    def quantile(self, measure: str, share: float) -> MonteCarloEstimate:
        """Its error is a quarter of the width of the order statistics' 95% interval."""
        values = sorted(self.counts[measure])
        below: Floats = np.cumsum([self.counts[measure][value] for value in values])
        reach = 2 * math.sqrt(share * (1 - share) / below[-1])
        ranks = np.minimum([share - reach, share, share + reach], 1) * below[-1]
        low, middle, high = (values[place] for place in below.searchsorted(ranks))
        return MonteCarloEstimate(middle, (high - low) / 4)

    def to_bytes(self) -> bytes:
        counts = {measure: sorted(each.items()) for measure, each in self.counts.items()}
        return json.dumps([self.sums, counts, self.studied]).encode()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Tally":
        sums, counts, studied = json.loads(content)
        return cls(sums, {name: Counter(dict(each)) for name, each in counts.items()}, studied)

    def _add_sums(self, measure: str, sums: Sequence[float]) -> None:
        so_far = self.sums.get(measure, [0.0] * 5)
        self.sums[measure] = [total + more for total, more in zip(so_far, sums, strict=True)]

    def _moments(self, measure: str) -> tuple[float, float, float, float]:
        """The count, the mean, and the second and fourth moments about it."""
        count, *sums = self.sums[measure]
        mean, second, third, fourth = (total / count for total in sums)
        variance = second - mean**2
        if variance < 1e-13 * second:  # rounding alone
            return count, mean, 0.0, 0.0
        return count, mean, variance, fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4


def blocks(trials: int) -> Iterator[range]:
    """The trials' numbers, block by block."""
    return (range(first, min(first + BLOCK, trials)) for first in range(0, trials, BLOCK))


def tally_of(values: Mapping[str, Sequence[float]], counted: Sequence[str]) -> Tally:
    """One block's values. Those `counted` also keep their distribution, fractions to 4 digits."""
    tally = Tally()
    for measure, each in values.items():
        tally.add_values(measure, each)
    for measure in counted:
        tally.counts[measure] = Counter(
            float(f"{value:.4g}" if value % 1 else value) for value in values[measure]
        )
    return tally
