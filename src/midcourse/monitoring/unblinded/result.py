"""A look in the terms of the plan, with what helps the committee to read it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from midcourse.data.cut import follow_up
from midcourse.errors import NotEstimable
from midcourse.estimators.registry import comparator
from midcourse.estimators.statistics import Statistic
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.projection import retained_share
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.conditional_power import (
    final_fraction,
    own_z_at,
    power_projection,
    size_rule,
)
from midcourse.monitoring.unblinded.decision import secondary_test
from midcourse.monitoring.unblinded.estimation import planned_end_at, supporting_estimate
from midcourse.monitoring.unblinded.inference import repeated_p_value, sequential_inference
from midcourse.monitoring.unblinded.look import (
    COMPLETED,
    HeldLook,
    Look,
    LookEstimate,
    looks_before,
    tested,
)
from midcourse.monitoring.unblinded.result_fields import (
    Comparator,
    ConditionalPower,
    GatekeepingResult,
    HypothesisResult,
    Interval,
    Result,
    StagewiseResult,
)
from midcourse.monitoring.unblinded.skewness import unequal_skew
from midcourse.monitoring.unblinded.testing import has_third_part
from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.trial import Cut, to_moment

_NOTABLE_SHORTFALL = 0.05
_GOES_ON = ("continue", "change-sample-size", "not-estimable")
_NO_ORDERING = (
    "The stagewise estimate and p-value are left out: they mean nothing once a trial has gone on "
    "past {}. The repeated interval still holds."
)
_OTHER_TEST = (
    "Estimates and intervals that allow for the looks are left out. They rest on the weighted "
    "combination, whose verdict here is not that of the plan's unweighted test."
)
_NOT_RESIZED = "The sample size was to be re-estimated at this look. Without a test it stands."


def result_of(
    protocol: Protocol, progress: Progress, history: Sequence[HeldLook], look: Look, cut: Cut
) -> Result:
    earlier = looks_before(history, look.due)
    primary = _endpoint_result(protocol, progress, history, look, cut, "primary")
    resized = None
    if (test := look.tests.endpoints.get("primary")) is not None:
        primary = _with_inference(protocol, [*earlier, look], primary)
    elif look.due.kind == "interim" and look.due.planned_look == protocol.resize_look:
        primary = replace(primary, warnings=(*primary.warnings, _NOT_RESIZED))
    if test is not None and look.due.kind == "interim":
        now = look.estimates.endpoints["primary"]
        ahead = power_projection(protocol, progress, earlier, look.due.planned_look, now, test)
        drifts = ahead.design_drift, ahead.observed_drift(), ahead.planned_drift
        powers = ConditionalPower(*map(ahead.conditional_power, drifts))
        notes = primary.warnings + _shortfall_notes(protocol, progress, now, cut)
        primary = replace(
            primary,
            conditional_power=powers,
            predictive_power=ahead.predictive_power(),
            warnings=notes,
        )
        if look.recommendation == "change-sample-size":
            rule = size_rule(protocol, ahead, progress.sample_size, look.estimates.enrolled)
            resized = ConditionalPower(
                *(rule.conditional_power(test.z, drift, look.sample_size) for drift in drifts)
            )
    secondary, gate = None, None
    if protocol.gatekeeping:
        secondary = _endpoint_result(protocol, progress, history, look, cut, "secondary")
        refinement = look.tests.refinement
        gate = GatekeepingResult(
            protocol.gatekeeping,
            look.secondary_rejected,
            refinement.correlation if refinement else None,
        )
        notes = _gate_notes(protocol, earlier, look)
        secondary = replace(secondary, warnings=secondary.warnings + notes)
    return Result(
        look.number,
        to_moment(look.due.cut, cut.blinded.patients.dated),
        look.estimates.enrolled,
        look.recommendation,
        look.sample_size,
        primary,
        secondary,
        gate,
        look.due.kind,
        look.planned_sample_size,
        resized,
        protocol.edition,
    )


def _endpoint_result(
    protocol: Protocol,
    progress: Progress,
    history: Sequence[HeldLook],
    look: Look,
    cut: Cut,
    role: str,
) -> HypothesisResult:
    endpoint, design = protocol.plan.endpoints[role], protocol.plan.design
    looks = [*looks_before(history, look.due), look]
    so_far = tested(looks, role)
    spent = so_far[-1][1].boundaries.alpha_spent if so_far else 0.0
    if (now := look.estimates.endpoints.get(role)) is None:
        return HypothesisResult(alpha_spent=spent, reason=look.estimates.not_estimable[role])
    warnings = now.warnings
    if protocol.edition > 1:
        warnings += unequal_skew(endpoint, follow_up(cut.blinded, role, endpoint), cut.treated)
    result = HypothesisResult(
        estimate=now.value,
        se=now.se,
        z=None if protocol.combination else now.z,
        information_fraction=now.fraction,
        effective_size=now.effective_size,
        alpha_spent=spent,
        unweighted_z=now.z,
        p_value=upper_tail(now.z) if design.sides == 1 else 2 * upper_tail(abs(now.z)),
        confidence_interval=_naive_interval(protocol, now.test),
        comparator=_comparator(protocol, progress, look, cut, role),
        reason=look.tests.not_tested.get(role),
        warnings=warnings,
        test=now.test.name,
        published_z=_published_z(protocol, progress, look, cut, role),
    )
    if (test := look.tests.endpoints.get(role)) is None:
        return result

    def on_estimate_scale(z: float) -> float | None:
        own_z = endpoint.direction * own_z_at(now, test, z)
        return _finite(now.test.estimate_at(own_z, endpoint.null_value))

    efficacy_z, futility_z = test.boundaries.efficacy_z, test.boundaries.futility_z
    repeats = history[-1].look if look.due.kind == "update" else None
    two_sided = design.sides == 2 and role == "primary"
    return replace(
        result,
        z=test.z,
        efficacy_z=_finite(efficacy_z),
        futility_z=_finite(futility_z),
        unweighted_efficacy_z=_finite(own_z_at(now, test, efficacy_z)),
        efficacy_estimate=on_estimate_scale(efficacy_z),
        futility_estimate=on_estimate_scale(futility_z),
        harm_estimate=on_estimate_scale(-efficacy_z) if two_sided else None,
        repeated_p=repeated_p_value(protocol, looks, role, repeats),
    )


def _with_inference(
    protocol: Protocol, looks: list[Look], result: HypothesisResult
) -> HypothesisResult:
    course = sequential_inference(protocol, looks)
    if repeated := course.repeated_interval():
        result = replace(result, repeated_confidence_interval=_limits(repeated))
    recommendation = looks[-1].recommendation
    if recommendation in _GOES_ON and looks[-1].due.kind != "update":
        return result
    if boundary := _overridden(protocol, looks[:-1]):
        return replace(result, warnings=(*result.warnings, _NO_ORDERING.format(boundary)))
    alpha, p_value = protocol.plan.design.alpha, course.path.p_value()
    unweighted = protocol.gatekeeping == "refined-sufficient" and looks[-1].due.kind == "final"
    if unweighted and (p_value <= alpha) != (recommendation == "final-reject"):
        notes = (*result.warnings, _OTHER_TEST)
        return replace(result, repeated_confidence_interval=None, warnings=notes)
    median = _finite(course.median_unbiased(futile=recommendation == "stop-for-futility"))
    return replace(
        result, adjusted=StagewiseResult(p_value, median, _limits(course.interval(alpha)))
    )


def _overridden(protocol: Protocol, earlier: Sequence[Look]) -> str | None:
    """A boundary at which the stagewise ordering takes the trial to have ended.

    Its estimate would stay near that boundary whatever the later data, even in sign.
    """
    rule = protocol.plan.design.futility
    names = {"stop-for-efficacy": "the efficacy boundary", "stop-for-harm": "the harm boundary"}
    if rule and rule.binding:
        names["stop-for-futility"] = "a binding futility boundary"
    crossed = (names.get(look.recommendation) for look in earlier)
    return next(filter(None, crossed), None)


def _comparator(
    protocol: Protocol, progress: Progress, look: Look, cut: Cut, role: str
) -> Comparator | None:
    endpoint = protocol.plan.endpoints[role]
    usual = comparator(endpoint)
    if usual.method == endpoint.method and not endpoint.baseline:
        return None
    try:
        ahead = planned_end_at(protocol, progress, cut, look.due)
        found = supporting_estimate(protocol, usual, role, cut, ahead)
    except NotEstimable:
        return None
    gain = (found.se / look.estimates.endpoints[role].se) ** 2
    return Comparator(
        usual.method, found.value, found.se, gain, _naive_interval(protocol, found.test)
    )


def _published_z(
    protocol: Protocol, progress: Progress, look: Look, cut: Cut, role: str
) -> float | None:
    endpoint = protocol.plan.endpoints[role].model_copy(update={"variance": "published"})
    try:
        ahead = planned_end_at(protocol, progress, cut, look.due)
        found = supporting_estimate(protocol, endpoint, role, cut, ahead)
    except NotEstimable:
        return None
    return endpoint.direction * found.test.z(endpoint.null_value)


def _naive_interval(protocol: Protocol, test: Statistic) -> Interval:
    quantile = upper_quantile(protocol.plan.design.alpha / protocol.plan.design.sides)
    return _limits((test.null_at(quantile), test.null_at(-quantile)))


def _limits(interval: tuple[float, float]) -> Interval:
    return _finite(interval[0]), _finite(interval[1])


def _shortfall_notes(
    protocol: Protocol, progress: Progress, now: LookEstimate, cut: Cut
) -> tuple[str, ...]:
    notes = []
    end = final_fraction(protocol, progress, now)
    if protocol.plan.design.monitoring == "information" and end < 1 - _NOTABLE_SHORTFALL:
        notes.append(
            f"At the variability seen so far, the planned patients will bring {end:.0%} "
            "of the maximum information. Conditional power allows for that."
        )
    if (lost := 1 - retained_share(protocol.plan.primary, cut.blinded)) > _NOTABLE_SHORTFALL:
        expects = "as many to be lost from now on"
        if protocol.edition == 1:
            expects = "one from every patient and so counts on more data than will come"
        notes.append(
            f"{lost:.0%} of those past follow-up have no outcome. Conditional power, and any rule "
            f"built on it, expects {expects}."
        )
    return tuple(notes)


def _gate_notes(protocol: Protocol, earlier: list[Look], look: Look) -> tuple[str, ...]:
    if look.due.kind == "update":
        return ()
    refined = (protocol.gatekeeping or "").startswith("refined")
    if refined and look.tests.refinement is None:
        return (
            "The boundary is level-alpha and not refined: the first look did not give both "
            "endpoints about the same information fraction.",
        )
    if COMPLETED in look.estimates.endpoints and not has_third_part(protocol, earlier):
        return (
            "Recruitment was all but over at the re-estimation, so the test is of the patients "
            "then enrolled: their completion also takes the weight planned for new patients.",
        )
    standing = secondary_test(earlier, look.tests)
    if look.secondary_rejected is not None and standing and "secondary" in look.tests.not_tested:
        return (
            f"The verdict is that of its latest test: z {standing.z:.2f} against the boundary "
            f"{standing.boundaries.efficacy_z:.2f}.",
        )
    return ()


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
