"""Outcomes with a stated distribution in each arm, tied to other values by a Gaussian copula.

The effect is then exactly the estimand, however strong the covariates are.
"""

import math

import numpy as np

from midcourse.estimators.common.kernels import ones
from midcourse.simulation.cohort import Cohort, ScenarioError
from midcourse.simulation.effects import factor_giving, normal_quantiles, treated_cumulative
from midcourse.simulation.models.base import Drawn, Model
from midcourse.simulation.models.regression import term_values
from midcourse.simulation.piecewise import Piecewise
from midcourse.trial import Floats


class Normal(Model):
    def prepare(self) -> None:
        self.takes(["sd"], ["mean", "skewness", "effect", "correlation"])
        if isinstance(self.spec.mean, tuple):
            raise ScenarioError(f"{self.section}.mean must be one number in a marginal model")
        self.mean, skewness = self.spec.mean or 0.0, self.spec.skewness
        # The coefficient of variation v of the log-normal, whose skewness is v³ + 3v.
        self.variation = 2 * math.sinh(math.asinh(skewness / 2) / 3)

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        if variation := self.variation:
            spread = math.copysign(math.sqrt(math.log1p(variation**2)), variation)
            score = np.expm1(spread * score - spread**2 / 2) / variation
        return self.mean + self.effect * cohort.treated + (self.spec.sd or 1.0) * score, None


class Categories(Model):
    """Binary, or ordinal with proportional odds."""

    def prepare(self) -> None:
        key = "risk" if self.endpoint.kind == "binary" else "probabilities"
        self.takes([key], ["effect", "correlation", "early", "treated_early"])
        self.one_for_each_category()
        risk = self.spec.risk
        control = np.array([1 - risk]) if risk else np.cumsum(self.spec.probabilities)[:-1]
        treated = treated_cumulative(self.section, self.endpoint, control, self.effect)
        self.cuts = normal_quantiles(control), normal_quantiles(treated)

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        control, treated = (cuts.searchsorted(score) for cuts in self.cuts)
        value = np.where(cohort.treated, treated, control).astype(np.float64)
        return value, self.known_at(rng, value == len(self.cuts[0]), cohort.treated)


class TimeToEvent(Model):
    """Piecewise exponential times, as in Hattori and Uno (2022), section 5.1.

    A plan with dates has whole days, and its true effect is that of the whole days.
    """

    def prepare(self) -> None:
        spec, tau = self.spec, self.endpoint.follow_up
        given = [key for key in ("survival", "median", "hazard") if getattr(spec, key)]
        if len(given) != 1:
            raise ScenarioError(f"{self.section} needs exactly one of survival, median and hazard")
        optional = ["changes_at", "effect", "hazard_ratio", "delay", "correlation"]
        self.takes(
            given, optional + ["relative_hazards", "no_later_than"] * self.endpoint.counts_events
        )
        if spec.survival and tau == math.inf:
            raise ScenarioError(
                f"{self.section}.survival needs the endpoint's follow_up; give median or hazard"
            )
        hazard = spec.hazard or (
            math.log(2) / spec.median if spec.median else -math.log(spec.survival or 1) / tau
        )
        self.control = Piecewise(hazard, spec.changes_at)
        if self.endpoint.counts_events:
            self.effect = math.log(spec.hazard_ratio) if spec.hazard_ratio else self.effect
            self.treated = self.control.scaled(math.exp(self.effect), spec.delay)
            return
        untreated = self._restricted_mean(self.control)

        def difference(ratio: float) -> float:
            return self._restricted_mean(self.control.scaled(ratio, spec.delay)) - untreated

        ratio = spec.hazard_ratio or factor_giving(self.section, self.effect, difference)
        self.treated = self.control.scaled(ratio, spec.delay)
        if ratio != 1 and spec.hazard_ratio:
            self.effect = difference(ratio)

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        from scipy.special import ndtr

        cumulative = -np.log(ndtr(-score))
        for term, factor in self.spec.relative_hazards.items():
            cumulative /= factor ** term_values(f"{self.section}.relative_hazards", term, cohort)
        time = np.where(
            cohort.treated, self.treated.time_to(cumulative), self.control.time_to(cumulative)
        )
        return ones(len(time)), np.ceil(time) if self.dated else time

    def _restricted_mean(self, hazard: Piecewise) -> float:
        tau = self.endpoint.follow_up
        if self.dated:
            days = np.arange(math.ceil(tau), dtype=np.float64)
            return float((np.exp(-hazard.total(days)) * np.minimum(tau - days, 1.0)).sum())
        widths = np.diff(np.minimum(np.append(hazard.starts, tau), tau))
        areas = np.exp(-hazard.totals) * -np.expm1(-hazard.rates * widths) / hazard.rates
        return float(areas.sum())
