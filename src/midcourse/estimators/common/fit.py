"""An estimator's numbers, and the checks that they mean something."""

import math
from collections.abc import Callable, Sequence

from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import BlindedInformation, Contrast, Estimate
from midcourse.estimators.statistics import Statistic, Wald
from midcourse.immutable import immutable
from midcourse.trial import Floats

# One reason for every case: the open report must not tell that there are no events, say.
TOO_EARLY = "There are too few outcomes so far to judge the information."
NO_VARIATION = "The outcomes so far vary in neither arm."
EXACT_FIT = "The covariates give the outcomes exactly; check that none is a copy of the outcome."


@immutable
class Fit:
    """An estimator's numbers, before they are checked and given their test."""

    value: float
    variance: float  # as the plan's `variance` has it
    uncorrected_variance: float
    influence: Floats
    final_variance: float  # that of one patient
    warnings: tuple[str, ...]
    means: Sequence[float] = ()  # of the arms; exactly 0 or 1 where a risk is


def checked_estimate(
    fit: Fit, test: Callable[[float], Statistic] | None = None, contrast: Contrast | None = None
) -> Estimate:
    """An estimate whose numbers all mean something. `test` gives a value its test, else Wald's."""
    variance, uncorrected, final = fit.variance, fit.uncorrected_variance, fit.final_variance
    positive = 0 < variance < math.inf and 0 < uncorrected < math.inf and 0 < final < math.inf
    if not (positive and math.isfinite(fit.value)):
        raise NotEstimable("The outcomes so far give no usable estimate of the variance.")
    value, se, size = float(fit.value), math.sqrt(variance), float(final / uncorrected)
    found = test(value) if test else Wald(value, se)
    return Estimate(
        value, se, math.sqrt(uncorrected), fit.influence, size, found, fit.warnings, contrast
    )


def checked_information(
    variance: float, final_variance: float, warnings: tuple[str, ...], influence: Floats
) -> BlindedInformation:
    """Blinded information from the variance to expect now, and that of one patient at the end."""
    if not (0 < variance < math.inf and 0 < final_variance < math.inf):
        raise NotEstimable(TOO_EARLY)
    return BlindedInformation(
        float(1 / variance), float(final_variance / variance), warnings, influence
    )
