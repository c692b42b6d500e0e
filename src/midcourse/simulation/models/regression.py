"""Logistic and linear models, as in Van Lancker, Vandebosch and Vansteelandt (2019), section 4."""

from collections.abc import Mapping

import numpy as np

from midcourse.simulation.cohort import Cohort, ScenarioError
from midcourse.simulation.models.base import Drawn, Model
from midcourse.trial import Floats


class Regression(Model):
    """Its effect is conditional, so the estimand's true value comes from a large sample."""

    def prepare(self) -> None:
        self.only_for("binary", "continuous")
        optional = ["effect_scale", "correlation"]
        if self.endpoint.kind == "binary":
            self.takes(["coefficients"], [*optional, "early", "treated_early"])
        else:
            self.takes(["coefficients", "sd"], optional)
        if set(self.spec.correlation) - {*self.earlier}:
            raise ScenarioError(
                f"{self.section}.correlation: put covariates in the model's coefficients"
            )

    def mean(self, cohort: Cohort) -> Floats:
        """Each patient's expected outcome."""
        key, logistic = f"{self.section}.coefficients", self.endpoint.kind == "binary"
        return expected(key, self.spec.coefficients, self.spec.effect_scale, cohort, logistic)

    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        from scipy.special import ndtr

        if self.spec.sd:
            return self.mean(cohort) + self.spec.sd * score, None
        happened = ndtr(-score) < self.mean(cohort)
        return happened.astype(np.float64), self.known_at(rng, happened, cohort.treated)


def expected(
    key: str, coefficients: Mapping[str, float], effect_scale: float, cohort: Cohort, logistic: bool
) -> Floats:
    total = np.zeros(len(cohort.treated))
    for term, coefficient in coefficients.items():
        product = np.full(len(total), coefficient)
        for name in map(str.strip, term.split(":")):
            if name == "treated":
                product *= effect_scale * cohort.treated
            elif name != "intercept":
                product *= term_values(key, name, cohort)
        total += product
    return 0.5 + 0.5 * np.tanh(total / 2) if logistic else total


def term_values(key: str, name: str, cohort: Cohort) -> Floats:
    if name in cohort.short_term:
        return cohort.short_term[name]
    column, _, level = name.partition("=")
    covariate = cohort.covariates.get(column)
    if covariate and not covariate.levels and not level:
        return covariate.values
    if covariate and covariate.levels and level in covariate.levels:
        return (covariate.values == covariate.levels.index(level)).astype(np.float64)
    known = ["intercept", "treated", *cohort.short_term]
    for each in cohort.covariates.values():
        known += [f"{each.name}={level}" for level in each.levels] if each.levels else [each.name]
    raise ScenarioError(
        f"{key} has {name}, which is not drawn before it; choose from {', '.join(known)}"
    )
