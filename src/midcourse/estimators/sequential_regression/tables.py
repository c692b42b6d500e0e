"""The closed report's tables for sequential regression."""

from dataclasses import astuple
from typing import Any

import numpy as np

from midcourse.errors import NotEstimable
from midcourse.estimators.common.description import table
from midcourse.estimators.common.model_matrix import expand
from midcourse.estimators.common.patients import ARMS
from midcourse.estimators.sequential_regression.arm_regression import ArmRegression
from midcourse.estimators.sequential_regression.glm import ModelFit
from midcourse.estimators.sequential_regression.r_squared import r_squared
from midcourse.estimators.sequential_regression.working_models import cohorts
from midcourse.keys.endpoint import Endpoint
from midcourse.trial import Bools, Floats, FollowUp


def cohort_table(endpoint: Endpoint, data: FollowUp, treated: Bools) -> dict[str, Any]:
    """The number of patients by arm and latest measurement."""
    names = [endpoint.outcome_name, *(x.name for x in reversed(data.short_term)), "baseline only"]
    cohort = cohorts(data).cohort
    counts = [np.bincount(cohort[member], minlength=len(names)) for member in (~treated, treated)]
    rows = zip(names, *counts, strict=True)
    return table("Patients by their latest measurement", ("Measurement", *ARMS), rows)


def coefficient_tables(arms: list[ArmRegression]) -> list[dict[str, Any]]:
    """Each fitted working model, on its terms' own scales.

    Only a model of the outcome itself has standard errors: later ones are fitted to predictions.
    """
    tables = []
    for name, arm in zip(ARMS, arms, strict=True):
        for step, fit in zip(arm.steps, arm.fits, strict=True):
            if fit is None:
                continue
            cells = np.full((len(step.names), 2), np.nan)
            if not fit.separated:
                design = np.array(step.raw)[fit.kept][:, arm.rows[: fit.size]].T
                cells[fit.kept] = _coefficients(design, fit, arm.best[: fit.size])
            if fit.size > arm.ends[0]:
                cells[:, 1] = np.nan
            kind = "Logistic" if fit.logistic else "Linear"
            title = f"{kind} model of the outcome, {name} arm: {fit.size} with {step.measurement}"
            title += " (separation)" if fit.separated else ""
            rows = zip(step.names, *cells.T, strict=True)
            tables.append(table(title, ("Term", "Coefficient", "SE"), rows, technical=True))
    return tables


def r_squared_tables(endpoint: Endpoint, data: FollowUp, treated: Bools) -> list[dict[str, Any]]:
    """The decomposition in each arm, among patients with every measurement."""
    if not (data.baseline or data.short_term):
        return []
    n, binary = len(treated), endpoint.kind == "binary"
    baseline = expand(data.baseline)[1] if data.baseline else np.empty((0, n))
    short_term = np.array([x.values for x in data.short_term]).reshape(-1, n)
    complete = data.known & ~np.isnan(short_term).any(axis=0)
    rows = []
    for name, member in zip(ARMS, (complete & ~treated, complete & treated), strict=True):
        try:
            parts = astuple(
                r_squared(data.value[member], short_term[:, member], baseline[:, member], binary)
            )
        except NotEstimable:
            parts = (None, None, None)
        rows.append((name, member.sum(), *parts))
    title = "R-squared of main effects" + (" (latent variance π²/4)" if binary else "")
    return [
        table(title, ("Arm", "Patients", "Total", "Short-term", "Baseline"), rows, technical=True)
    ]


def _coefficients(design: Floats, fit: ModelFit, response: Floats) -> Floats:
    """Coefficients and their model-based standard errors, side by side."""
    fitted = fit.fitted[: fit.size]
    if fit.logistic:
        root, dispersion = np.sqrt(fitted * (1 - fitted)), 1.0
    else:
        root, dispersion = (
            np.ones(fit.size),
            ((response - fitted) ** 2).sum() / (fit.size - fit.rank),
        )
    scale = np.abs(design).max(axis=0)
    inverse = np.linalg.pinv(design / scale * root[:, None]) / scale[:, None]
    errors = np.sqrt(dispersion * (inverse**2).sum(axis=1))
    return np.column_stack([inverse @ (fit.linear[: fit.size] * root), errors])
