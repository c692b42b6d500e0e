"""The log-rank test and hazard ratio, in CPU time, beside R's survival package if it is there."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from estimators import milliseconds
from peer import in_r

from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Bools, Covariate, FollowUp

_PEER = """
library(survival)
both <- function() { survdiff(Surv(time, event) ~ arm, d); coxph(Surv(time, event) ~ arm, d) }
invisible(replicate(20, both()))
cat(median(replicate(9, sum(system.time(for (i in 1:20) both())[1:2]))) / 20 * 1000)
"""


def trial(n: int) -> tuple[FollowUp, Bools]:
    """Three covariates, and events in about 60% of the patients."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=(3, n))
    survival, on_study = rng.exponential(20 * np.exp(z[0] / 2)), rng.uniform(8, 32, n)
    known, baseline = survival <= on_study, tuple(Covariate(f"z{j}", z[j]) for j in range(3))
    time = np.minimum(survival, on_study)
    return FollowUp(on_study, time, known, known * 1.0, np.zeros(n, bool), baseline), rng.random(
        n
    ) < 0.5


def analysis(n: int, adjusted: bool = False) -> Callable[[], object]:
    data, treated = trial(n)
    keys = {"estimand": "hazard-ratio", "method": "log-rank", "outcome": "time", "event": "event"}
    endpoint = Endpoint(**keys, benefit="higher", baseline=("z0", "z1", "z2") if adjusted else ())
    end = PlannedEnd(n, 0.5, 0, math.inf, by_events=True)
    estimate = partial(estimator_for(endpoint).analysis.estimate, endpoint, data, treated, end)
    return lambda: estimate().test.z(0.0)


def measure() -> list[tuple[str, float, float, str]]:
    """Rows of name, measured, target (NaN if there is none) and unit."""
    plain, adjusted = milliseconds(analysis(600)), milliseconds(analysis(600, adjusted=True))
    rows = [
        ("Log-rank test and hazard ratio, 600 patients", plain, math.nan, "ms"),
        ("Adjusted for three covariates, over that", adjusted / plain, 3, "times"),
        *(
            (f"Log-rank, {n:,} patients", milliseconds(analysis(n)), math.nan, "ms")
            for n in (10_000, 100_000)
        ),
        (
            "Adjusted, 100,000 patients",
            milliseconds(analysis(100_000, adjusted=True)),
            math.nan,
            "ms",
        ),
    ]
    data, treated = trial(600)
    if peer := in_r(_PEER, {"time": data.time, "event": data.known, "arm": treated}):
        rows.append(("survdiff with coxph, 600 patients", peer, math.nan, "ms"))
        rows.append(("Their time over ours, at least", peer / plain, 30, "times"))
    return rows
