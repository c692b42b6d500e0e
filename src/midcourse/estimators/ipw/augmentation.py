"""The regressors of the second step by name, and what is to be said of them."""

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.censoring import Censoring, time_varying_columns
from midcourse.estimators.common.fit import TOO_EARLY
from midcourse.estimators.common.model_matrix import (
    MOST_COLUMNS,
    check_width,
    dropped,
    model_matrix,
)
from midcourse.estimators.common.patients import ARMS
from midcourse.estimators.ipw.regression import regressors
from midcourse.trial import FollowUp

OUTCOMES_PER_COLUMN = 10


class Augmentation:
    """They are orthonormal. Without an allocation, they are those of one sample."""

    def __init__(self, data: FollowUp, fit: Censoring, pooled: bool) -> None:
        n = len(fit.known)
        matrix = model_matrix(data.baseline, n)
        self.warnings = matrix.warnings
        self.baseline_names = matrix.names
        self.visit_names = names = data.visits.names if data.visits else ()
        if len(matrix.names) + 2 * len(names) > MOST_COLUMNS:
            check_width({"baseline": len(matrix.names), "time_varying": 2 * len(names)})
        if data.visits:
            self.time_varying, notes = time_varying_columns(fit, data.visits)
            self.warnings += notes
        else:
            self.time_varying = np.empty((0, n))
        terms = 1 + len(matrix.names)
        width = terms + (2 - pooled) * len(names)
        self.basis, self.kept = np.empty((width, n)), np.empty(width, np.bool_)
        self.baseline, outcomes = self.basis[:terms], sum(fit.outcomes)
        rank = regressors(matrix.basis, self.time_varying, fit.treated, self.basis, self.kept)
        if rank < width:
            self._warn_of_dropped(fit, pooled)
        if outcomes < rank + 3:
            reason = f"{outcomes} outcomes are too few for {rank} model columns."
            raise NotEstimable(TOO_EARLY if pooled else reason)
        if not pooled and outcomes < OUTCOMES_PER_COLUMN * rank:
            self.warnings += (
                f"{outcomes} outcomes are few for {rank} model columns: with under "
                f"{OUTCOMES_PER_COLUMN} for each, the uncorrected standard error runs low.",
            )

    def _warn_of_dropped(self, fit: Censoring, pooled: bool) -> None:
        kept, q = self.kept[len(self.baseline) :].tolist(), len(self.visit_names)
        for arm in range(1 if pooled else 2):
            # With nobody censored there is nothing for time-varying covariates to recover.
            if fit.first[arm + 1] - fit.first[arm] > 1:
                names = [name for j, name in enumerate(self.visit_names) if not kept[arm * q + j]]
                if names:
                    self.warnings += (dropped(names, "" if pooled else f" in the {ARMS[arm]} arm"),)
