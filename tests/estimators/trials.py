"""Small simulated trials at a cut, and ways to change them, for the estimators' tests."""

from dataclasses import dataclass, replace

import numpy as np

from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp, ShortTerm, Visits

FOLLOW_UP = 10.0
INTERIM = PlannedEnd(1000, 0.5, 8.0, 18.0)
FINAL = PlannedEnd(1000, 0.5, 0.0, 0.0, final=True)
CATEGORIES = ("a", "b", "c", "d")

OUTCOMES = {
    "mean": {"estimand": "mean-difference"},
    "risk": {"estimand": "risk-difference"},
    "ratio": {"estimand": "risk-ratio"},
    "odds": {"estimand": "odds-ratio"},
    "ordinal": {"estimand": "odds-ratio", "categories": CATEGORIES},
    "rmst": {"estimand": "rmst-difference", "event": "event"},
}
BASELINE = {"baseline": ("z", "site")}
METHODS = {
    "kaplan-meier": BASELINE,
    "completers": {},
    "ipw": {},
    "aipw": {**BASELINE, "time_varying": ("level",)},
    "sequential-regression": {**BASELINE, "short_term": {"early": 2.0, "x": 5.0}},
}
EVERY_ANALYSIS = [
    (method, outcome)
    for method in METHODS
    for outcome in OUTCOMES
    if (method == "kaplan-meier") == (outcome == "rmst")
    and (method, outcome) != ("sequential-regression", "ordinal")
]


@dataclass(frozen=True)
class Trial:
    endpoint: Endpoint
    data: FollowUp
    treated: np.ndarray
    horizon: PlannedEnd = INTERIM

    def estimate(self):
        method = estimator_for(self.endpoint).analysis
        return method.estimate(self.endpoint, self.data, self.treated, self.horizon)

    def blinded(self):
        return estimator_for(self.endpoint).analysis.blinded(self.endpoint, self.data, self.horizon)

    def describe(self):
        method = estimator_for(self.endpoint).analysis
        return method.describe(self.endpoint, self.data, self.treated, self.horizon)

    def with_plan(self, **settings):
        given = self.endpoint.model_dump(exclude_unset=True)
        return replace(self, endpoint=Endpoint(**{**given, **settings}))

    def with_data(self, **arrays):
        """Other arrays, and a plan that names the covariates among them."""
        trial = replace(self, data=replace(self.data, **arrays))
        if "baseline" in arrays:
            trial = trial.with_plan(baseline=[item.name for item in arrays["baseline"]])
        if arrays.get("visits"):
            trial = trial.with_plan(time_varying=arrays["visits"].names)
        return trial

    def with_outcome(self, value):
        return self.with_data(value=np.where(self.data.known, value, np.nan))

    def rows(self, rows):
        """The patients at these rows, in that order."""
        data, visits = self.data, self.data.visits
        if visits is not None:
            place = np.full(len(self.treated), -1)
            place[rows] = np.arange(len(rows))
            order = place[visits.patient].argsort(kind="stable")
            order = order[place[visits.patient[order]] >= 0]
            visits = Visits(
                visits.names, place[visits.patient[order]], visits.time[order], visits.values[order]
            )
        chosen = FollowUp(
            *(a[rows] for a in (data.on_study, data.time, data.known, data.value, data.lost)),
            tuple(replace(c, values=c.values[rows]) for c in data.baseline),
            tuple(replace(x, values=x.values[rows], time=x.time[rows]) for x in data.short_term),
            visits,
        )
        return replace(self, data=chosen, treated=self.treated[rows])


def endpoint(method, outcome, **settings):
    common = {"outcome": "y", "follow_up": FOLLOW_UP, "benefit": "higher"}
    return Endpoint(**{"method": method, **common, **OUTCOMES[outcome], **settings})


def simulate(method, outcome, n=300, seed=0, effect=0.3, complete=False, whole_days=False):
    """Everything depends on one latent severity; the worst outcomes are known early."""
    rng = np.random.default_rng(seed)
    plan = endpoint(method, outcome, **METHODS[method])
    treated = rng.random(n) < 0.5
    z, site = rng.normal(size=n), rng.integers(3, size=n).astype(float)
    early = 0.5 * z + rng.normal(size=n)
    x = 0.5 * early + 0.3 * site + rng.normal(size=n)
    latent = 0.6 * x + 0.4 * z + effect * treated + rng.normal(size=n)
    on_study = rng.uniform(0, 25, n) + (FOLLOW_UP if complete else 0)
    lag = np.full(n, FOLLOW_UP)
    if outcome == "rmst":
        lag = 8 * np.exp(0.7 * latent)
    elif method != "sequential-regression":
        lag = np.where(latent < -0.8, rng.uniform(1, 6, n), lag)
    if whole_days:
        on_study, lag = on_study // 1, lag // 1
    known, time = lag <= on_study, np.minimum(lag, on_study)
    value = {"mean": latent, "ordinal": np.digitize(latent, [-0.8, 0.2, 1.2])}.get(
        outcome, latent > 0.3
    )
    value = known * 1.0 if outcome == "rmst" else np.where(known, value, np.nan)
    baseline = (Covariate("z", z), Covariate("site", site, ("north", "south", "west")))
    short_term = tuple(
        ShortTerm(name, due, *(np.where(on_study >= due, v, np.nan) for v in (values, due)))
        for (name, due), values in zip(plan.short_term.items(), (early, x), strict=False)
    )
    visits = None
    if plan.time_varying:
        times = np.tile([0.0, 2.0, 5.0], (n, 1))
        seen = times <= time[:, None]
        levels = np.column_stack([z, early, x])[seen]
        visits = Visits(("level",), seen.nonzero()[0], times[seen], levels[:, None])
    lost = np.zeros(n, bool)
    data = FollowUp(
        on_study, time, known, value, lost, baseline if plan.baseline else (), short_term, visits
    )
    return Trial(plan, data, treated, FINAL if complete else INTERIM)
