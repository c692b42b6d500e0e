"""A mixed model's columns and visits, and its fit to one group of patients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.kernels import multiply, ones, orthonormalise
from midcourse.estimators.common.model_matrix import (
    check_width,
    dropped,
    expand,
    standardise,
    width,
)
from midcourse.estimators.mmrm import reml
from midcourse.estimators.mmrm.keys import MixedModelKeys
from midcourse.estimators.mmrm.likelihood import Sample, means_at, sample_of
from midcourse.trial import Bools, Floats, FollowUp, Ints

# Last visits beyond the coefficients and visits. With fewer, fits often fail to converge.
_SPARE = 5


class Measures(NamedTuple):
    """Every patient's visits and covariates, centred and scaled so that no digits are lost."""

    visits: list[str]
    values: Floats  # patients by visits
    centres: Floats  # of each visit
    scale: float
    names: list[str]  # of the covariates' columns
    columns: Floats  # patients by columns
    by_visit: list[bool]
    warnings: tuple[str, ...]


class Group(NamedTuple):
    """A fit to everyone or to one arm. Its columns are the intercept, any arm, and covariates."""

    rows: Bools
    columns: Floats
    values: Floats
    sample: Sample
    pattern: Ints
    fit: reml.Fit
    everyone: Floats  # all patients' covariates, as far as this group can tell them apart
    warnings: tuple[str, ...]

    @property
    def spare(self) -> int:
        """The last visit's values, less its coefficients."""
        used = self.fit.means.variance.diagonal()[self.sample.slots[-1]] > 0
        return int(np.count_nonzero(self.values[:, -1] == self.values[:, -1]) - used.sum())


def measures_of(endpoint: MixedModelKeys, data: FollowUp, groups: Sequence[Bools]) -> Measures:
    """An earlier visit is left out unless it varies in each of the groups that are fitted."""
    varies = {s.name: all(_varies(s.values[rows]) for rows in groups) for s in data.short_term}
    earlier = [each for each in data.short_term if varies[each.name]]
    values = np.stack([*(each.values for each in earlier), data.value], axis=1)
    seen = values == values
    centres = np.where(seen, values, 0.0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    values -= centres
    if not (scale := float(np.abs(values[seen]).max(initial=0.0))):
        raise NotEstimable("The outcomes so far do not vary.")
    names: list[str] = []
    columns, warnings = np.empty((0, len(values))), data.warnings
    if left_out := [name for name, kept in varies.items() if not kept]:
        warnings += (dropped(left_out, ", or not yet measured,"),)
    if data.baseline:
        names, columns, imputed = expand(data.baseline)
        standardise(columns)
        warnings += imputed
    repeats = {c.name: len(centres) if c.name in endpoint.by_visit else 1 for c in data.baseline}
    check_width({c.name: width(c) * repeats[c.name] for c in data.baseline})
    return Measures(
        [*(each.name for each in earlier), endpoint.outcome_name],
        values / scale,
        centres,
        scale,
        names,
        columns.T,
        [c.name in endpoint.by_visit for c in data.baseline for _ in range(width(c))],
        warnings,
    )


def fit_group(
    measures: Measures, rows: Bools, treated: Bools | None, final: bool, where: str = ""
) -> Group:
    """With `treated` the arm is a term. Only the final look falls back on a simpler covariance."""
    values, visits = measures.values[rows], len(measures.visits)
    terms = [np.ones(len(rows))] + ([] if treated is None else [treated.astype(np.float64)])
    columns = np.column_stack([*terms, measures.columns])[rows]
    last, q = np.count_nonzero(values[:, -1] == values[:, -1]), columns.shape[1]
    spare = 2 if final else visits + _SPARE
    if last < q + spare:  # an arm need not have every level of a category
        q = int(np.linalg.matrix_rank(columns[(values == values).any(axis=1)])) if last else q
    if last < (least := q + spare):
        raise NotEstimable(
            f"{last} patient(s){where} have the last visit, and the mixed model needs {least}."
        )
    slots = _slots([True] * len(terms) + measures.by_visit, visits)
    sample, pattern = sample_of(columns, values, slots)
    everyone, warnings = measures.columns, []
    unused = (means_at(np.eye(visits), sample).variance.diagonal()[slots] == 0).any(axis=0)
    if unused[len(terms) :].any():
        gone = (name for name, out in zip(measures.names, unused[len(terms) :], strict=True) if out)
        whole = dict.fromkeys(
            f"part of {name.partition('=')[0]}" if "=" in name else name for name in gone
        )
        warnings.append(dropped([*whole], f" at some visit{where}"))
        if where:
            everyone = _within_reach(everyone, rows & ~np.isnan(measures.values[:, -1]))
            columns[:, 1:] -= everyone.mean(axis=0)
            everyone, (sample, pattern) = (
                everyone - everyone.mean(axis=0),
                sample_of(columns, values, slots),
            )
    fit = reml.unstructured(sample)
    if fit is None and final and (fit := reml.simpler(sample)):
        warnings.append(
            f"The unstructured covariance{where} does not converge, so it is {fit.structure}, and "
            "the variance is a sandwich. The estimate can be biased if that structure is wrong "
            "and the arms lose different patients."
        )
    if fit is None:
        raise NotEstimable(
            f"The mixed model{where} does not converge. A visit may have too few values, or be "
            "a copy of another or of a covariate."
        )
    return Group(rows, columns, values, sample, pattern, fit, everyone, tuple(warnings))


def _varies(values: Floats) -> bool:
    seen = values[values == values]
    return bool(len(seen) and seen.min() < seen.max())


def _within_reach(columns: Floats, rows: Bools) -> Floats:
    """For each patient, the nearest covariates at which a fit to `rows` can predict.

    Distance is Mahalanobis's, so that no coding matters. A level that those rows lack then gets
    about the mean effect of the others.
    """
    basis = columns.T.copy()
    orthonormalise(basis, ones(len(rows)), np.empty(len(basis), np.bool_))
    whitened, centre = basis.T - basis.T[rows].mean(axis=0), columns[rows].mean(axis=0)
    slopes = np.linalg.lstsq(whitened[rows], columns[rows] - centre, rcond=1e-8)[0]
    return centre + multiply(whitened.copy(), slopes.copy())


def _slots(by_visit: list[bool], visits: int) -> Ints:
    """Column after column, so that of two collinear ones it is a covariate that gives way."""
    widths = np.where(by_visit, visits, 1)
    return widths.cumsum() - widths + np.outer(np.arange(visits), by_visit)
