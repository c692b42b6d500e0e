"""result.json: a look in the terms of the plan, with what helps the committee to read it.

Estimates and intervals are treatment against control, on the log scale for ratios. Intervals leave
alpha / sides in each tail. A number that would mean nothing is None.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from midcourse.errors import NotEstimable
from midcourse.estimators.registry import comparator
from midcourse.monitoring.blinded import retained_share
from midcourse.monitoring.decision import secondary_test
from midcourse.monitoring.estimation import look_horizon, usual_estimate
from midcourse.monitoring.held import (
    COMPLETED,
    Estimated,
    Held,
    Look,
    Recommendation,
    looks_before,
    tested,
)
from midcourse.monitoring.inference import trial_path
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.prospect import final_fraction, own_z_at, prospect_of, size_rule
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.testing import has_third_part
from midcourse.plan import Endpoint
from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.trial import Cut, to_moment

Interval = tuple[float, float]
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


@dataclass(frozen=True)
class ConditionalPower:
    design: float
    observed: float


@dataclass(frozen=True)
class Comparator:
    """The usual analysis of the same cut."""

    method: str
    estimate: float
    se: float
    information_gain: float  # the plan's estimator's information over this one's


@dataclass(frozen=True)
class Adjusted:
    """Inference by the stagewise ordering, once the trial has ended."""

    p_value: float
    median_unbiased: float
    confidence_interval: Interval


@dataclass(frozen=True)
class EndpointResult:
    estimate: float | None = None
    se: float | None = None
    z: float | None = None  # the statistic held against the boundaries
    information_fraction: float | None = None
    efficacy_z: float | None = None
    futility_z: float | None = None
    conditional_power: ConditionalPower | None = None
    effective_size: float | None = None
    alpha_spent: float = 0.0  # up to and including this look
    unweighted_z: float | None = None  # the estimate's own; `z` unless stages are combined
    unweighted_efficacy_z: float | None = None
    efficacy_estimate: float | None = None  # the estimate that would lie on the boundary
    futility_estimate: float | None = None
    harm_estimate: float | None = None
    p_value: float | None = None  # naive, as is the next
    confidence_interval: Interval | None = None
    repeated_confidence_interval: Interval | None = None
    adjusted: Adjusted | None = None
    comparator: Comparator | None = None
    reason: str | None = None  # why there is no estimate or no test
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Gate:
    procedure: str
    rejected: bool | None  # None unless this is the look that first rejected the primary
    correlation: float | None  # where a refined boundary was used


@dataclass(frozen=True)
class Result:
    look: int
    cut: str | float
    enrolled: int
    recommendation: Recommendation
    sample_size: int
    primary: EndpointResult
    secondary: EndpointResult | None
    gatekeeping: Gate | None
    kind: str  # interim, final or update
    planned_sample_size: int  # in force when the look was held
    conditional_power_at_new_size: ConditionalPower | None


def result_of(
    protocol: Protocol, progress: Progress, history: Sequence[Held], look: Look, cut: Cut
) -> Result:
    earlier = looks_before(history, look.due)
    primary = _endpoint_result(protocol, progress, earlier, look, cut, "primary")
    resized = None
    if (test := look.tests.endpoints.get("primary")) is not None:
        primary = _with_inference(protocol, [*earlier, look], primary)
    elif look.due.kind == "interim" and look.due.planned_look == protocol.resize_look:
        primary = replace(primary, warnings=(*primary.warnings, _NOT_RESIZED))
    if test is not None and look.due.kind == "interim":
        now = look.estimates.endpoints["primary"]
        ahead = prospect_of(protocol, progress, earlier, look.due.planned_look, now, test)
        drifts = ahead.design_drift, ahead.observed_drift()
        powers = ConditionalPower(*map(ahead.conditional_power, drifts))
        notes = primary.warnings + _shortfall_notes(protocol, progress, now, cut)
        primary = replace(primary, conditional_power=powers, warnings=notes)
        if look.recommendation == "change-sample-size":
            rule = size_rule(protocol, ahead, progress.sample_size, look.estimates.enrolled)
            resized = ConditionalPower(
                *(rule.conditional_power(test.z, drift, look.sample_size) for drift in drifts)
            )
    secondary, gate = None, None
    if protocol.gatekeeping:
        secondary = _endpoint_result(protocol, progress, earlier, look, cut, "secondary")
        refinement = look.tests.refinement
        gate = Gate(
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
    )


def _endpoint_result(
    protocol: Protocol, progress: Progress, earlier: list[Look], look: Look, cut: Cut, role: str
) -> EndpointResult:
    endpoint, design = protocol.plan.endpoints[role], protocol.plan.design
    so_far = tested([*earlier, look], role)
    spent = so_far[-1][1].boundaries.alpha_spent if so_far else 0.0
    if (now := look.estimates.endpoints.get(role)) is None:
        return EndpointResult(alpha_spent=spent, reason=look.estimates.not_estimable[role])
    half_width = upper_quantile(design.alpha / design.sides) * now.se
    result = EndpointResult(
        estimate=now.value,
        se=now.se,
        z=None if protocol.combination else now.z,
        information_fraction=now.fraction,
        effective_size=now.effective_size,
        alpha_spent=spent,
        unweighted_z=now.z,
        p_value=upper_tail(now.z) if design.sides == 1 else 2 * upper_tail(abs(now.z)),
        confidence_interval=(now.value - half_width, now.value + half_width),
        comparator=_comparator(protocol, progress, look, cut, role),
        reason=look.tests.not_tested.get(role),
        warnings=now.warnings,
    )
    if (test := look.tests.endpoints.get(role)) is None:
        return result

    def on_estimate_scale(z: float) -> float | None:
        return _finite(_from_benefit(endpoint, own_z_at(now, test, z) * now.se))

    efficacy_z, futility_z = test.boundaries.efficacy_z, test.boundaries.futility_z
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
    )


def _with_inference(
    protocol: Protocol, looks: list[Look], result: EndpointResult
) -> EndpointResult:
    endpoint, path = protocol.plan.primary, trial_path(protocol, looks)

    def interval(limits: Interval) -> Interval:
        low, high = sorted(_from_benefit(endpoint, limit) for limit in limits)
        return low, high

    if all(map(math.isfinite, repeated := path.repeated_intervals()[-1])):
        result = replace(result, repeated_confidence_interval=interval(repeated))
    if looks[-1].recommendation in _GOES_ON and looks[-1].due.kind != "update":
        return result
    if boundary := _overridden(protocol, looks[:-1]):
        return replace(result, warnings=(*result.warnings, _NO_ORDERING.format(boundary)))
    alpha = protocol.plan.design.alpha
    found = path.inference(alpha)
    unweighted = protocol.gatekeeping == "refined-sufficient" and looks[-1].due.kind == "final"
    if unweighted and (found.p_value <= alpha) != (looks[-1].recommendation == "final-reject"):
        notes = (*result.warnings, _OTHER_TEST)
        return replace(result, repeated_confidence_interval=None, warnings=notes)
    median = _from_benefit(endpoint, found.median_unbiased)
    return replace(
        result, adjusted=Adjusted(found.p_value, median, interval(found.confidence_interval))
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
        found = usual_estimate(usual, role, cut, look_horizon(protocol, progress, cut, look.due))
    except NotEstimable:
        return None
    gain = (found.se / look.estimates.endpoints[role].se) ** 2
    return Comparator(usual.method, found.value, found.se, gain)


def _shortfall_notes(
    protocol: Protocol, progress: Progress, now: Estimated, cut: Cut
) -> tuple[str, ...]:
    notes = []
    if (end := final_fraction(protocol, progress, now)) < 1 - _NOTABLE_SHORTFALL:
        notes.append(
            f"At the variability seen so far, the planned patients will bring {end:.0%} "
            "of the maximum information. Conditional power allows for that."
        )
    if (lost := 1 - retained_share(protocol.plan.primary, cut.blinded)) > _NOTABLE_SHORTFALL:
        notes.append(
            f"{lost:.0%} of those past follow-up have no outcome. Conditional power, and any rule "
            "built on it, expects one from every patient and so counts on more data than will come."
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


def _from_benefit(endpoint: Endpoint, benefit: float) -> float:
    return endpoint.null_value + endpoint.direction * benefit


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
