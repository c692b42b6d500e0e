"""The generators of Tsiatis and Davidian (2022), section 5, with their numbers as parameters."""

import math

import numpy as np

from midcourse.caches import kernel
from midcourse.simulation.cohort import Cohort, ScenarioError, at_visits
from midcourse.simulation.effects import treated_cumulative
from midcourse.simulation.models.base import Drawn, Model
from midcourse.trial import Bools, Covariate, Floats, Ints

_SEVERITY_SLOPE = 1.5  # of the covariate's mean in the latent uniform


class Hospital(Model):
    """Scenarios 1 and 2: the lowest categories go home, and the highest die early.

    Treatment moves a latent uniform on the odds scale. The covariate is built from that uniform
    before it is moved, or it would depend on the arm. A binary outcome is 1 for death.
    """

    def prepare(self) -> None:
        self.only_for("ordinal", "binary")
        self.takes(
            ["probabilities", "home"],
            ["effect", "early", "treated_early", "covariate", "time_varying"],
        )
        self.one_for_each_category()
        self.cuts, home = np.cumsum(self.spec.probabilities)[:-1], self.spec.home or 1
        if home > len(self.cuts):
            raise ScenarioError(
                f"{self.section}.home must leave out the highest category; lower it"
            )
        if len(self.spec.time_varying) > 2:
            raise ScenarioError(
                f"{self.section}.time_varying names at most two: discharged, and days at home"
            )
        self.discharged_below = self.cuts[home - 1]
        alive = self.cuts[-1]
        (treated,) = treated_cumulative(self.section, self.endpoint, self.cuts[-1:], self.effect)
        self.odds_ratio = treated / (1 - treated) * (1 - alive) / alive if self.effect else 1.0

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        from scipy.special import ndtr

        count, latent = len(score), ndtr(score)
        category, dead = np.empty(count), np.empty(count, np.bool_)
        patient, (time, *measured) = np.empty(2 * count, np.int64), np.empty((3, 2 * count))
        rows = _stays(
            latent,
            cohort.treated,
            self.odds_ratio,
            self.cuts,
            self.discharged_below,
            self.endpoint.follow_up,
            category,
            dead,
            patient,
            time,
            *measured,
        )
        severity = _SEVERITY_SLOPE * (latent - 0.5) + rng.standard_normal(count)
        if name := self.spec.covariate:
            cohort.covariates[name] = Covariate(name, severity)
        patient, time = patient[:rows], time[:rows]
        for name, values in zip(self.spec.time_varying, measured, strict=False):
            cohort.tracks[name] = patient, time, values[:rows]
        value = category if self.endpoint.categories else dead.astype(np.float64)
        return value, self.known_at(rng, dead, cohort.treated)


@kernel
def _stays(
    latent: Floats,
    treated: Bools,
    odds_ratio: float,
    cuts: Floats,
    discharged_below: float,
    end: float,
    category: Floats,
    dead: Bools,
    patient: Ints,
    time: Floats,
    discharged: Floats,
    days_out: Floats,
) -> int:
    """Everyone has a row at entry, and those who go home a second one. Returns their number."""
    rows = 0
    for i, own in enumerate(latent):
        changed = own / (own + odds_ratio * (1 - own))
        moved, passed = changed if treated[i] else own, 0
        for cut in cuts:
            passed += moved >= cut
        category[i], dead[i] = passed, passed == len(cuts)
        patient[rows] = patient[rows + 1] = i
        time[rows] = discharged[rows] = days_out[rows] = 0.0
        day = moved * (end / discharged_below)
        time[rows + 1], discharged[rows + 1], days_out[rows + 1] = day, 1.0, end - day
        rows += 1 + (moved < discharged_below)
    return rows


class Mixed(Model):
    """Scenario 3: a linear mixed model, whose last measurement is the outcome.

    The first measurement is the baseline covariate, and those between serve as a time-varying
    covariate or as short-term endpoints.
    """

    def prepare(self) -> None:
        self.only_for("continuous")
        self.takes(
            ["sd", "random_effects"],
            [
                "mean",
                "probabilities",
                "slope",
                "effect",
                "effect_sd",
                "delay",
                "at",
                "covariate",
                "time_varying",
            ],
        )
        spec, end = self.spec, self.endpoint.follow_up
        self.means = np.atleast_1d(np.array(spec.mean or 0.0))
        if len(self.means) != (len(spec.probabilities) or 1):
            raise ScenarioError(
                f"{self.section}.probabilities needs one value for each class in mean"
            )
        if max((*spec.at, spec.delay)) >= end:
            raise ScenarioError(
                f"{self.section}: at and delay must lie before the follow_up of {end:g}"
            )
        if len(spec.time_varying) > 1:
            raise ScenarioError(f"{self.section}.time_varying names only the latest measurement")
        intercepts, covariance, slopes = spec.random_effects or (0.0, 0.0, 0.0)
        if covariance**2 > intercepts * slopes:
            raise ScenarioError(
                f"{self.section}.random_effects has a covariance too large for its variances"
            )
        self.classes = np.cumsum(spec.probabilities)[:-1]
        self.times = times = np.array([0.0, *spec.at, end])
        self.onset = np.maximum(times - spec.delay, 0.0) / (end - spec.delay)
        self.gain = self.effect * np.maximum(times - spec.delay, 0.0) / (end - spec.delay)
        matrix = intercepts + covariance * np.add.outer(times, times)
        matrix += slopes * np.outer(times, times) + (spec.sd or 0.0) ** 2 * np.eye(len(times))
        # Factored from the last visit back, so that the first normal is the outcome's score.
        self.loadings = np.linalg.cholesky(matrix[::-1, ::-1])[::-1]
        self.short_term = {
            name: visit
            for name, due in self.endpoint.short_term_due.items()
            for visit, time in enumerate(times[:-1])
            if math.isclose(time, due)
        }

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        count = len(score)
        level = self.means[self.classes.searchsorted(rng.random(count))]
        values = level + (self.spec.slope * self.times)[:, None]
        values += self.gain[:, None] * cohort.treated
        normals = [score, *rng.standard_normal((len(self.times) - 1, count))]
        # No matrix product: its last digits can depend on the processor and the threads.
        for loading, normal in zip(self.loadings.T, normals, strict=True):
            values += loading[:, None] * normal
        if spread := self.spec.effect_sd:
            values += self.onset[:, None] * spread * rng.standard_normal(count) * cohort.treated
        if name := self.spec.covariate:
            cohort.covariates[name] = Covariate(name, values[0])
        for name in self.spec.time_varying:
            cohort.tracks[name] = at_visits(self.times[:-1], values[:-1].T)
        for name, visit in self.short_term.items():
            cohort.short_term[name] = values[visit]
        return values[-1], None
