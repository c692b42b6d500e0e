"""How much of the outcome the short-term endpoints and the baseline covariates explain."""

import math
from dataclasses import dataclass

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.model_matrix import standardise
from midcourse.estimators.sequential_regression.glm import ModelFit, fit_glm
from midcourse.trial import Floats

# The paper's constant, on which its Table 1 rests. The logistic variance would be pi^2 / 3.
_LATENT_VARIANCE = math.pi**2 / 4


@dataclass(frozen=True, slots=True)
class RSquared:
    """The two parts add up to the total: exactly for linear models, nearly for logistic ones."""

    total: float
    short_term: float  # beyond what baseline covariates predict of them
    baseline: float


def r_squared(outcome: Floats, short_term: Floats, baseline: Floats, binary: bool) -> RSquared:
    """Appendix E of Van Lancker, Vandebosch and Vansteelandt's preprint, from main-effects models.

    `short_term` and `baseline` are columns by patients, with no value missing. For a continuous
    outcome the residual variance takes the place of the paper's constant.
    """
    n = len(outcome)
    if n < len(short_term) + len(baseline) + 3 or outcome.min() == outcome.max():
        raise NotEstimable("There are too few outcomes for R-squared.")
    fit = _fit(np.vstack([baseline, short_term]), outcome, binary)
    if fit.separated:
        raise NotEstimable("Under separation R-squared means nothing.")
    from_short_term = np.zeros(n)
    if len(short_term):
        columns = _with_intercept(np.vstack([baseline, short_term]))
        coefficients = np.zeros(len(columns))
        coefficients[fit.kept] = np.linalg.lstsq(columns[fit.kept].T, fit.linear)[0]
        for values, coefficient in zip(short_term, coefficients[-len(short_term) :], strict=True):
            if coefficient:
                unit = (values - values.min()) / np.ptp(values)
                expected = _fit(baseline, unit, len(np.unique(unit)) == 2).fitted
                from_short_term += coefficient * (unit - expected) / unit.std()
    explained = fit.linear.var(ddof=1)
    whole = explained + (_LATENT_VARIANCE if binary else (outcome - fit.linear).var(ddof=1))
    parts = explained, from_short_term.var(ddof=1), (fit.linear - from_short_term).var(ddof=1)
    return RSquared(*(float(part / whole) for part in parts))


def _with_intercept(columns: Floats) -> Floats:
    result = np.ascontiguousarray(np.vstack([np.ones(columns.shape[1]), columns]))
    standardise(result[1:])
    return result


def _fit(columns: Floats, response: Floats, logistic: bool) -> ModelFit:
    return fit_glm(_with_intercept(columns), np.array(response, np.float64), logistic)
