"""How a trial that was locked under version 0.1 estimates and tests. None of this may change.

Its test is Wald's, with allowances for skew and for small trials, and a stage's z is a difference
of cumulative ones. What else such a trial keeps is listed in `editions`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from midcourse.data.cut import follow_up
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.ipw import analysis as ipw
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.rmst.analysis import pooled_variance
from midcourse.estimators.statistics import Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.increments import (
    RawEstimate,
    covariance,
    linked,
    orthogonalised,
    raw_estimate,
)
from midcourse.monitoring.unblinded.look import Stage
from midcourse.trial import Bools, Cut, FollowUp

_SMALL_TRIAL, _FEW_EVENTS, _FURTHEST_Z = 100, 5, 2.5


def analyse(
    protocol: Protocol,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    data: FollowUp,
    end: PlannedEnd,
    earlier: Sequence[RawEstimate],
) -> tuple[Estimate, RawEstimate, Stage | None]:
    """As in `own_tests`, but `data` has ties that these rules do not make, and is not used."""
    endpoint, mixed = hypothesis.endpoint, hypothesis.orthogonalised
    return *_analyse(endpoint, hypothesis.section, cut, end, earlier, mixed=mixed), None


def estimate_alone(
    protocol: Protocol,
    endpoint: Endpoint,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
) -> Estimate:
    return _analyse(endpoint, hypothesis.section, cut, end, (), mixed=False)[0]


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    return estimator_for(endpoint).analysis.describe(endpoint, data, treated, end)


def _analyse(
    endpoint: Endpoint,
    section: str,
    cut: Cut,
    end: PlannedEnd,
    earlier: Sequence[RawEstimate],
    *,
    mixed: bool,
) -> tuple[Estimate, RawEstimate]:
    published = endpoint.model_copy(update={"variance": "published"})
    data = follow_up(cut.blinded, section, published, tied=False)
    found = estimator_for(endpoint).analysis.estimate(published, data, cut.treated, end)
    now, corrected = raw_estimate(found, cut.blinded.patients.ids), endpoint.variance == "corrected"
    if corrected:
        found = replace(found, se=_corrected_se(endpoint, found, data, cut.treated, end))
    last_tested = [look for look in earlier if look.tested and corrected][-1:]
    found, earlier = linked(found, now, earlier if mixed else last_tested)
    if mixed:
        found = orthogonalised(endpoint, found, [*earlier, now], cut.treated)
    information = found.uncorrected_se**-2
    if earlier and not mixed:
        information = max(information, _least_information(earlier[0], now))
    if allows_for_skew(endpoint, end.treated_share):
        found = replace(found, se=_se_at_the_null(endpoint, found))
    return replace(found, test=Wald(found.value, found.se)), replace(now, information=information)


def allows_for_skew(endpoint: Endpoint, treated_share: float) -> bool:
    symmetric = treated_share == 0.5 and endpoint.margin is None
    return not (symmetric or endpoint.is_ratio or endpoint.variance == "published")


def _corrected_se(
    endpoint: Endpoint, published: Estimate, data: FollowUp, treated: Bools, end: PlannedEnd
) -> float:
    if endpoint.method == "aipw":
        return ipw.estimate(endpoint, data, treated, end, most_leverage=1.0).se
    if endpoint.kind != "time-to-event":
        return estimator_for(endpoint).analysis.estimate(endpoint, data, treated, end).se
    (pooled, columns), n = pooled_variance(endpoint, data, end), len(treated)
    variance = dot(published.influence, published.influence)
    events = np.bincount(treated[data.known & (data.time <= endpoint.follow_up)], minlength=2)
    if end.treated_share != 0.5 and events.min() < _FEW_EVENTS:
        variance = max(variance, pooled)
    fitted = columns + 2 * (n < _SMALL_TRIAL)
    return math.sqrt((n + fitted) / (n - fitted) * variance)


def _se_at_the_null(endpoint: Endpoint, estimate: Estimate) -> float:
    """Reweight the patients until the estimate lies at the null, if that widens the variance."""
    from scipy.optimize import brentq

    z = (estimate.value - endpoint.null_value) / estimate.se
    distance, influence = min(abs(z), _FURTHEST_Z), estimate.influence
    pull = -math.copysign(1 / math.sqrt(influence @ influence), z) * influence
    if distance < 1e-6 or (most := float(pull.max())) <= 0:
        return estimate.se

    def variance(tilt: float) -> float:
        return float((pull * pull / (1 - tilt * pull)).sum())

    tilt = brentq(lambda tilt: tilt * variance(tilt) - distance, 0, (1 - 1e-12) / most)
    # Reweighting widens normal data too, by their kurtosis.
    factor = variance(tilt) - 3 * distance**2 / len(pull)
    return estimate.se * math.sqrt(factor) if factor > 1 else estimate.se


def _least_information(before: RawEstimate, now: RawEstimate) -> float:
    """The information that the correlation with an earlier analysis implies for this one."""
    squared = covariance(before, now) ** 2 / (covariance(before, before) * covariance(now, now))
    return before.information / squared if squared else 0.0
