"""A plan worked out once into the numbers that every look needs."""

import math
from dataclasses import dataclass
from typing import NoReturn

from midcourse.errors import InputError
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.editions import CURRENT, secondary_lags
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.design import Design, Efficacy, SecondaryEfficacy
from midcourse.sequential.families import SHAPED, SPENDING
from midcourse.sequential.sequential_design import SequentialDesign, sequential_design
from midcourse.trial import to_time


@dataclass(frozen=True)
class Protocol:
    plan: Plan
    sample_size: int
    planned: tuple[float, ...]  # each look's fraction, the final one's included
    fractions_assumed: bool  # the plan gives none, so they are evenly spaced
    look_times: tuple[float, ...]  # of calendar interim looks
    final_time: float  # infinite if the final look waits for everyone
    longest_follow_up: float
    max_information: float | None
    designs: dict[str, SequentialDesign]  # by endpoint
    combination: bool  # looks use the inverse normal combination, with `planned` as weights
    resize_look: int | None
    gatekeeping: str | None  # the procedure, if there is a secondary endpoint
    orthogonalised: frozenset[str]  # endpoints
    edition: int  # of the statistical rules

    @property
    def design_benefit(self) -> float | None:
        """The design effect's distance from the null, or None if the drift stands in for it."""
        return None if self.edition == 1 else self.plan.primary.design_benefit


def protocol_of(plan: Plan, edition: int = CURRENT) -> Protocol:
    """Work a plan out, or refuse it if its parts do not fit together."""
    design, looks, resize = plan.design, plan.design.looks, plan.design.reestimation
    if design.sample_size is None:
        _refuse("design.sample_size is missing. `midcourse design` works one out.")
    procedure = None
    if plan.secondary:
        procedure = design.gatekeeping.procedure if design.gatekeeping else "level-alpha"
    combination = bool(resize) or (procedure or "").startswith("refined")
    primary = primary_design(plan)
    designs = {"primary": primary}
    if plan.secondary:
        _check_gatekeeping(plan, plan.secondary, procedure, edition)
        designs["secondary"] = _secondary_design(plan, primary.fractions)
    required = max_information(plan, primary)
    if required is None and (design.monitoring == "information" or design.blinded_reestimation):
        key = "blinded_reestimation" if design.blinded_reestimation else "monitoring: information"
        _refuse(f"design.{key} needs primary.effect or design.max_information; add one.")
    return Protocol(
        plan=plan,
        sample_size=design.sample_size,
        planned=primary.fractions,
        fractions_assumed=bool(looks.at and not looks.planned),
        look_times=tuple(map(to_time, looks.at)),
        final_time=math.inf if looks.final is None else to_time(looks.final),
        longest_follow_up=max(endpoint.follow_up for endpoint in plan.endpoints.values()),
        max_information=required,
        designs=designs,
        combination=combination,
        resize_look=(resize.look or looks.interim_count) if resize else None,
        gatekeeping=procedure,
        orthogonalised=frozenset(
            role
            for role, endpoint in plan.endpoints.items()
            if _is_orthogonalised(design, endpoint, combination)
        ),
        edition=edition,
    )


def primary_design(plan: Plan) -> SequentialDesign:
    """The primary's boundaries at the planned fractions. It needs no sample size."""
    design, looks = plan.design, plan.design.looks
    interims = looks.information or looks.planned
    if looks.counts and design.sample_size and not interims:
        interims = tuple(count / design.sample_size for count in looks.counts)
    if (count := looks.interim_count) and not interims:
        if feature := _needs_planned_fractions(plan):
            _refuse(
                f"design.looks.planned is missing: {feature} needs the information fraction "
                f"expected at each of the {count} interim look(s)."
            )
        interims = tuple((look + 1) / (count + 1) for look in range(count))
    drift, benefit = None, plan.primary.design_benefit
    if benefit and design.max_information:
        drift = benefit * math.sqrt(design.max_information)
    return sequential_design(
        design.alpha,
        design.sides,
        design.power,
        (*interims, 1.0),
        design.efficacy,
        design.futility,
        drift,
        key=f"{PLAN_FILE}: design.",
    )


def max_information(plan: Plan, design: SequentialDesign) -> float | None:
    """As the plan gives it, else that which gives its power at its effect."""
    benefit = plan.primary.design_benefit
    return plan.design.max_information or (benefit and (design.powered_drift / benefit) ** 2)


def secondary_efficacy(design: Design) -> SecondaryEfficacy:
    if design.gatekeeping and design.gatekeeping.efficacy:
        return design.gatekeeping.efficacy
    classical = design.efficacy.family in SHAPED
    return SecondaryEfficacy(family="pocock" if classical else "lan-demets-pocock")


def _needs_planned_fractions(plan: Plan) -> str | None:
    design = plan.design
    if design.efficacy.family in SHAPED:
        return f"the {design.efficacy.family} boundary"
    if design.futility and design.futility.family in SPENDING:
        return "beta spending"
    if design.futility and design.futility.binding:
        return "a binding futility rule"
    if design.reestimation:
        return "the combination test's weights"
    if plan.secondary and secondary_efficacy(design).family in SHAPED:
        return "the secondary's classical boundary"
    return None


def _secondary_design(plan: Plan, planned: tuple[float, ...]) -> SequentialDesign:
    """One-sided, and spending nothing at a look that cannot open the gate."""
    design, rule = plan.design, secondary_efficacy(plan.design)
    if design.gatekeeping and (weights := design.gatekeeping.weights):
        planned = (*(fraction * weights[0] / planned[-2] for fraction in planned[:-1]), 1.0)
    looks = () if design.efficacy.family == "none" else design.efficacy.looks
    return sequential_design(
        design.alpha / design.sides,
        1,
        design.power,
        planned,
        Efficacy(family=rule.family, parameter=rule.parameter, looks=looks),
        key=f"{PLAN_FILE}: design.gatekeeping.",
    )


def _check_gatekeeping(
    plan: Plan, secondary: Endpoint, procedure: str | None, edition: int
) -> None:
    design = plan.design
    count, resize = design.looks.interim_count, design.reestimation
    weights = design.gatekeeping and design.gatekeeping.weights
    lags = secondary_lags(plan.primary, secondary, edition)
    if procedure in ("refined", "refined-sufficient"):
        _check_refined(plan, procedure, lags or secondary.follow_up != plan.primary.follow_up)
    if weights and not resize:
        _refuse("design.gatekeeping.weights serve only design.reestimation; remove them.")
    if resize and lags and not weights:
        _refuse(
            "design.gatekeeping.weights are missing. The secondary lags the primary, which uses "
            "patients whom it does not yet count, so the new size foretells its pending outcomes. "
            "Give its planned shares of information from the interim data, from those then "
            "pending, and from new patients, such as [0.2, 0.4, 0.4]."
        )
    if resize and weights and (resize.look or count) != count:
        _refuse("design.gatekeeping.weights need design.reestimation.look to be the last interim.")


def _check_refined(plan: Plan, procedure: str, unequal_fractions: bool) -> None:
    design, rule = plan.design, plan.design.reestimation
    shapes = {design.efficacy.family, secondary_efficacy(design).family}
    unmet = {
        "exactly one interim look": design.looks.interim_count != 1,
        "obrien-fleming or pocock boundaries at both looks": bool(
            shapes - {"obrien-fleming", "pocock"} or design.efficacy.looks == ()
        ),
        "endpoints whose information grows alike: the same follow_up and early data": (
            unequal_fractions or bool(design.gatekeeping and design.gatekeeping.weights)
        ),
        "a one-sided test": design.sides == 2,
        "a futility rule that is not binding": bool(design.futility and design.futility.binding),
        "a size that cannot fall": bool(rule and rule.allow_decrease),
        "a promising-zone rule in design.reestimation": (
            procedure == "refined-sufficient" and not (rule and rule.zone)
        ),
    }
    if needs := [need for need, missing in unmet.items() if missing]:
        _refuse(
            f"design.gatekeeping.procedure {procedure} controls the familywise error only with "
            f"{'; and with '.join(needs)}. Change the design, or use level-alpha."
        )


def _is_orthogonalised(design: Design, endpoint: Endpoint, combination: bool) -> bool:
    looks = design.looks.interim_count
    lacking = combination and not estimator_for(endpoint).independent_increments(endpoint, looks)
    if lacking and design.increments == "independent":
        _refuse(
            f"design.increments is independent, but the combination test needs what this "
            f"{endpoint.method} estimator lacks. Remove the key, and it is orthogonalised."
        )
    return lacking or design.increments == "orthogonalised"


def _refuse(problem: str) -> NoReturn:
    raise InputError(f"{PLAN_FILE}: {problem}")
