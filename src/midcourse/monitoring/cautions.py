"""What `check` warns of in a plan that it accepts."""

from collections.abc import Iterator

from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.protocol import Protocol, secondary_efficacy

_SMALL_SURVIVAL_TRIAL = 100


def cautions(protocol: Protocol) -> list[str]:
    return [
        *_edition(protocol),
        *_error_rate(protocol),
        *_gatekeeping(protocol),
        *_schedule(protocol),
    ]


def _edition(protocol: Protocol) -> Iterator[str]:
    if protocol.edition < CURRENT:
        yield (
            f"This trial keeps edition {protocol.edition} of the statistical rules, with which it "
            "began. Its closed reports say where they are known to be wrong for it. Some designs "
            "can move to the present ones, with `midcourse amend --adopt-rules`."
        )


def _error_rate(protocol: Protocol) -> Iterator[str]:
    """Where simulation puts a nominal 0.025 above 0.0265; docs/validation.md has the figures."""
    design = protocol.plan.design
    for role, endpoint in protocol.plan.endpoints.items():
        survival, cure = endpoint.kind == "time-to-event", "`midcourse simulate` measures yours."
        if endpoint.variance == "published":
            yield (
                f"{role}.variance is published. That standard error runs low with few patients or "
                "many covariates, where a nominal 0.025 exceeds 0.028. The default corrects it."
            )
        elif survival and endpoint.margin is not None:
            yield (
                f"{role}: at a margin and with rare events, the restricted mean's type I error can "
                f"reach 0.028 at a nominal 0.025. {cure}"
            )
        elif survival and protocol.sample_size < _SMALL_SURVIVAL_TRIAL:
            yield (
                f"{role}: with under {_SMALL_SURVIVAL_TRIAL} patients, the restricted mean's type "
                f"I error can reach 0.027 at a nominal 0.025. {cure}"
            )
        elif endpoint.time_varying and design.looks.interim_count > 1:
            yield (
                f"{role}: with time-varying covariates and several looks, the type I error of aipw "
                f"can reach 0.027 at a nominal 0.025. {cure}"
            )
        if (
            estimator_for(endpoint).unweighted
            and endpoint.known_at
            and endpoint.missing_outcome == "censor"
        ):
            yield (
                f"{role}: if outcomes can come early, {endpoint.method} is weighted for dropouts "
                "only once over 1% are lost. With fewer, all of one arm, the type I error reaches "
                "0.029 in 800 patients, and more in a larger trial. ipw and aipw always weight."
            )
        if role in protocol.orthogonalised and design.looks.interim_count > 2:
            yield (
                f"{role}: orthogonalising against several earlier looks can take the type I error "
                f"to 0.028 at a nominal 0.025. {cure}"
            )
        early = (design.efficacy if role == "primary" else secondary_efficacy(design)).family
        if (
            survival
            and endpoint.baseline
            and "pocock" in early
            and role not in protocol.orthogonalised
        ):
            yield (
                f"{role}: with strong covariates and a Pocock boundary, the augmented restricted "
                "mean's type I error reaches 0.027 at a nominal 0.025. "
                "`design.increments: orthogonalised` brings it back."
            )


def _gatekeeping(protocol: Protocol) -> Iterator[str]:
    design, procedure = protocol.plan.design, protocol.gatekeeping or ""
    shapes = (design.efficacy.family, secondary_efficacy(design).family)
    if procedure.startswith("refined") and shapes != ("obrien-fleming", "pocock"):
        yield (
            f"design.gatekeeping.procedure {procedure} is shown to hold its level only with an "
            "obrien-fleming primary and a pocock secondary. With the two swapped, a nominal 0.025 "
            "reaches 0.026."
        )
    plan, weights = protocol.plan, design.gatekeeping and design.gatekeeping.weights
    leads = plan.secondary and plan.secondary.follow_up < plan.primary.follow_up
    if leads and design.reestimation and not weights:
        yield (
            "The secondary is known sooner than the primary, but its stages are weighted as the "
            "primary's are, which costs it power. Give it its own in design.gatekeeping.weights."
        )
    if procedure == "refined-sufficient":
        yield (
            "design.gatekeeping.procedure refined-sufficient makes the re-estimation rule binding: "
            "its boundaries hold only if the committee takes the size that the rule gives."
        )


def _schedule(protocol: Protocol) -> Iterator[str]:
    plan = protocol.plan
    if look := protocol.designs["primary"].forced_stop:
        yield f"The futility and efficacy boundaries meet at look {look}, so the trial ends there."
    if plan.design.futility and plan.design.futility.binding:
        yield "design.futility is binding: going on past it leaves the type I error uncontrolled."
    if protocol.fractions_assumed and plan.design.monitoring == "information":
        yield (
            "design.looks.planned is not given, so the inflation of the maximum information is "
            "that of evenly spaced looks."
        )
    for role, endpoint in plan.endpoints.items():
        regression = endpoint.method == "sequential-regression"
        if regression and endpoint.baseline and endpoint.final_analysis is None:
            yield (
                f"{role}.baseline only predicts pending outcomes, and will not adjust the final "
                f"analysis. Set {role}.final_analysis to adjusted, or to unadjusted if so meant."
            )
    if plan.primary.final_analysis == "adjusted" and plan.design.looks.information:
        yield (
            "primary.final_analysis is adjusted, so interim fractions stay below 1 by the share of "
            "variance that the covariates explain. A late trigger in design.looks.information may "
            "never be reached; the final look is then the next."
        )
    counted = plan.design.monitoring == "fixed-size" and plan.design.looks.information
    if counted and plan.primary.missing_outcome == "censor":
        yield (
            "primary.missing_outcome is censor, so the information fraction ends short of 1 by "
            "about the share lost. Keep the triggers in design.looks.information below that."
        )
    allocation = plan.data.allocation
    pooled = allocation and len(allocation.compared_labels) > 2
    if pooled and "treated_share" not in plan.design.model_fields_set:
        yield (
            "data.allocation pools several labels into an arm, and design.treated_share is not "
            "given, so half of the patients are taken to be on treatment. Set it if they are not."
        )
    if (share := plan.data.compared_share) < 1:
        yield (
            "data.allocation.exclude: the blinded side cannot tell who is in an excluded arm. It "
            f"counts all arms, and takes {share:.0%} of their information to be the compared "
            "arms'. Set data.allocation.compared_share if the arms differ in size."
        )
