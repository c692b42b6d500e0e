"""Methods without censoring weights, where outcomes come early and patients drop out.

Those who die early cannot be lost, so among the patients with an outcome the arm that loses more
looks worse. Weights for the chance of staying (Tsiatis and Davidian 2022) undo that.
"""

from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.censoring import censoring
from midcourse.estimators.common.effects import DIFFERENCE, fit_effect
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.common.patients import among, past_follow_up
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import EARLY, ROUNDING, Bools, FollowUp

_FEW_LOST = 0.01
_NEGLIGIBLE = 0.1  # standard errors
_UNWEIGHTED = (
    "Only about 1% of the patients or fewer are lost, so the analysis is not weighted. But they "
    "are mostly of one arm and some outcomes come early, which biases it. ipw and aipw allow for "
    "that."
)
WEIGHTED = (
    "Some outcomes come early, before a patient can leave, so losses could bias an "
    "unweighted analysis. So patients are weighted for their chance of staying, as by ipw. That "
    "assumes that, within an arm, those who leave are doing no worse or better than the others."
)


class Weighted(Protocol):
    """What the analysis of an unweighted method has besides. They are as in `Analysis`."""

    def weighted_estimate(
        self, endpoint: Any, data: FollowUp, treated: Bools, end: PlannedEnd
    ) -> Estimate: ...

    def weighted_description(
        self, endpoint: Any, data: FollowUp, treated: Bools, end: PlannedEnd
    ) -> dict[str, Any]: ...


def estimate(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """By the endpoint's own estimator, weighted if over 1% are lost and that could bias it."""
    analysis, due = estimator_for(endpoint).analysis, _due_if_exposed(endpoint, data)
    if due is None or _few_lost(data, due):
        found = analysis.estimate(endpoint, data, treated, end)
        biased = due is not None and _is_biased(endpoint, among(data, due), treated[due])
        return replace(found, warnings=(*found.warnings, _UNWEIGHTED)) if biased else found
    found = cast(Weighted, analysis).weighted_estimate(endpoint, data, treated, end)
    return replace(found, warnings=(*found.warnings, WEIGHTED))


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Of the analysis that `estimate` makes."""
    analysis, due = estimator_for(endpoint).analysis, _due_if_exposed(endpoint, data)
    if due is None or _few_lost(data, due):
        return analysis.describe(endpoint, data, treated, end)
    return cast(Weighted, analysis).weighted_description(endpoint, data, treated, end)


def _due_if_exposed(endpoint: Endpoint, data: FollowUp) -> Bools | None:
    """Who is past follow-up, if there are no weights and someone left after an early outcome."""
    if not (
        estimator_for(endpoint).unweighted
        and endpoint.variance == "corrected"
        and np.count_nonzero(data.lost)
    ):
        return None
    first = data.time[data.known].min(initial=np.inf)
    if first >= EARLY * endpoint.follow_up or first > data.time[data.lost].max():
        return None
    return past_follow_up(endpoint, data)


def _few_lost(data: FollowUp, due: Bools) -> bool:
    return bool(data.lost[due].sum() <= np.ceil(_FEW_LOST * due.sum() - ROUNDING))


def _is_biased(endpoint: Endpoint, completers: FollowUp, treated: Bools) -> bool:
    estimand = DIFFERENCE if endpoint.kind == "binary" else endpoint.estimand
    seen = completers.known.astype(np.float64)
    try:
        plain = fit_effect(endpoint, estimand, completers.value, seen, treated)
        weights = censoring(completers.time, completers.known, treated).weights
        weighted = fit_effect(endpoint, estimand, completers.value, weights, treated)
    except NotEstimable:
        return False
    influence = plain.influence(plain.value) * seen / seen.sum()
    return abs(weighted.value - plain.value) > _NEGLIGIBLE * dot(influence, influence) ** 0.5
