"""A look in the terms of the plan, with what helps the committee to read it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from midcourse.data.cut import cut_for, follow_up
from midcourse.errors import NotEstimable
from midcourse.estimators.common.patients import ARMS, had_event
from midcourse.estimators.estimate import Estimate
from midcourse.estimators.registry import comparator, has_comparator
from midcourse.estimators.statistics import Statistic
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.projection import events_by_final_date, retained_share
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.analysis_doubts import analysis_doubts
from midcourse.monitoring.unblinded.conditional_power import (
    PowerProjection,
    estimate_at,
    final_fraction,
    own_z_at,
    power_projection,
    size_rule,
)
from midcourse.monitoring.unblinded.estimation import planned_end_at, supporting_estimate
from midcourse.monitoring.unblinded.inference import repeated_p_value, sequential_inference
from midcourse.monitoring.unblinded.look import Look, LookContext, LookEstimate, tested
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.monitoring.unblinded.result_fields import (
    Comparator,
    ConditionalPower,
    HypothesisResult,
    Interval,
    Result,
    StagewiseResult,
    finite,
)
from midcourse.plan.hypotheses import Hypothesis
from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.trial import Bools, Cut, Floats, to_moment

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


def result_of(at: LookContext, look: Look, cut: Cut) -> Result:
    protocol, lead = at.protocol, at.protocol.lead
    procedure, found = procedure_of(protocol), {}
    cuts = {each.name: cut_for(cut, each, at.dropped_at(each)) for each in protocol.hypotheses}
    for each in protocol.hypotheses:
        own = _with_counts(
            _hypothesis_result(at, look, cuts[each.name], each), each, cuts[each.name]
        )
        found[each.name] = _noting(own, *procedure.notes(at, each, look))
    found = procedure.completed(at, look, found)
    if procedure.gives_stagewise_inference and lead.name in look.tests.tested:
        found[lead.name] = _with_inference(protocol, [*at.earlier, look], found[lead.name])
    sizing, resized = None, None
    if look.due.kind == "interim":
        for each in procedure.projected(at, look.tests):
            found[each.name] = _with_power(at, look, cuts[each.name], each, found[each.name])
        if look.due.planned_look == protocol.resize_look:
            sizing, resized = _resizing(at, look)
            if sizing is None and not (protocol.graph and look.recommendation.startswith("stop")):
                found[lead.name] = _noting(found[lead.name], _NOT_RESIZED)
    return Result(
        look.number,
        to_moment(look.due.cut, cut.blinded.patients.dated),
        look.estimates.enrolled,
        look.recommendation,
        look.sample_size,
        found,
        procedure.summary(at, look),
        look.due.kind,
        look.planned_sample_size,
        resized,
        protocol.edition,
        look.planned_events,
        look.target_events,
        look.arms.to_drop if look.arms else (),
        tuple(at.dropped),
        sizing,
    )


def _projection(at: LookContext, look: Look, hypothesis: MonitoredHypothesis) -> PowerProjection:
    now, test = look.estimates.estimated[hypothesis.name], look.tests.tested[hypothesis.name]
    return power_projection(
        at.protocol, at.progress, hypothesis, at.earlier, look.due.planned_look, now, test
    )


def _with_power(
    at: LookContext, look: Look, cut: Cut, hypothesis: MonitoredHypothesis, result: HypothesisResult
) -> HypothesisResult:
    ahead = _projection(at, look, hypothesis)
    notes = _shortfall_notes(at, hypothesis, ahead.estimated, cut)
    if hypothesis.name == at.protocol.lead.name:
        notes += _date_note(at, look, cut)
    return replace(
        _noting(result, *notes),
        conditional_power=ConditionalPower(*map(ahead.conditional_power, _drifts(ahead))),
        predictive_power=ahead.predictive_power(),
    )


def _drifts(ahead: PowerProjection) -> tuple[float, float, float]:
    return ahead.design_drift, ahead.observed_drift(), ahead.planned_drift


def _resizing(at: LookContext, look: Look) -> tuple[str | None, ConditionalPower | None]:
    """The hypothesis that the re-estimation went by, and its conditional power at a new size."""
    procedure, progress = procedure_of(at.protocol), at.progress
    standing = procedure.standing(at, look.estimates, look.tests, look.verdicts)
    leaving = [*map(at.protocol.arms.index, look.arms.to_drop if look.arms else ())]
    if (sizing := procedure.sized_by(at, look.tests, standing, leaving)) is None:
        return None, None
    size = look.target_events or (look.arms.full_size if look.arms else look.sample_size)
    if size == progress.size:
        return sizing.name, None
    ahead = _projection(at, look, sizing)
    rule = size_rule(at.protocol, ahead, progress, look.estimates.enrolled)
    powers = (rule.conditional_power(ahead.test.z, drift, size) for drift in _drifts(ahead))
    return sizing.name, ConditionalPower(*powers)


def _noting(result: HypothesisResult, *notes: str) -> HypothesisResult:
    return replace(result, warnings=(*result.warnings, *notes))


def _with_counts(result: HypothesisResult, hypothesis: Hypothesis, cut: Cut) -> HypothesisResult:
    endpoint, treated = hypothesis.endpoint, cut.treated
    data = follow_up(cut.blinded, hypothesis.section, endpoint)

    def by_arm(counts: Bools | Floats) -> dict[str, int]:
        return dict(zip(ARMS, map(int, np.bincount(treated, counts, minlength=2)), strict=True))

    result = replace(result, patients=by_arm(np.ones_like(treated)))
    if endpoint.kind == "count":
        return replace(result, events=by_arm(data.value))
    if endpoint.kind == "time-to-event":
        return replace(result, events=by_arm(had_event(endpoint, data.value, data.time)))
    return replace(result, events=by_arm(data.value == 1)) if endpoint.kind == "binary" else result


def _hypothesis_result(
    at: LookContext, look: Look, cut: Cut, hypothesis: MonitoredHypothesis
) -> HypothesisResult:
    protocol, design = at.protocol, at.protocol.plan.design
    name, endpoint, looks = hypothesis.name, hypothesis.endpoint, [*at.earlier, look]
    so_far = tested(looks, hypothesis)
    spent = so_far[-1][1].boundaries.alpha_spent if so_far else 0.0
    if (now := look.estimates.estimated.get(name)) is None:
        return HypothesisResult(alpha_spent=spent, reason=look.estimates.not_estimable[name])
    warnings = now.warnings
    if protocol.rules.own_tests:
        data = follow_up(cut.blinded, hypothesis.section, endpoint)
        warnings += analysis_doubts(protocol.plan, hypothesis, data, cut.treated)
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
        comparator=_comparator(at, cut, hypothesis, now),
        reason=look.tests.not_tested.get(name),
        warnings=warnings,
        test=now.test.name,
        published_z=_published_z(at, cut, hypothesis),
        spending_time=now.spending_time if at.due.kind == "interim" else None,
    )
    if (test := look.tests.tested.get(name)) is None:
        return result

    def on_estimate_scale(z: float) -> float | None:
        return estimate_at(endpoint, now, test, z)

    efficacy_z, futility_z = test.boundaries.efficacy_z, test.boundaries.futility_z
    own = procedure_of(protocol).keeps_own_boundaries(at, hypothesis, look)
    return replace(
        result,
        z=test.z,
        efficacy_z=finite(efficacy_z),
        futility_z=finite(futility_z),
        unweighted_efficacy_z=finite(own_z_at(now, test, efficacy_z)),
        efficacy_estimate=on_estimate_scale(efficacy_z),
        futility_estimate=on_estimate_scale(futility_z),
        harm_estimate=on_estimate_scale(-efficacy_z) if hypothesis.design.sides == 2 else None,
        repeated_p=repeated_p_value(protocol, looks, hypothesis, at.repeats) if own else None,
    )


def _with_inference(
    protocol: Protocol, looks: list[Look], result: HypothesisResult
) -> HypothesisResult:
    inference = sequential_inference(protocol, looks)
    if repeated := inference.repeated_interval():
        result = replace(result, repeated_confidence_interval=_limits(repeated))
    recommendation = looks[-1].recommendation
    if recommendation in _GOES_ON and looks[-1].due.kind != "update":
        return result
    if boundary := _overridden(protocol, looks[:-1]):
        return _noting(result, _NO_ORDERING.format(boundary))
    alpha, p_value = protocol.plan.design.alpha, inference.path.p_value()
    unweighted = protocol.unweighted_at_the_end and looks[-1].due.kind == "final"
    if unweighted and (p_value <= alpha) != (recommendation == "final-reject"):
        return replace(_noting(result, _OTHER_TEST), repeated_confidence_interval=None)
    median = finite(inference.median_unbiased(futile=recommendation == "stop-for-futility"))
    return replace(
        result, adjusted=StagewiseResult(p_value, median, _limits(inference.interval(alpha)))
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
    at: LookContext, cut: Cut, hypothesis: MonitoredHypothesis, now: LookEstimate
) -> Comparator | None:
    if not has_comparator(hypothesis.endpoint):
        return None
    simpler = comparator(hypothesis.endpoint)
    if (found := _supporting(at, cut, hypothesis, simpler)) is None:
        return None
    interval = _naive_interval(at.protocol, found.test)
    return Comparator(simpler.method, found.value, found.se, (found.se / now.se) ** 2, interval)


def _published_z(at: LookContext, cut: Cut, hypothesis: MonitoredHypothesis) -> float | None:
    endpoint = hypothesis.endpoint.model_copy(update={"variance": "published"})
    found = _supporting(at, cut, hypothesis, endpoint)
    return None if found is None else endpoint.direction * found.test.z(endpoint.null_value)


def _supporting(
    at: LookContext, cut: Cut, hypothesis: MonitoredHypothesis, variant: Endpoint
) -> Estimate | None:
    end = planned_end_at(at.protocol, at.progress, cut, at.due, hypothesis)
    try:
        return supporting_estimate(at.protocol, variant, hypothesis, cut, end)
    except NotEstimable:
        return None


def _naive_interval(protocol: Protocol, test: Statistic) -> Interval:
    quantile = upper_quantile(protocol.plan.design.alpha / protocol.plan.design.sides)
    return _limits((test.null_at(quantile), test.null_at(-quantile)))


def _limits(interval: tuple[float, float]) -> Interval:
    return finite(interval[0]), finite(interval[1])


def _shortfall_notes(
    at: LookContext, hypothesis: MonitoredHypothesis, now: LookEstimate, cut: Cut
) -> tuple[str, ...]:
    protocol, notes = at.protocol, []
    end = final_fraction(protocol, at.progress, hypothesis, now)
    if hypothesis.max_information and end < 1 - _NOTABLE_SHORTFALL:
        notes.append(
            f"At the variability seen so far, the planned patients will bring {end:.0%} "
            "of the maximum information. Conditional power allows for that."
        )
    if (lost := 1 - retained_share(hypothesis, cut.blinded)) > _NOTABLE_SHORTFALL:
        expects = "as many to be lost from now on"
        if not protocol.rules.expects_losses:
            expects = "one from every patient and so counts on more data than will come"
        notes.append(
            f"{lost:.0%} of those past follow-up have no outcome. Conditional power, and any rule "
            f"built on it, expects {expects}."
        )
    return tuple(notes)


def _date_note(at: LookContext, look: Look, cut: Cut) -> tuple[str, ...]:
    """Where the final date will end an event-driven trial well short of its events."""
    if not (look.planned_events and look.target_events):
        return ()
    lead = at.protocol.lead
    end = planned_end_at(at.protocol, at.progress, cut, at.due, lead)
    data = follow_up(cut.blinded, lead.section, lead.endpoint)
    expected = events_by_final_date(lead.endpoint, data, end)
    if expected >= (1 - _NOTABLE_SHORTFALL) * look.target_events:
        return ()
    allowed = "Conditional power allows for that."
    if at.protocol.plan.design.reestimation:
        allowed = "The chances of success here hold only if an amendment moves that date."
    return (
        f"About {expected:.0f} of the {look.target_events} events are expected by the plan's final "
        f"date, which ends the trial. {allowed}",
    )
