"""The variance to expect of an RMST difference, from an assumed curve or from reference data.

Hattori and Uno, "On sample size determination for restricted mean survival time-based tests in
randomized clinical trials", (6) and (8). Augmentation takes e2 / (share x (1 - share)) off the
variance; the paper's (7) is misprinted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.errors import InputError
from midcourse.estimators.common import survival
from midcourse.estimators.common.model_matrix import model_matrix
from midcourse.estimators.common.survival import PATIENTS_PER_COLUMN
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.planning import Planning
from midcourse.planning.curves import HazardCurve
from midcourse.planning.recruitment import PlannedRecruitment, final_time
from midcourse.planning.reference import KEY, ReferenceData
from midcourse.planning.selection import forward_path
from midcourse.planning.variance import PlannedVariance, stated_shares, unexplained_share
from midcourse.trial import Floats


@dataclass(frozen=True)
class _Censoring:
    """Loss to follow-up at a constant hazard, and the end of follow-up at a look."""

    tau: float
    lost: float  # by tau
    accrual: PlannedRecruitment | None

    def reaches_tau(self, look: float) -> bool:
        return self.accrual is None or self.accrual.entered(look - self.tau) > 0

    def uncensored(self, times: Floats, look: float) -> Floats:
        kept = (1 - self.lost) ** (times / self.tau)
        return kept * self.accrual.followed(times, look) if self.accrual else kept

    def variance(self, curve: HazardCurve, look: float) -> float:
        kinks = [look - self.accrual.end] if self.accrual else []
        return curve.variance(self.tau, lambda times: self.uncensored(times, look), kinks)

    def in_words(self, look: float) -> list[str]:
        if self.accrual is None or (due := self.accrual.entered(look - self.tau)) == 1:
            return []
        return [f"With recruitment as planned, {due:.1%} of patients enter in time to reach tau."]


def curve_variance(
    plan: Plan, planning: Planning, accrual: PlannedRecruitment | None
) -> PlannedVariance:
    """From an assumed control curve."""
    tau, share, final = plan.lead.endpoint.follow_up, plan.design.treated_share, final_time(plan)
    assumed_curve = HazardCurve.assumed(planning)
    assert assumed_curve
    key, curve = assumed_curve
    censoring = _Censoring(tau, planning.loss_to_follow_up or 0.0, accrual)
    unexplained = unexplained_share(planning)

    def at_look(time: float) -> float:
        if not censoring.reaches_tau(time):
            return math.inf
        return unexplained * censoring.variance(curve, time) / (share * (1 - share))

    mean, at_tau = curve.restricted_mean(tau), float(curve.survival(np.array([tau]))[0])
    if not (adjusted := at_look(final)) > 0 or mean < 1e-2 * tau:
        raise InputError(
            f"{PLAN_FILE}: under planning.{key}, "
            + ("nobody has an event" if mean > tau / 2 else "all events come at the very start")
            + f" within follow_up ({tau:g}). Give it in the same unit of time as follow_up."
        )
    _refuse_impossible_effect(plan, mean, f"planning.{key}")
    assumed = f"Under control, survival at tau is {at_tau:.3f} and the RMST {mean:.5g}."
    return PlannedVariance(
        adjusted / unexplained,
        adjusted,
        at_look,
        (assumed, *stated_shares(planning), *censoring.in_words(final)),
        proportional_hazards=_two_curves(plan, curve, censoring, adjusted),
    )


def reference_variance(
    plan: Plan, planning: Planning, accrual: PlannedRecruitment | None, data: ReferenceData
) -> PlannedVariance:
    """From one pooled sample, whose censoring stands for dropout unless the plan states that."""
    assert planning.reference
    tau, share, final = plan.lead.endpoint.follow_up, plan.design.treated_share, final_time(plan)
    file, own_censoring = planning.reference.file, planning.loss_to_follow_up is None
    pooled = survival.restricted_mean(
        data.time, data.event, tau, ~data.event if own_censoring else None
    )
    _refuse_unusable(pooled, file, tau, plan.lead.section)
    _refuse_impossible_effect(plan, pooled.value, file)
    censoring = _Censoring(tau, planning.loss_to_follow_up or 0.0, accrual)
    notes = list(data.notes)

    def unadjusted_at(time: float) -> float:
        if not censoring.reaches_tau(time):
            return math.inf
        followed = censoring.uncensored(pooled.curve.time, time)
        return survival.projected_sigma2(pooled, followed, share)

    def basis(names: Sequence[str]) -> Floats:
        return model_matrix([data.covariates[name] for name in names], pooled.size).basis

    def gain(names: Sequence[str]) -> float:
        return survival.e2(pooled, basis(names)) / (share * (1 - share))

    everything = model_matrix(list(data.covariates.values()), pooled.size)
    notes += [f"{file}: {text.replace(' at this cut', '')}" for text in everything.warnings]
    unadjusted, columns = unadjusted_at(final), len(everything.names)
    if pooled.size < columns + 4 or gain(list(data.covariates)) >= unadjusted * (1 - 1e-9):
        raise InputError(
            f"{file}: {pooled.size} patients are too few for {columns} covariate column(s). Name "
            f"fewer in {plan.lead.section}.baseline and {KEY}.candidates."
        )
    if pooled.size < PATIENTS_PER_COLUMN * columns:
        notes.append(
            f"{file}: {pooled.size} patients are few for {columns} covariate column(s), so the "
            "gain from covariates is overstated."
        )
    explained = gain(plan.lead.endpoint.baseline)
    path = forward_path(planning.reference.candidates, gain)
    order = [name for name, _ in path]
    assumptions = [
        f"The reference data are {pooled.size} patients of {file}, with "
        f"{pooled.curve.events.sum():g} events by tau. Their survival at tau is "
        f"{pooled.curve.survival[-1]:.3f} and their RMST {pooled.value:.5g}."
    ]
    if own_censoring:
        censored = survival.restricted_mean(data.time, ~data.event & (data.time < tau), tau)
        lost = 1 - float(censored.curve.survival.min(initial=1.0))
        assumptions.append(
            f"Their censoring, {lost:.1%} by tau, is taken as the trial's loss to follow-up; "
            "planning.loss_to_follow_up would replace it."
        )
    assumptions += [*stated_shares(planning), *censoring.in_words(final)]
    if plan.lead.endpoint.baseline:
        assumptions.append(
            f"Adjusting for {', '.join(plan.lead.endpoint.baseline)} removes "
            f"{explained / unadjusted:.1%} of the variance."
        )
    return PlannedVariance(
        unadjusted,
        unadjusted - explained,
        lambda time: unadjusted_at(time) - explained,
        tuple(assumptions),
        tuple(notes),
        tuple(
            (name, len(basis(order[:step])), unadjusted - gained)
            for step, (name, gained) in enumerate(path, start=1)
        ),
        _two_curves(plan, _smoothed(pooled.curve, tau), censoring, unadjusted - explained),
    )


def _two_curves(
    plan: Plan, control: HazardCurve, censoring: _Censoring, variance: float
) -> tuple[float, float] | None:
    """Formula (6) gives both arms the control curve. This is how much that matters."""
    effect, share, final = plan.lead.endpoint.effect, plan.design.treated_share, final_time(plan)
    if not effect or (ratio := control.ratio_for(effect, censoring.tau)) is None:
        return None
    relative = censoring.variance(control.scaled(ratio), final) / censoring.variance(control, final)
    return ratio, variance * (share + (1 - share) * relative)


def _smoothed(curve: survival.Curve, tau: float) -> HazardCurve:
    """A curve through the Kaplan-Meier curve's steps."""
    heights = np.maximum(curve.survival, 1e-9).tolist()
    times = np.maximum(curve.time, 1e-9 * tau).tolist()
    return HazardCurve.through(dict(zip(times, heights, strict=True)) | {tau: heights[-1]})


def _refuse_unusable(pooled: survival.RestrictedMean, file: str, tau: float, section: str) -> None:
    if not pooled.reaches_tau:
        raise InputError(
            f"{file}: the longest follow-up is {pooled.curve.longest:g}, short of "
            f"{section}.follow_up ({tau:g}). Check its unit of time, use other reference data, "
            "or assume a curve with planning.control_survival."
        )
    if not pooled.influence.any():
        raise InputError(
            f"{file}: there are too few events before {section}.follow_up ({tau:g}) to give a "
            f"variance. Check {KEY}.where and the column of events."
        )


def _refuse_impossible_effect(plan: Plan, control_mean: float, source: str) -> None:
    effect, tau = plan.lead.endpoint.effect, plan.lead.endpoint.follow_up
    if effect is not None and not 0 < control_mean + effect < tau:
        raise InputError(
            f"{PLAN_FILE}: {plan.lead.section}.effect {effect:g} is impossible: by {source} the "
            f"control RMST is {control_mean:.5g}, and that of treatment must lie between 0 and "
            f"follow_up ({tau:g}). Correct one of them."
        )
