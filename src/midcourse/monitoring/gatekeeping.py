"""The gatekeeping procedure as planned: the secondary's boundaries, and the designs that it allows.

Tamhane, Wu and Mehta (2012, Statistics in Medicine 31:2041).
"""

from collections.abc import Iterator

from midcourse.estimators.estimator import SMALL_TRIAL
from midcourse.estimators.registry import estimator_for
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.editions import Rules
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.boundaries import Efficacy
from midcourse.plan.design import Design, SecondaryEfficacy
from midcourse.plan.loading import refuse_plan
from midcourse.sequential.boundaries import tests_at
from midcourse.sequential.families import SHAPED
from midcourse.sequential.sequential_design import SequentialDesign, sequential_design


def procedure_name(plan: Plan) -> str | None:
    """None for a plan without a secondary."""
    if not plan.secondary:
        return None
    return plan.design.gatekeeping.procedure if plan.design.gatekeeping else "level-alpha"


def is_refined(plan: Plan) -> bool:
    return bool(plan.design.gatekeeping and plan.design.gatekeeping.is_refined)


def part_weights(plan: Plan) -> tuple[float, float, float] | None:
    """Those of a secondary whose test is combined in three parts."""
    return plan.design.gatekeeping.weights if plan.design.gatekeeping else None


def gated_events(plan: Plan) -> int | None:
    """Those that a secondary hazard ratio is to have at the final look, if the plan says."""
    return plan.design.gatekeeping.events if plan.design.gatekeeping else None


def gated_designs(plan: Plan, lead: SequentialDesign, rules: Rules) -> list[SequentialDesign]:
    """The secondary's, if there is one and the plan protects its level."""
    if not plan.secondary:
        return []
    _check_gatekeeping(plan, plan.secondary, rules)
    return [_secondary_design(plan, lead.fractions, lead.spending_times)]


def needs_planned_fractions(plan: Plan) -> str | None:
    classical = plan.secondary and secondary_efficacy(plan.design).family in SHAPED
    return "the secondary's classical boundary" if classical else None


def resizing_foretells(plan: Plan, rules: Rules) -> bool:
    """Whether a new size would tell of secondary outcomes that its test has yet to count."""
    unprotected = plan.design.reestimation and not part_weights(plan)
    return bool(unprotected and plan.secondary and _lags(plan.lead.endpoint, plan.secondary, rules))


def design_notes(plan: Plan) -> Iterator[str]:
    if is_refined(plan):
        yield (
            "The secondary's boundaries are shown at level alpha. The refined procedure lowers "
            "them once the interim look has estimated the endpoints' correlation."
        )


def cautions(plan: Plan) -> Iterator[str]:
    design, procedure = plan.design, procedure_name(plan)
    shapes = (design.efficacy.family, secondary_efficacy(design).family)
    if is_refined(plan) and shapes != ("obrien-fleming", "pocock"):
        yield (
            f"design.gatekeeping.procedure {procedure} is shown to hold its level only with an "
            "obrien-fleming primary and a pocock secondary. With the two swapped, a nominal 0.025 "
            "reaches 0.026."
        )
    leads = plan.secondary and plan.secondary.follow_up < plan.lead.endpoint.follow_up
    if leads and design.reestimation and not part_weights(plan):
        yield (
            "The secondary is known sooner than the primary, but its stages are weighted as the "
            "primary's are, which costs it power. Give it its own in design.gatekeeping.weights."
        )
    if procedure == "refined-sufficient":
        yield (
            "design.gatekeeping.procedure refined-sufficient makes the re-estimation rule binding: "
            "its boundaries hold only if the committee takes the sample size that the rule gives."
        )
        if (design.sample_size or SMALL_TRIAL) < SMALL_TRIAL:
            yield (
                f"design.gatekeeping.procedure refined-sufficient: with under {SMALL_TRIAL} "
                "patients, the error in one tail can reach 0.028 at a nominal 0.025."
            )


def secondary_efficacy(design: Design) -> SecondaryEfficacy:
    if design.gatekeeping and design.gatekeeping.efficacy:
        return design.gatekeeping.efficacy
    classical = design.efficacy.family in SHAPED
    return SecondaryEfficacy(family="pocock" if classical else "lan-demets-pocock")


def _secondary_design(
    plan: Plan, planned: tuple[float, ...], spending_times: tuple[float, ...]
) -> SequentialDesign:
    """One-sided, and spending nothing at a look that cannot open the gate."""
    design, rule = plan.design, secondary_efficacy(plan.design)
    if weights := part_weights(plan):
        planned = (*(fraction * weights[0] / planned[-2] for fraction in planned[:-1]), 1.0)
    looks = () if design.efficacy.family == "none" else design.efficacy.looks
    if design.efficacy.family == "stated":
        looks = tuple(look for look in range(1, len(planned)) if tests_at(design.efficacy, look))
    return sequential_design(
        design.alpha / design.sides,
        1,
        design.power,
        planned,
        Efficacy(family=rule.family, parameter=rule.parameter, looks=looks),
        key=f"{PLAN_FILE}: design.gatekeeping.",
        spending_times=spending_times,
    )


def _check_gatekeeping(plan: Plan, secondary: Endpoint, rules: Rules) -> None:
    design = plan.design
    count, resize = design.looks.interim_count, design.reestimation
    weights, lags = part_weights(plan), _lags(plan.lead.endpoint, secondary, rules)
    if (resize or is_refined(plan)) and (
        plan.lead.endpoint.counts_events or secondary.counts_events
    ):
        feature = "design.reestimation" if resize else f"procedure {procedure_name(plan)}"
        refuse_plan(
            f"{feature} cannot go with a secondary endpoint if either is a hazard ratio: the one "
            "foretells later events of the other, and the familywise error is lost. Remove one."
        )
    if design.events and secondary.counts_events and not gated_events(plan):
        refuse_plan(
            "design.gatekeeping.events is missing. The primary's events end the trial, at a date "
            "that is not known, so give the secondary's events that are expected by then."
        )
    if is_refined(plan):
        _check_refined(plan, lags or secondary.follow_up != plan.lead.endpoint.follow_up)
    if weights and not resize:
        refuse_plan("design.gatekeeping.weights serve only design.reestimation; remove them.")
    if resizing_foretells(plan, rules):
        refuse_plan(
            "design.gatekeeping.weights are missing. The secondary lags the primary, which uses "
            "patients whom it does not yet count, so the new sample size foretells its pending "
            "outcomes. Give its planned shares of information from the interim data, from those "
            "then pending, and from new patients, such as [0.2, 0.4, 0.4]."
        )
    if resize and weights and (resize.look or count) != count:
        refuse_plan(
            "design.gatekeeping.weights need design.reestimation.look to be the last interim."
        )


def _check_refined(plan: Plan, unequal_fractions: bool) -> None:
    design, rule, procedure = plan.design, plan.design.reestimation, procedure_name(plan)
    shapes = {design.efficacy.family, secondary_efficacy(design).family}
    unmet = {
        "exactly one interim look": design.looks.interim_count != 1,
        "obrien-fleming or pocock boundaries at both looks": bool(
            shapes - {"obrien-fleming", "pocock"} or design.efficacy.looks == ()
        ),
        "endpoints whose information grows alike: the same follow_up and early data": (
            unequal_fractions or bool(part_weights(plan))
        ),
        "a one-sided test": design.sides == 2,
        "a futility rule that is not binding": bool(design.futility and design.futility.binding),
        "a sample size that cannot fall": bool(rule and rule.allow_decrease),
        "a promising-zone rule in design.reestimation": (
            procedure == "refined-sufficient" and not (rule and rule.zone)
        ),
    }
    if needs := [need for need, missing in unmet.items() if missing]:
        refuse_plan(
            f"design.gatekeeping.procedure {procedure} controls the familywise error only with "
            f"{'; and with '.join(needs)}. Change the design, or use level-alpha."
        )


def _lags(primary: Endpoint, secondary: Endpoint, rules: Rules) -> bool:
    """Whether the primary's interim estimate can foretell secondary outcomes not yet counted."""
    if secondary.follow_up > primary.follow_up:
        return True
    if not rules.lags_by_early_events:
        uses_early_data = [bool(e.short_term or e.time_varying) for e in (primary, secondary)]
        return secondary.follow_up == primary.follow_up and uses_early_data == [True, False]
    early_events = _counts_early_events(primary) and not _counts_early_events(secondary)
    return early_events or _first_counted(primary) < _first_counted(secondary)


def _counts_early_events(endpoint: Endpoint) -> bool:
    return estimator_for(endpoint).counts_early_events(endpoint)


def _first_counted(endpoint: Endpoint) -> float:
    """The time on study from which a patient's own course can move the estimate."""
    if _counts_early_events(endpoint) or endpoint.time_varying:
        return 0.0
    return min((endpoint.follow_up, *endpoint.short_term_due.values()))
