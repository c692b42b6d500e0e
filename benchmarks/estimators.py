"""How fast the estimators are, in CPU time, on simulated cuts."""

import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import comparator, estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Bools, Covariate, FollowUp, ShortTerm, Visits

Case = tuple[Endpoint, FollowUp, Bools]


def rmst(n: int) -> Case:
    """Three covariates, with everyone enrolled and half of them short of tau."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=(3, n))
    survival, on_study = rng.exponential(4 * np.exp(z[0] / 2)), rng.uniform(0, 6, n)
    known = survival <= on_study
    baseline = tuple(Covariate(f"z{j}", z[j]) for j in range(3))
    time = np.minimum(survival, on_study)
    data = FollowUp(on_study, time, known, known * 1.0, np.zeros(n, bool), baseline)
    endpoint = _endpoint("rmst-difference", "kaplan-meier", 3, data, event="event")
    return endpoint, data, rng.random(n) < 0.5


def aipw(n: int, visits_each: int = 0) -> Case:
    """Tsiatis and Davidian's Scenario 1 at day 240, or with that many visits for everyone."""
    rng = np.random.default_rng(2)
    treated, severity, on_study = rng.random(n) < 0.5, rng.random(n), rng.uniform(0, 240, n)
    category = np.digitize(severity, [0.12, 0.35, 0.52, 0.62, 0.67])
    lag = np.where(category == 5, rng.uniform(0, 30, n) + 20 * treated, 90.0)
    known, time = lag <= on_study, np.minimum(lag, on_study)
    if visits_each:
        times = time[:, None] * np.arange(visits_each) / visits_each
        seen = np.ones(times.shape, bool)
        values = severity.repeat(visits_each)[:, None] + rng.normal(size=(times.size, 2))
    else:
        times = np.column_stack([np.zeros(n), np.where(severity < 0.52, 90 * severity / 0.52, 99)])
        seen = times <= time[:, None]
        home = times[seen] > 0
        values = np.column_stack([home, home * (90 - times[seen])])
    visits = Visits(("home", "days"), np.repeat(np.arange(n), seen.sum(1)), times[seen], values)
    baseline = (Covariate("x", rng.normal(1.5 * (severity - 0.5))),)
    value = np.where(known, category, np.nan)
    data = FollowUp(on_study, time, known, value, np.zeros(n, bool), baseline, (), visits)
    settings = {"categories": tuple("123456"), "time_varying": visits.names}
    return _endpoint("odds-ratio", "aipw", 90, data, **settings), data, treated


def sequential_regression(n: int) -> Case:
    """A binary outcome, one short-term endpoint and one covariate, half way through."""
    rng = np.random.default_rng(3)
    z, on_study = (rng.gamma(4, 1, n) - 4) / 2, rng.uniform(0, 930, n)
    x = rng.logistic(size=n) < -0.4 - 0.41 * z
    y = rng.logistic(size=n) < -1.18 + 2.62 * x + 0.51 * z
    known, seen = on_study >= 420, np.where(on_study >= 112, 1.0, np.nan)
    data = FollowUp(
        on_study,
        np.minimum(on_study, 420),
        known,
        np.where(known, y, np.nan),
        np.zeros(n, bool),
        (Covariate("z", z),),
        (ShortTerm("x", 112, x * seen, 112 * seen),),
    )
    method = "sequential-regression"
    endpoint = _endpoint("risk-difference", method, 420, data, short_term={"x": 112})
    return endpoint, data, rng.random(n) < 0.5


def measure() -> list[tuple[str, float, float, str]]:
    """Rows of name, measured, target (NaN if there is none) and unit."""
    largest = _analysis(aipw(100_000, visits_each=10))
    small = aipw(602)
    usual = comparator(small[0]), *small[1:]
    twin = partial(
        estimator_for(small[0]).analysis.blinded, *small[:2], PlannedEnd(602, 0.5, 0, 90)
    )
    timed = [
        ("Augmented RMST, 500 patients", _analysis(rmst(500)), 0.2),
        ("Augmented RMST, 5,000 patients", _analysis(rmst(5_000)), math.nan),
        ("Augmented RMST, 50,000 patients", _analysis(rmst(50_000)), math.nan),
        ("AIPW with time-varying covariates, 602 patients", _analysis(small), 0.3),
        ("Its blinded twin", twin, math.nan),
        ("Its completers-only comparator", _analysis(usual), math.nan),
        ("AIPW with time-varying covariates, 6,020 patients", _analysis(aipw(6_020)), 3.0),
        ("AIPW, 100,000 patients with 10 visits each", largest, 2000.0),
        ("Sequential regression, 640 patients", _analysis(sequential_regression(640)), 0.4),
        (
            "Sequential regression, 100,000 patients",
            _analysis(sequential_regression(100_000)),
            2000.0,
        ),
    ]
    return [
        *((name, milliseconds(call), target, "ms") for name, call, target in timed),
        ("AIPW, 100,000 patients with 10 visits each: peak memory", _peak_megabytes(), 1000, "MB"),
    ]


def run_every_kernel() -> None:
    """Use each compiled loop once."""
    ordinal = aipw(200)
    for case in rmst(200), ordinal, sequential_regression(200):
        _analysis(case)()
    _analysis((comparator(ordinal[0]), *ordinal[1:]))()


def _endpoint(
    estimand: str, method: str, follow_up: float, data: FollowUp, **more: Any
) -> Endpoint:
    baseline = tuple(covariate.name for covariate in data.baseline)
    plan = {"estimand": estimand, "method": method, "follow_up": follow_up, "baseline": baseline}
    return Endpoint.model_validate({"outcome": "y", "benefit": "higher", **plan, **more})


def _analysis(case: Case) -> Callable[[], object]:
    endpoint, data, treated = case
    horizon = PlannedEnd(1.2 * len(treated), 0.5, endpoint.follow_up / 2, endpoint.follow_up)
    return partial(estimator_for(endpoint).analysis.estimate, endpoint, data, treated, horizon)


def milliseconds(call: Callable[[], object]) -> float:
    """The median of nine batches, each of at least 30 ms."""
    call()
    batches = []
    for _ in range(9):
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < 0.03:
            call()
            calls += 1
        batches.append(1000 * spent / calls)
    return float(np.median(batches))


def _peak_megabytes() -> float:
    """Of the arrays: the data, their making and the analysis."""
    tracemalloc.start()
    _analysis(aipw(100_000, visits_each=10))()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
