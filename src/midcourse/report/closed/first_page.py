"""The first page: what is recommended and why, and the effect."""

from collections.abc import Iterator

from midcourse.monitoring.routine_notes import is_routine
from midcourse.report.closed import gatekeeping, overview
from midcourse.report.closed.boundary_plot import z_path
from midcourse.report.closed.earlier_edition import known_faults
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import chance, fixed, percent, plural, small


def first_page(facts: ClosedFacts) -> Iterator[Block]:
    yield Paragraph(_reason(facts), _headline(facts), "verdict")
    yield from known_faults(facts)
    yield from overview.warnings(facts)
    yield from overview.estimation_warnings(facts)
    yield overview.side_by_side(facts)
    if facts.result.lead.estimate is not None:
        yield Paragraph(_effect(facts), f"{facts.scale().outcome}.")
    if path := z_path(facts):
        yield path
    yield Table("summary", "", [], list(_summary(facts)))
    yield overview.THE_COMMITTEE_DECIDES


def _headline(facts: ClosedFacts) -> str:
    result, shown = facts.result, facts.scale().claim
    if result.kind == "update":
        if facts.protocol.open_ended:
            return "Overrunning analysis, with the events since the stop"
        return "Overrunning analysis: all pending outcomes are now in"
    if result.kind == "final" and result.recommendation == "stop-for-harm":
        return "Final result: the treatment is worse than control"
    what, before, after = "sample size", result.planned_sample_size, result.sample_size
    if result.planned_events and result.target_events:
        what, before, after = "number of events", result.planned_events, result.target_events
    change = f"{'raise' if after > before else 'lower'} the {what} to {after}"
    if result.planned_events and result.sample_size != result.planned_sample_size:
        change += f" and the patients to {result.sample_size}"
    return {
        "continue": "Recommendation: continue the trial",
        "change-sample-size": f"Recommendation: continue, and {change}",
        "stop-for-efficacy": "Recommendation: stop for efficacy",
        "stop-for-futility": "Recommendation: stop for futility",
        "stop-for-harm": "Recommendation: stop for harm",
        "not-estimable": "No recommendation: the effect is not estimable",
        "final-reject": f"Final result: {shown} is shown",
        "final-not-reject": f"Final result: {shown} is not shown",
    }[result.recommendation]


def _reason(facts: ClosedFacts) -> str:
    result, lead, design = facts.result, facts.result.lead, facts.plan.design
    if lead.reason:
        return facts.told(lead.reason) + (" No alpha is spent." if lead.estimate is None else "")
    z, upper, lower = lead.z or 0.0, lead.efficacy_z, lead.futility_z
    # Never round a near miss into a tie.
    bounds = [bound for bound in (upper, lower) if bound is not None]
    gaps = [abs(side * z - bound) for side in (1, -1) for bound in bounds]
    decimals = 4 if min(gaps, default=1) < 0.01 else 2
    evidence, efficacy = f"The evidence (z = {fixed(z, decimals)})", fixed(upper, decimals)
    if result.kind == "update":
        where = "no efficacy boundary applied at that look"
        if upper is not None:
            side = "above" if z >= upper else "below"
            where = f"lies {side} the efficacy boundary for these data ({efficacy})"
            if design.sides == 2 and z < 0:
                side = "below" if z <= -upper else "above"
                where = f"lies {side} the harm boundary for these data (−{efficacy})"
        return (
            f"The trial was stopped at look {result.look}. With complete follow-up z is "
            f"{fixed(z, decimals)}, and {where}. This revises the estimates, not the decision."
        )
    if result.recommendation in ("stop-for-efficacy", "final-reject"):
        claim = "better than control" if facts.lead.endpoint.margin is None else "non-inferior"
        return (
            f"{evidence} has crossed the efficacy boundary ({efficacy}): allowing for the "
            f"repeated looks, the treatment is {claim}."
        )
    if result.recommendation == "stop-for-harm":
        return (
            f"{evidence} has crossed the harm boundary (−{efficacy}): allowing for the repeated "
            "looks, the treatment is worse than control."
        )
    if result.recommendation == "final-not-reject":
        return f"{evidence} has not reached the final boundary ({efficacy})."
    if result.recommendation == "stop-for-futility":
        binding = (
            "binding: going on would inflate the type I error"
            if design.futility and design.futility.binding
            else "not binding: the trial may go on without inflating the type I error"
        )
        return (
            f"{evidence} is below the futility boundary ({fixed(lower, decimals)}), so success "
            f"has become unlikely. The rule is {binding}."
        )
    places = [f"below the efficacy boundary ({efficacy})"] if upper is not None else []
    places += (
        [f"above the futility boundary ({fixed(lower, decimals)})"] if lower is not None else []
    )
    if upper is not None and design.sides == 2:
        places.append(f"above the harm boundary (−{efficacy})")
    text = (
        f"{evidence} is {' and '.join(places)}."
        if places
        else f"{evidence} meets no stopping rule."
    )
    text += " This look does not test efficacy." if upper is None else ""
    if result.recommendation == "change-sample-size":
        text += f" {_why_resize(facts)}"
    return text


def _why_resize(facts: ClosedFacts) -> str:
    result, rule = facts.result, facts.plan.design.reestimation
    before, after = result.lead.conditional_power, result.conditional_power_at_new_size
    assert rule and before and after
    assumption, now, then = "Under the design effect", before.design, after.design
    if rule.effect == "drift" and before.drift is not None and after.drift is not None:
        assumption, now, then = (
            "Under the effect that gives the planned power",
            before.drift,
            after.drift,
        )
    if rule.zone or rule.effect == "observed":
        assumption, now, then = "If the observed trend holds", before.observed, after.observed
    return (
        f"{assumption}, the chance of success is {chance(now)} with {facts.sizes[0]}, "
        f"and {chance(then)} with the {facts.sizes[1]} that the plan's rule gives."
    )


def _effect(facts: ClosedFacts) -> str:
    scale, lead = facts.scale(), facts.result.lead
    text = (
        f"The {scale.name}, treatment against control, is {scale.with_unit(lead.estimate)} "
        f"({facts.confidence} interval {scale.interval(lead.confidence_interval)}). "
        + scale.good_side
    )
    if adjusted := lead.adjusted:
        return (
            f"{text} Allowing for the looks, the effect is {scale.shown(adjusted.median_unbiased)} "
            f"({scale.interval(adjusted.confidence_interval)}), and the {_sides(facts)} p-value is "
            f"{small(adjusted.p_value)}."
        )
    if repeated := lead.repeated_confidence_interval:
        return f"{text} Allowing for the looks, the interval is {scale.interval(repeated)}."
    return text


def _sides(facts: ClosedFacts) -> str:
    return "one-sided" if facts.plan.design.sides == 1 else "two-sided"


def _summary(facts: ClosedFacts) -> Iterator[list[str]]:
    result, lead = facts.result, facts.result.lead
    yield ["Patients enrolled", f"{result.enrolled} of {result.planned_sample_size}"]
    if facts.lead.endpoint.counts_events and lead.events:
        planned = f" of {result.planned_events}" * bool(result.planned_events)
        yield ["Events", f"{sum(lead.events.values())}{planned}"]
    if lead.information_fraction is not None:
        yield ["Information so far", f"{percent(lead.information_fraction)} of that planned"]
    if lead.efficacy_estimate is not None:
        reaching = facts.scale().with_unit(lead.efficacy_estimate)
        yield ["Estimate that would reach the efficacy boundary", reaching]
    crossed = result.recommendation.endswith(("efficacy", "harm"))
    if (power := lead.conditional_power) and facts.projection and not crossed:
        design = facts.scale().with_unit(facts.effect_at(facts.projection.design_drift))
        yield [f"Chance of success under the design effect ({design})", chance(power.design)]
        yield ["Chance of success if the observed trend holds", chance(power.observed)]
        if (predictive := lead.predictive_power) is not None:
            yield ["The same, allowing for the trend's uncertainty", chance(predictive)]
    yield from gatekeeping.summary_rows(facts)
    notes = sum(
        is_routine(w) for hypothesis in facts.hypotheses for w in facts.found(hypothesis).warnings
    )
    if notes:
        yield ["To note", f"{plural(notes, 'routine note')}, under Models and warnings"]
