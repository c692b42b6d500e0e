"""One arm's mean by sequential regression, and its influence values.

Van Lancker, Vandebosch and Vansteelandt (2020, Pharmaceutical Statistics 19:583); section 2.2 and
appendix A of the preprint of April 2019.
"""

from dataclasses import dataclass

import numpy as np

from midcourse.caches import kernel
from midcourse.errors import NotEstimable
from midcourse.estimators.common.kernels import total
from midcourse.estimators.common.model_matrix import dropped
from midcourse.estimators.sequential_regression.glm import ModelFit, fit_glm, pass_back
from midcourse.estimators.sequential_regression.working_models import WorkingModel
from midcourse.trial import Floats, Ints

_PATIENTS_PER_COEFFICIENT = 15


@dataclass(frozen=True, slots=True)
class ArmRegression:
    """The steps fitted to one sample. Arrays follow `rows`, which runs from cohort to cohort."""

    rows: Ints
    ends: list[int]  # where each cohort ends: step k is fitted up to ends[k], and predicts the next
    steps: list[WorkingModel]
    fits: list[ModelFit | None]  # None for a step that is not needed
    best: Floats  # the outcome where it is seen, else its most informed prediction

    def mean(self, size: int) -> float:
        """The estimate, averaged over the first `size` rows."""
        return total(self.best[:size]) / size

    def published(self, shares: list[float], size: int) -> Floats:
        """The paper's u for the first `size` rows, given the share that has each measurement."""
        later, u = self.best, np.zeros(len(self.rows))
        for fit, share in zip(self.fits, shares, strict=True):
            if fit is not None:
                _add_residuals(u, later, fit.fitted, fit.size, share)
                later = fit.fitted
        return u[:size] + later[:size]

    def linearised(self, size: int, deleted: bool) -> Floats:
        """Each row's share of the error of `mean(size)`, through every fit that it is part of.

        Unlike `published`, it allows for predictions made far from the patients that they were
        fitted on: by chance in a small sample, or because dropout depends on the measurements.
        """
        lean, influence = _plain_mean(self.best, size, deleted)
        for fit in reversed(self.fits):
            if fit is not None:
                pass_back(fit, self.best[: fit.size], lean, deleted, influence)
        return influence

    def baseline_predictions(self) -> Floats:
        """The last step's prediction for every row."""
        fit = self.fits[-1]
        return self.best if fit is None else fit.fitted

    def warnings(self, where: str, blind: bool = False) -> tuple[str, ...]:
        """Of redundant columns and, unless `blind`, of separation and of too few patients."""
        warnings: tuple[str, ...] = ()
        for step, fit in zip(self.steps, self.fits, strict=True):
            if fit is None:
                continue
            model = f"working model for {step.measurement}{where}"
            if fit.rank < len(step.names) and not blind:
                names = [name for name, kept in zip(step.names, fit.kept, strict=True) if not kept]
                warnings += (dropped(names, f" in the {model}"),)
            if fit.separated and not blind:
                warnings += (
                    f"The {model} has separation: some of its predictions are 0 or 1, and its "
                    "coefficients mean nothing.",
                )
            if fit.rank > 1 and fit.size < _PATIENTS_PER_COEFFICIENT * fit.rank:
                warnings += (
                    f"The {model} has {fit.size} patients for {fit.rank} coefficients: with under "
                    f"{_PATIENTS_PER_COEFFICIENT} for each, the uncorrected standard error runs "
                    "low and the information high.",
                )
        return warnings


def regress(
    steps: list[WorkingModel],
    needed: list[bool],
    outcome: Floats,
    rows: Ints,
    ends: list[int],
    logistic: bool,
    where: str,
) -> ArmRegression:
    """Fit each needed step on the cohorts so far, and give the next cohort its predictions."""
    best = outcome[rows]
    fits: list[ModelFit | None] = []
    for k, step in enumerate(steps):
        if not needed[k]:
            fits.append(None)
            continue
        size, stop = ends[k], ends[k + 1]
        fit = fit_glm(step.columns.take(rows[:stop], axis=1), best[:size], logistic)
        if fit.rank > 1 and size < fit.rank + 2:
            raise NotEstimable(
                f"{size} patients are too few for the {len(step.names)} coefficients of the "
                f"working model for {step.measurement}{where}."
            )
        best[size:stop] = fit.fitted[size:]
        fits.append(fit)
    return ArmRegression(rows, ends, steps, fits, best)


@kernel
def _add_residuals(u: Floats, later: Floats, fitted: Floats, size: int, share: float) -> None:
    for i in range(size):
        u[i] += (later[i] - fitted[i]) / share


@kernel
def _plain_mean(values: Floats, size: int, deleted: bool) -> tuple[Floats, Floats]:
    """How the mean of the first `size` values leans on each, and each one's share of its error."""
    lean, influence = np.empty(len(values)), np.empty(len(values))
    mean = 0.0
    for i in range(size):
        mean += values[i]
    mean /= size
    each, each_left = 1.0 / size, 1.0 / (size - deleted)
    for i in range(len(values)):
        lean[i] = each if i < size else 0.0
        influence[i] = (values[i] - mean) * each_left if i < size else 0.0
    return lean, influence
