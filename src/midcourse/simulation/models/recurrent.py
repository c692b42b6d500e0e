"""Recurrent events: a Poisson process for each patient, whose rate has a frailty."""

import math

import numpy as np

from midcourse.simulation.cohort import Cohort, ScenarioError
from midcourse.simulation.models.base import Drawn, Model
from midcourse.trial import Events, Floats

_MOST_EVENTS = 1000  # for the average patient


class Recurrent(Model):
    """The score sets the frailty. A plan with dates has whole days."""

    def prepare(self) -> None:
        self.takes(["rate", "dispersion"], ["effect", "correlation", "frailty", "last_to_first"])
        assert self.spec.rate
        self.mean = self.spec.rate.per_time * self.endpoint.follow_up
        if self.mean > _MOST_EVENTS:
            raise ScenarioError(
                f"{self.section}.rate gives a patient {self.mean:.0f} events, past the limit of "
                f"{_MOST_EVENTS}; check the unit of its `per`"
            )

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        counts = rng.poisson(
            self.mean * self._frailty(score) * np.exp(self.effect * cohort.treated)
        )
        patient, share = np.arange(len(score)).repeat(counts), 1 - rng.random(counts.sum())
        if (trend := self.spec.last_to_first) != 1:
            share = np.log1p(share * (trend - 1)) / math.log(trend)
        time = share * self.endpoint.follow_up
        time = time[np.lexsort((time, patient))]
        return Events(patient, np.ceil(time) if self.dated else time), None

    def _frailty(self, score: Floats) -> Floats:
        """With mean 1, and `dispersion` for its variance."""
        from scipy.special import gammainccinv, ndtr

        if not (variance := self.spec.dispersion):
            return np.ones(len(score))
        if self.spec.frailty == "log-normal":
            return np.exp(math.sqrt(math.log1p(variance)) * score - math.log1p(variance) / 2)
        return variance * gammainccinv(1 / variance, ndtr(-score))
