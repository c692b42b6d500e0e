"""A rate that is constant between stated times: of entry, or of events."""

from collections.abc import Sequence

import numpy as np

from midcourse.trial import Floats


class Piecewise:
    def __init__(self, rates: float | Sequence[float], changes_at: Sequence[float] = ()) -> None:
        self.rates = np.atleast_1d(np.array(rates, dtype=np.float64))
        self.starts = np.array([0.0, *changes_at])
        self.totals = np.append(0.0, np.cumsum(self.rates[:-1] * np.diff(self.starts)))

    def total(self, time: Floats) -> Floats:
        """The integral of the rate up to each time."""
        piece = self.starts.searchsorted(time, "right") - 1
        return self.totals[piece] + self.rates[piece] * (time - self.starts[piece])

    def time_to(self, total: Floats) -> Floats:
        """The inverse of `total`."""
        if len(self.rates) == 1:
            return total / self.rates[0]
        piece = self.totals.searchsorted(total, "right") - 1
        return self.starts[piece] + (total - self.totals[piece]) / self.rates[piece]

    def scaled(self, factor: float, after: float) -> "Piecewise":
        """The rate multiplied by `factor` from the time `after` on."""
        starts = np.union1d(self.starts, [after])
        rates = self.rates[self.starts.searchsorted(starts, "right") - 1]
        scaled = np.where(starts >= after, rates * factor, rates)
        return Piecewise(scaled.tolist(), starts[1:].tolist())
