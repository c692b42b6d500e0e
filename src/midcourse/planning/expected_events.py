"""The events to expect over the calendar, under piecewise accrual, hazards and dropout.

The closed forms of Lachin and Foulkes (1986, Biometrics 42:507), piece by piece.
"""

import math
from dataclasses import dataclass

import numpy as np

from midcourse.plan.scenarios import Accrual
from midcourse.planning.curves import HazardCurve
from midcourse.sequential.normal import rising_root
from midcourse.trial import Floats


@dataclass(frozen=True)
class ExpectedEvents:
    """Times run from the start of accrual, which goes on until `patients` have entered."""

    accrual: Accrual
    control: HazardCurve
    hazard_ratio: float
    dropout_hazard: float
    follow_up: float
    treated_share: float

    def enrolled(self, patients: float, time: float) -> float:
        edges, rates = self._accrual(patients)
        return float(rates @ np.diff(np.minimum(edges, max(time, 0.0))))

    def accrual_time(self, patients: float) -> float:
        return float(self._accrual(patients)[0][-1])

    def events(self, patients: float, time: float) -> float:
        if time == math.inf:
            return patients * self._both_arms(np.zeros(1))[0]
        edges, rates = self._accrual(patients)
        return float(rates @ -np.diff(self._both_arms(np.maximum(time - edges, 0.0))[1]))

    def time_of(self, patients: float, events: float) -> float:
        """When so many are expected; infinite if never."""
        if events >= self.events(patients, math.inf) * (1 - 1e-9):
            return math.inf
        start = math.log(self.accrual_time(patients))
        return math.exp(rising_root(lambda t: self.events(patients, math.exp(t)) - events, start))

    def patients_for(self, events: float, time: float) -> int | None:
        """The fewest who are expected to have so many by then, if any number would."""
        most = 1e9
        if self.events(most, time) <= events:
            return None
        found = rising_root(lambda n: self.events(math.exp(n), time) - events, math.log(events))
        return math.ceil(math.exp(found) - 1e-6)

    def _accrual(self, patients: float) -> tuple[Floats, Floats]:
        """The times at which the pace changes, the last being the end, and the paces between."""
        if period := self.accrual.over:
            return np.array([0.0, period]), np.array([patients / period])
        rates = np.atleast_1d(np.array(self.accrual.rate, dtype=np.float64))
        starts = np.array([0.0, *self.accrual.changes_at])
        before = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
        last = int(before.searchsorted(patients)) - 1
        end = starts[last] + (patients - before[last]) / rates[last]
        return np.append(starts[: last + 1], end), rates[: last + 1]

    def _both_arms(self, times: Floats) -> tuple[float, Floats]:
        control, treated = (self._arm(ratio, times) for ratio in (1.0, self.hazard_ratio))
        share = self.treated_share
        return (
            (1 - share) * control[0] + share * treated[0],
            (1 - share) * control[1] + share * treated[1],
        )

    def _arm(self, ratio: float, times: Floats) -> tuple[float, Floats]:
        """The chance of an event ever being seen, and that chance's integral up to each time."""
        ends = np.minimum(np.append(self.control.starts[1:], math.inf), self.follow_up)
        followed, ever, integral = 1.0, 0.0, np.zeros(len(times))
        for start, end, hazard in zip(
            self.control.starts, ends, ratio * self.control.hazards, strict=True
        ):
            leaving = hazard + self.dropout_hazard
            if end <= start or not leaving:
                continue
            share, ended = followed * hazard / leaving, -math.expm1(-leaving * (end - start))
            within = np.clip(times - start, 0.0, end - start)
            integral += share * (within + np.expm1(-leaving * within) / leaving)
            integral += share * ended * np.maximum(times - end, 0.0)
            followed, ever = followed * (1 - ended), ever + share * ended
        return ever, integral
