"""Completers and sequential regression, where outcomes come early and patients drop out.

Those who die early cannot be lost, so among the patients with an outcome the arm that loses more
looks worse. Weights for the chance of staying (Tsiatis and Davidian 2022) undo that.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.censoring import censoring
from midcourse.estimators.common.effects import DIFFERENCE, fit_effect
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.common.patients import past_follow_up
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.ipw import analysis as ipw
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.sequential_regression import analysis as sequential_regression
from midcourse.plan import Endpoint
from midcourse.trial import EARLY, ROUNDING, Bools, FollowUp

_FEW_LOST = 0.01
_NEGLIGIBLE = 0.1  # standard errors
_UNWEIGHTED = (
    "At most 1% of the patients are lost, so the analysis is not weighted. But they are mostly of "
    "one arm and some outcomes come early, which biases it. ipw and aipw allow for that."
)
WEIGHTED = (
    "Some outcomes come early, before a patient can leave, so losses could bias an "
    "unweighted analysis. So patients are weighted for their chance of staying, as by ipw. That "
    "assumes that, within an arm, those who leave are doing no worse or better than the others."
)


def estimate(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """By the endpoint's own estimator, weighted if over 1% are lost and that could bias it."""
    due = _due_if_exposed(endpoint, data)
    if due is None or _few_lost(data, due):
        found = estimator_for(endpoint).estimate(endpoint, data, treated, end)
        biased = due is not None and _is_biased(endpoint, _among(data, due), treated[due])
        return replace(found, warnings=(*found.warnings, _UNWEIGHTED)) if biased else found
    if endpoint.method == "completers":
        found = _of_everyone(ipw.estimate(endpoint, _among(data, due), treated[due], end), due)
    else:
        found = sequential_regression.estimate(endpoint, data, treated, end, weighted=True)
    return replace(found, warnings=(*found.warnings, WEIGHTED))


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Of the analysis that `estimate` makes."""
    if (due := _due_if_exposed(endpoint, data)) is None or _few_lost(data, due):
        return estimator_for(endpoint).describe(endpoint, data, treated, end)
    if endpoint.method == "completers":
        return ipw.describe(endpoint, _among(data, due), treated[due], end)
    return sequential_regression.describe(endpoint, data, treated, end, weighted=True)


def _due_if_exposed(endpoint: Endpoint, data: FollowUp) -> Bools | None:
    """Who is past follow-up, if there are no weights and someone left after an early outcome."""
    if not (
        endpoint.is_unweighted and endpoint.variance == "corrected" and np.count_nonzero(data.lost)
    ):
        return None
    first = data.time[data.known].min(initial=np.inf)
    if first >= EARLY * endpoint.follow_up or first > data.time[data.lost].max():
        return None
    return past_follow_up(endpoint, data)


def _few_lost(data: FollowUp, due: Bools) -> bool:
    return bool(data.lost[due].sum() <= np.ceil(_FEW_LOST * due.sum() - ROUNDING))


def _among(data: FollowUp, due: Bools) -> FollowUp:
    columns = data.on_study[due], data.time[due], data.known[due], data.value[due], data.lost[due]
    return FollowUp(*columns, warnings=data.warnings)


def _of_everyone(found: Estimate, rows: Bools) -> Estimate:
    """An estimate from these rows alone, on which the others have no influence."""
    assert found.contrast
    influences = np.zeros((2, len(rows)))
    influences[:, rows] = found.influence, found.contrast.influence
    contrast = replace(found.contrast, influence=influences[1])
    return replace(found, influence=influences[0], contrast=contrast)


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
