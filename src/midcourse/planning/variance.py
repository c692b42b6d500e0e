"""n times the variance of the lead hypothesis's estimate, as a plan's assumptions imply it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from midcourse.estimators.registry import estimator_for
from midcourse.estimators.statistics import Score
from midcourse.keys.endpoint import Endpoint
from midcourse.plan import Plan
from midcourse.plan.planning import Planning, treated_risk
from midcourse.planning.recruitment import PlannedRecruitment, final_time
from midcourse.sequential.normal import upper_quantile
from midcourse.trial import Floats


@dataclass(frozen=True)
class PlannedVariance:
    """With n patients in both arms together, the final estimate's variance is `adjusted` / n."""

    unadjusted: float
    adjusted: float  # as the plan analyses it
    at_look: Callable[[float], float]  # `adjusted` at a calendar time; infinite if too early
    assumptions: tuple[str, ...]
    notes: tuple[str, ...] = ()
    # Each covariate added by forward selection, the model's columns by then, and its variance.
    selection: tuple[tuple[str, int, float], ...] = ()
    # A hazard ratio that gives the effect, and `adjusted` with a curve for each arm under it.
    proportional_hazards: tuple[float, float] | None = None


def outcome_variance(
    plan: Plan, planning: Planning, accrual: PlannedRecruitment | None
) -> PlannedVariance:
    """For a continuous, binary or ordinal outcome. Patients without an outcome add nothing."""
    endpoint = plan.lead.endpoint
    complete, assumption = _complete_variance(endpoint, planning, plan.design.treated_share)
    unexplained = unexplained_share(planning)

    def at_look(time: float) -> float:
        share = outcome_share(plan, accrual, time)
        return unexplained * complete / share if share else math.inf

    assumptions = [assumption, *stated_shares(planning)]
    if (factor := _for_the_score_test(plan, planning)) > 1:
        complete *= factor
        assumptions.append(
            f"The score test's variance, that at the null, adds {factor - 1:.0%} to the sample "
            "size."
        )
    if correlation := planning.visit_correlation:
        assumptions.append(
            f"Any two visits have a correlation of {correlation:g}, and patients are lost at a "
            "constant hazard."
        )
    if accrual and (due := accrual.entered(final_time(plan) - endpoint.follow_up)) < 1:
        assumptions.append(
            f"With recruitment as planned, {due:.1%} of patients complete follow-up by the final "
            "look." + " The others are counted as adding nothing." * (not correlation)
        )
    final = at_look(final_time(plan))
    return PlannedVariance(final / unexplained, final, at_look, tuple(assumptions))


def outcome_share(plan: Plan, accrual: PlannedRecruitment | None, time: float) -> float:
    """The share of all patients who have an outcome by then, or what their visits are worth.

    Each visit's share of the last one's variance is divided by the share who have it (Lu, Luo and
    Chen 2008, International Journal of Biostatistics 4:9).
    """
    planning, endpoint = plan.planning or Planning(), plan.lead.endpoint

    def reach(due: float) -> float:
        kept = (1 - (planning.loss_to_follow_up or 0)) ** (due / endpoint.follow_up)
        return kept * (accrual.entered(time - due) if accrual else 1.0)

    if not ((last := reach(endpoint.follow_up)) and (rho := planning.visit_correlation)):
        return last
    dues = sorted(endpoint.short_term_due.values())
    explained = [k * rho**2 / (1 + (k - 1) * rho) for k in range(len(dues) + 1)]
    parts = np.diff([*explained, 1.0])
    return float(1 / (parts / [*map(reach, dues), last]).sum())


def unexplained_share(planning: Planning) -> float:
    return 1 - (planning.variance_explained or 0)


def stated_shares(planning: Planning) -> list[str]:
    """The assumed gain from covariates and loss to follow-up, in words."""
    words = []
    if planning.variance_explained:
        words.append(f"Covariates remove {100 * planning.variance_explained:g}% of the variance.")
    if planning.loss_to_follow_up:
        words.append(f"{100 * planning.loss_to_follow_up:g}% of patients are lost to follow-up.")
    elif planning.loss_to_follow_up == 0 or not planning.reference:
        words.append("Nobody is lost to follow-up.")
    return words


def _complete_variance(endpoint: Endpoint, planning: Planning, share: float) -> tuple[float, str]:
    """The unadjusted variance under the design effect if all outcomes are known, and its basis."""
    if deviation := planning.standard_deviation:
        return deviation**2 / (share * (1 - share)), f"The standard deviation is {deviation:g}."
    assert endpoint.effect is not None
    if control := planning.control_risk:
        treated = treated_risk(endpoint.estimand, control, endpoint.effect)
        variance = _risk_variance(endpoint.estimand, control) / (1 - share)
        variance += _risk_variance(endpoint.estimand, treated) / share
        return variance, f"The risk is {control:.4g} under control, {treated:.4g} under treatment."
    arms = _category_probabilities(np.array(planning.control_probabilities), endpoint.effect)
    control_shown, treated_shown = (", ".join(f"{each:.3f}" for each in arm) for arm in arms)
    return _ordinal_variance(endpoint, arms, share), (
        f"The categories have probabilities {control_shown} under control and, by proportional "
        f"odds, {treated_shown} under treatment."
    )


def _for_the_score_test(plan: Plan, planning: Planning) -> float:
    """The score test's sample size over Wald's. With equal arms and no margin they agree.

    Farrington and Manning (1990, Stat Med 9:1447): the boundary is on the scale of the variance at
    the likeliest risks under the null, and the power on that of the true one.
    """
    endpoint, design, control = plan.lead.endpoint, plan.design, planning.control_risk
    symmetric = design.treated_share == 0.5 and endpoint.margin is None
    if not control or symmetric or endpoint.variance == "published":
        return 1.0
    assert endpoint.effect is not None and endpoint.design_benefit
    risks = control, treated_risk(endpoint.estimand, control, endpoint.effect)
    shares = 1 - design.treated_share, design.treated_share
    mean, spread = Score(endpoint.estimand, 0.0, risks, shares).per_patient(endpoint.null_value)
    z_alpha, z_beta = upper_quantile(design.alpha / design.sides), -upper_quantile(design.power)
    wald = sum(_risk_variance(endpoint.estimand, p) / s for p, s in zip(risks, shares, strict=True))
    needed = ((z_alpha + z_beta * spread) / mean) ** 2
    return needed / (wald * ((z_alpha + z_beta) / endpoint.design_benefit) ** 2)


def _risk_variance(estimand: str, risk: float) -> float:
    """One patient's variance of a risk, its logarithm or its log odds, by the delta method."""
    if estimand == "risk-difference":
        return risk * (1 - risk)
    return (1 - risk) / risk if estimand == "risk-ratio" else 1 / (risk * (1 - risk))


def _category_probabilities(control: Floats, odds_ratio: float) -> Floats:
    below = control.cumsum()[:-1] / control.sum()
    treated = below * odds_ratio / (1 - below + below * odds_ratio)
    return np.diff([below, treated], prepend=0.0, append=1.0)


def _ordinal_variance(endpoint: Endpoint, arms: Floats, share: float) -> float:
    """The method's own variance, fitted to the expected table of one patient in all.

    Without weights that is by maximum likelihood. With them it is under working independence, whose
    variance is a little larger.
    """
    from midcourse.estimators.common.ordinal import working_independence
    from midcourse.estimators.common.ordinal_likelihood import maximum_likelihood

    count = arms.shape[1]
    value = np.tile(np.arange(count, dtype=np.float64), 2)
    treated = np.arange(2 * count) >= count
    weights = (arms * [[1 - share], [share]]).ravel()
    fit = working_independence(endpoint.categories, value, weights, treated)
    if estimator_for(endpoint).unweighted:
        return maximum_likelihood(fit, weights)[1]
    return float(weights @ fit.influence(fit.value) ** 2)
