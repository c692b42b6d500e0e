"""The difference between the arms at the last visit of a mixed model for repeated measures.

Mallinckrodt and others (2008, Drug Information Journal 42:303). The variance and the degrees of
freedom are Kenward and Roger's (1997, Biometrics 53:983). By arm, they join as in Welch's test.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.default_tests import skew_of
from midcourse.estimators.common.description import description, table
from midcourse.estimators.common.fit import TOO_EARLY, Fit, checked_estimate, checked_information
from midcourse.estimators.common.kernels import dot, invert
from midcourse.estimators.common.patients import ARMS, arm_sizes, as_planned, need_outcomes
from midcourse.estimators.estimate import BlindedInformation, Contrast, Estimate, PlannedEnd
from midcourse.estimators.mmrm.inference import influence_values, kenward_roger
from midcourse.estimators.mmrm.keys import MixedModelKeys, allows_for_skew
from midcourse.estimators.mmrm.likelihood import means_at, with_every_visit
from midcourse.estimators.mmrm.model import Group, Measures, fit_group, measures_of
from midcourse.estimators.mmrm.reml import UNSTRUCTURED
from midcourse.estimators.statistics import Student
from midcourse.trial import Bools, Floats, FollowUp


class _Part(NamedTuple):
    """A group's share of the difference, on the scale of `Measures`."""

    value: float
    variance: float
    adjusted: float
    degrees_of_freedom: float
    complete: float  # the variance, had everyone every visit
    influence: Floats
    deleted: Floats


def estimate(endpoint: MixedModelKeys, data: FollowUp, treated: Bools, end: PlannedEnd) -> Estimate:
    """`corrected` is the larger of Kenward and Roger's variance and the leverage sandwich."""
    measures, groups = fitted(endpoint, data, treated, end.final)
    signs, term = ((1,), 1) if len(groups) == 1 else ((-1, 1), 0)
    parts, n = [_part(group, term) for group in groups], len(treated)
    value, influence, deleted = 0.0, np.zeros(n), np.zeros(n)
    for sign, group, part in zip(signs, groups, parts, strict=True):
        value += sign * part.value
        influence[group.rows], deleted[group.rows] = sign * part.influence, sign * part.deleted
    if len(groups) > 1:  # the arms' slopes differ, and the covariates' means are estimates too
        control, treatment = (
            (g.everyone * g.fit.means.coefficients[g.sample.slots[-1, 1:]]).sum(axis=1)
            for g in groups
        )
        averaging = (treatment - control) / n
        influence, deleted = influence + averaging, deleted + averaging
    tested = sum(part.adjusted for part in parts)
    variance = sum(part.variance for part in parts)
    freedom = variance**2 / sum(part.variance**2 / part.degrees_of_freedom for part in parts)
    if endpoint.variance == "corrected":
        tested = max(tested, dot(deleted, deleted))
    plain = all(group.fit.structure == UNSTRUCTURED for group in groups)
    unit, influence = measures.scale**2, influence * measures.scale
    fit = Fit(
        value * measures.scale,
        tested * unit,
        variance * unit,
        influence,
        n * sum(part.complete for part in parts) * unit,
        measures.warnings + tuple(each for group in groups for each in group.warnings),
    )
    control_known, treated_known = np.bincount(treated[data.known]).tolist()
    inflation = fit.variance / (dot(influence, influence) or math.inf)
    contrast = Contrast(influence, inflation, (control_known, treated_known))
    skew = skew_of(contrast, treated) if allows_for_skew(endpoint) else None
    return checked_estimate(
        fit, lambda value: Student(value, math.sqrt(fit.variance), freedom, plain, skew), contrast
    )


def blinded(endpoint: MixedModelKeys, data: FollowUp, end: PlannedEnd) -> BlindedInformation:
    """From the same model without the arm: the precision of the last visit's mean."""
    try:
        everyone = np.ones(len(data.time), np.bool_)
        measures = measures_of(endpoint, as_planned(endpoint, data), [everyone])
        group = fit_group(measures, everyone, None, final=False)
    except NotEstimable:
        raise NotEstimable(TOO_EARLY) from None
    fit, sample = group.fit, group.sample
    invert(of_means := (fit.means.weights * sample.counts[:, None, None]).sum(axis=0))
    factor = measures.scale**2 / (end.treated_share * (1 - end.treated_share))
    influence, _ = _influence(group, int(sample.slots[-1, 0]))
    return checked_information(
        factor * of_means[-1, -1], factor * fit.covariance[-1, -1], measures.warnings, influence
    )


def describe(
    endpoint: MixedModelKeys, data: FollowUp, treated: Bools, end: PlannedEnd
) -> dict[str, Any]:
    """Each arm's mean at each visit, at the covariates' overall means; and the covariances."""
    measures, groups = fitted(endpoint, data, treated, end.final)
    seen, scale, by_arm = measures.values == measures.values, measures.scale, []
    for arm, member in enumerate((~treated, treated)):
        group = groups[min(arm, len(groups) - 1)]
        slots = group.sample.slots[:, : 1 + (arm and len(groups) == 1)]
        found, counts = group.fit.means, seen[member].sum(axis=0)
        means = measures.centres + scale * found.coefficients[slots].sum(axis=1)
        errors = [scale * math.sqrt(found.variance[np.ix_(row, row)].sum()) for row in slots]
        by_arm.append((counts, *np.where(counts > 0, [means, errors], np.nan)))
    columns = [f"{arm}: {what}" for arm in ARMS for what in ("patients", "mean", "SE")]
    rows = zip(measures.visits, *by_arm[0], *by_arm[1], strict=True)
    note = (
        "Least-squares means at the covariates' means over all patients, with the model's own "
        "standard errors. They stand for those who have not had the visit too."
    )
    covariances = [
        table(
            f"Covariance of the visits{whose}",
            ("Visit", *measures.visits),
            zip(measures.visits, *(scale**2 * group.fit.covariance), strict=True),
            technical=True,
        )
        for group, whose in zip(groups, _whose(endpoint), strict=True)
    ]
    summary = [table("Means by visit", ("Visit", *columns), rows, note)]
    dues = endpoint.short_term_due | {endpoint.outcome_name: endpoint.follow_up}
    # For the figure: the time, mean and standard error of each visit that the arm has had.
    course = [
        [
            [dues[name], float(mean), float(error)]
            for name, count, mean, error in zip(measures.visits, *own, strict=True)
            if count
        ]
        for own in by_arm
    ]
    last = [means[-1] for _, means, _ in by_arm]
    return description(last, covariances, summary) | {"course": course}


def fitted(
    endpoint: MixedModelKeys, data: FollowUp, treated: Bools, final: bool
) -> tuple[Measures, list[Group]]:
    """One group for a common covariance, or else the control's and the treatment's."""
    arm_sizes(treated)
    need_outcomes(np.bincount(treated[data.known], minlength=2).tolist())
    common = endpoint.covariance == "common"
    groups = [np.ones_like(treated)] if common else [~treated, treated]
    measures = measures_of(endpoint, as_planned(endpoint, data), groups)
    return measures, [
        fit_group(measures, rows, treated if common else None, final, where)
        for rows, where in zip(groups, _whose(endpoint), strict=True)
    ]


def _whose(endpoint: MixedModelKeys) -> list[str]:
    return [""] if endpoint.covariance == "common" else [f" in the {arm} arm" for arm in ARMS]


def _part(group: Group, term: int) -> _Part:
    """Under a fallback, the sandwich and the last visit's residual degrees of freedom."""
    fit, sample = group.fit, group.sample
    slot = int(sample.slots[-1, term])
    influence, deleted = _influence(group, slot)
    adjusted, freedom = dot(deleted, deleted), float(group.spare)
    if fit.structure == UNSTRUCTURED:
        adjusted, freedom = kenward_roger(fit, sample, slot)
    complete = means_at(fit.covariance, with_every_visit(sample)).variance[slot, slot]
    value, variance = fit.means.coefficients[slot], fit.means.variance[slot, slot]
    return _Part(value, variance, adjusted, freedom, complete, influence, deleted)


def _influence(group: Group, slot: int) -> tuple[Floats, Floats]:
    return influence_values(
        group.fit, group.sample, group.pattern, group.columns, group.values, slot
    )
