"""The complete-case analysis: only patients who have been on study for the whole follow-up.

An outcome known early, such as a death, waits for its patient's follow-up to end: counting it at
once would bias the estimate. The published standard errors are those that Tsiatis and Davidian
compare with: Wald's, the pooled-variance t statistic's, and maximum likelihood's.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common import ordinal
from midcourse.estimators.common.default_tests import with_its_test, with_ordinal_test
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.effects import arm_means, mean_effect, pooled_influence
from midcourse.estimators.common.fit import TOO_EARLY, Fit, checked_estimate, checked_information
from midcourse.estimators.common.kernels import dot
from midcourse.estimators.common.ordinal_likelihood import maximum_likelihood
from midcourse.estimators.common.patients import ARMS, among, arm_sizes, completers, past_follow_up
from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
from midcourse.estimators.ipw import analysis as ipw
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp


def estimate(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """`corrected` has separate variances, each residual over 1 - 1 / (its arm's completers)."""
    arm_sizes(treated)
    weights, warnings = completers(endpoint, data)
    counted = weights > 0
    n, n1 = int(np.count_nonzero(counted)), int(np.count_nonzero(counted & treated))
    n0, corrected = n - n1, endpoint.variance == "corrected"

    def left_out(influence: Floats) -> float:
        deleted = influence * np.where(treated, n1 / (n1 - 1), n0 / (n0 - 1))
        return dot(deleted, deleted)

    def fit(estimand: str) -> Fit:
        effect = mean_effect(endpoint, estimand, data.value, weights, treated)
        influence = effect.influence(effect.value) * weights / n
        variance, tested = dot(influence, influence), left_out(influence)
        if endpoint.kind == "continuous":
            residuals = influence * np.where(treated, n1, n0)
            pooled = dot(residuals, residuals) / (n - 2) * (1 / n0 + 1 / n1)
            if not corrected:
                influence *= (pooled / variance) ** 0.5
            variance = pooled
        tested, notes = tested if corrected else variance, warnings + effect.warnings
        return Fit(effect.value, tested, variance, influence, n * variance, notes, effect.means)

    if endpoint.kind != "ordinal":
        return with_its_test(endpoint, fit, (n0, n1), treated)
    start = ordinal.working_independence(endpoint.categories, data.value, weights, treated)
    value, variance, influence = maximum_likelihood(start, weights)
    influence *= (variance / dot(influence, influence)) ** 0.5
    tested, notes = left_out(influence) if corrected else variance, warnings + start.warnings
    found = Fit(value, tested, variance, influence, n * variance, notes)
    if not corrected:
        return checked_estimate(found)
    linear = start.influences[1] * weights / n
    return with_ordinal_test(
        found, start.cumulative, linear, left_out(linear), (n0, n1), treated, ranks=True
    )


def blinded(endpoint: Endpoint, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """The number of completers, and the information that their pooled outcomes promise."""
    weights, warnings = completers(endpoint, data)
    if not (n := weights.sum()):
        raise NotEstimable(TOO_EARLY)
    influence = pooled_influence(endpoint, data.value, weights) * weights
    spread = dot(influence, influence) / n / (end.treated_share * (1 - end.treated_share))
    return checked_information(spread / n, spread, warnings, influence)


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    """Each arm's mean or risk, or its category shares, among completers."""
    weights, _ = completers(endpoint, data)
    rows = [
        (name, np.count_nonzero(member), np.count_nonzero(weights[member]))
        for name, member in zip(ARMS, (~treated, treated), strict=True)
    ]
    tables = [table("Patients analysed", ("Arm", "Enrolled", "Completers"), rows)]
    if endpoint.kind != "ordinal":
        return description(arm_means(endpoint, data.value, weights, treated)[2], tables)
    shares = ordinal.category_shares(data.value, weights, treated, len(endpoint.categories))
    by_category = zip(endpoint.categories, *shares, strict=True)
    tables.append(table("Share in each category", ("Category", *ARMS), by_category))
    return description(None, tables)


def weighted_estimate(
    endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd
) -> Estimate:
    """IPW among those past follow-up."""
    due = past_follow_up(endpoint, data)
    return _of_everyone(ipw.estimate(endpoint, among(data, due), treated[due], end), due)


def weighted_description(
    endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd
) -> dict[str, Any]:
    due = past_follow_up(endpoint, data)
    return ipw.describe(endpoint, among(data, due), treated[due], end)


def _of_everyone(found: Estimate, rows: Bools) -> Estimate:
    """An estimate from these rows alone, on which the others have no influence."""
    assert found.contrast
    influences = np.zeros((2, len(rows)))
    influences[:, rows] = found.influence, found.contrast.influence
    contrast = replace(found.contrast, influence=influences[1])
    return replace(found, influence=influences[0], contrast=contrast)
