"""The mixed model and the rate ratio, in CPU time, beside R's nlme and MASS if they are there."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from estimators import Case, milliseconds
from peer import in_r

from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, Floats, FollowUp, ShortTerm

_GLS = """
library(nlme)
d <- na.omit(reshape(d, direction = "long", varying = paste0("y", 1:4), v.names = "y"))
d <- d[order(d$id, d$time), ]
d$visit <- factor(d$time)
fit <- function() gls(y ~ visit * (arm + base), d, correlation = corSymm(form = ~ time | id),
                      weights = varIdent(form = ~ 1 | visit))
cat(median(replicate(3, sum(system.time(fit())[1:2]))) * 1000)
"""
_GLM_NB = """
library(MASS)
fit <- function() glm.nb(y ~ arm + offset(log(exposure)), d)
invisible(replicate(5, fit()))
cat(median(replicate(9, sum(system.time(for (i in 1:5) fit())[1:2]))) / 5 * 1000)
"""


def visits(n: int) -> tuple[Case, dict[str, Floats]]:
    """Four visits and the baseline by visit. A fifth drop out, and a twentieth are missed."""
    rng = np.random.default_rng(1)
    treated, base, leaves = rng.random(n) < 0.5, rng.normal(size=n), rng.exponential(18, n)
    values = base + rng.normal(size=(4, n)).cumsum(axis=0)
    values[(np.arange(1, 5)[:, None] > leaves) | (rng.random((4, n)) < 0.05)] = np.nan
    early = tuple(ShortTerm(f"y{t}", t, values[t - 1], 0 * values[t - 1] + t) for t in (1, 2, 3))
    known, time = ~np.isnan(values[3]), np.full(n, 4.0)
    data = FollowUp(time, time, known, values[3], ~known, (Covariate("base", base),), early)
    keys = {"method": "mmrm", "covariance": "common", "baseline": ["base"], "by_visit": ["base"]}
    keys |= {"outcome": "y4", "follow_up": 4, "short_term": {s.name: s.due for s in early}}
    endpoint = Endpoint(estimand="mean-difference", benefit="higher", **keys)
    columns = {"arm": treated, "base": base} | {f"y{t + 1}": each for t, each in enumerate(values)}
    return (endpoint, data, treated), columns


def counts(n: int) -> tuple[Case, dict[str, Floats]]:
    """An interim look, with uneven exposure and some patients lost."""
    rng = np.random.default_rng(1)
    treated, on_study, leaves = rng.random(n) < 0.5, rng.uniform(0, 1.5, n), rng.exponential(8, n)
    exposure = np.minimum(np.minimum(on_study, leaves), 1)
    events = rng.poisson(1.5 * exposure * rng.gamma(2, 0.5, n)) * 1.0
    data = FollowUp(on_study, exposure, exposure > 0, events, exposure == leaves)
    keys = {"method": "negative-binomial", "file": "events.csv", "outcome": "day", "follow_up": 1}
    endpoint = Endpoint(estimand="rate-ratio", benefit="lower", **keys)
    return (endpoint, data, treated), {"y": events, "arm": treated, "exposure": exposure}


def analysis(case: Case) -> Callable[[], object]:
    endpoint, data, treated = case
    end = PlannedEnd(1.5 * len(treated), 0.5, 0.75, math.inf)
    estimate = partial(estimator_for(endpoint).analysis.estimate, endpoint, data, treated, end)
    return lambda: estimate().test.z(0.0)


def measure() -> list[tuple[str, float, float, str]]:
    """Rows of name, measured, target (NaN if there is none) and unit."""
    rows = []
    for name, trial, size, peer, script, target in (
        ("Mixed model", visits, 300, "gls", _GLS, 500),
        ("Rate ratio", counts, 600, "glm.nb", _GLM_NB, 50),
    ):
        times = {n: milliseconds(analysis(trial(n)[0])) for n in (size, 10_000, 100_000)}
        rows += [(f"{name}, {n:,} patients", time, math.nan, "ms") for n, time in times.items()]
        if theirs := in_r(script, trial(size)[1]):
            rows.append((f"{peer}, {size} patients", theirs, math.nan, "ms"))
            rows.append(("Its time over ours, at least", theirs / times[size], target, "times"))
    return rows
