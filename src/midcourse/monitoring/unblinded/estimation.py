"""The first step of an unblinded look: each hypothesis's estimate and information fraction."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

from midcourse.data.cut import follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators import dropouts
from midcourse.estimators.common.patients import past_follow_up
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.statistics import Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import (
    events_by_final_date,
    full_information,
    planned_end,
    retained_among,
    target_events,
)
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.spending_time import spending_time
from midcourse.monitoring.unblinded import edition_1, edition_2
from midcourse.monitoring.unblinded.increments import RawEstimate
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    Influence,
    LookContext,
    LookEstimate,
)
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import BlindedCut, Cut, FollowUp


def estimate_look(at: LookContext, cut: Cut) -> tuple[EstimatesByHypothesis, Influence]:
    """Estimate each hypothesis, building on its earlier analyses, or say why that cannot be."""
    procedure, end = (
        procedure_of(at.protocol),
        planned_end_at(at.protocol, at.progress, cut, at.due),
    )
    estimates, influence = EstimatesByHypothesis(len(cut.treated), {}, {}), {}
    for hypothesis in at.protocol.hypotheses:
        earlier = _earlier_analyses(at, hypothesis)
        for name, cohort in procedure.cohorts(at, hypothesis, cut).items():
            try:
                estimates.estimated[name], raw = _estimate(at, hypothesis, cohort, end, earlier)
            except NotEstimable as reason:
                estimates.not_estimable[name] = str(reason)
            else:
                earlier.append(raw)
                influence[name] = raw.influence
    kept = {h.name: influence[h.name] for h in at.protocol.hypotheses if h.name in influence}
    return estimates, Influence(cut.blinded.patients.ids, kept)


def supporting_estimate(
    protocol: Protocol,
    variant: Endpoint,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
) -> Estimate:
    """Another analysis of a hypothesis, such as its comparator, under the trial's rules."""
    return _edition(protocol).estimate_alone(variant, hypothesis, cut, end)


def description(
    protocol: Protocol, hypothesis: Hypothesis, cut: Cut, end: PlannedEnd
) -> dict[str, Any]:
    """The estimator's own arm means and model tables."""
    data = follow_up(cut.blinded, hypothesis.section, hypothesis.endpoint)
    return _edition(protocol).describe(hypothesis.endpoint, data, cut.treated, end)


def planned_end_at(protocol: Protocol, progress: Progress, cut: Cut, due: DueLook) -> PlannedEnd:
    """An overrunning analysis is made as the final look would be, on the patients that it has."""
    final = due.kind != "interim"
    return planned_end(protocol, progress, cut.blinded, progress.sample_size, final=final)


def _edition(protocol: Protocol) -> ModuleType:
    return edition_2 if protocol.rules.own_tests else edition_1


def _estimate(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
    earlier: Sequence[RawEstimate],
) -> tuple[LookEstimate, RawEstimate]:
    protocol, endpoint = at.protocol, hypothesis.endpoint
    data = follow_up(cut.blinded, hypothesis.section, endpoint)
    if events := target_events(protocol, at.progress, hypothesis):
        end = replace(end, by_events=True)
    estimate, raw, stage = _edition(protocol).analyse(protocol, hypothesis, cut, data, end, earlier)
    full = full_information(protocol, at.progress, hypothesis)
    amount = (
        _effective_size(estimate, endpoint, data, end)
        if full is None
        else estimate.uncorrected_se**-2
    )
    full = full or events or at.progress.sample_size
    fraction, planned = amount / full, hypothesis.design.fractions[at.due.planned_look - 1]
    if endpoint.counts_events:  # its looks are correlated by their information, whatever is spent
        full = raw.information / fraction
    retained = 1.0
    if hypothesis is protocol.lead and not end.final and protocol.rules.expects_losses:
        if not events:
            retained = _retained(hypothesis, cut, data, end)
        elif not protocol.plan.design.reestimation:  # whose rule is in events, at whatever date
            retained = min(events_by_final_date(endpoint, data, end) / events, 1.0)
    found = LookEstimate(
        estimate.value,
        estimate.se,
        endpoint.direction * estimate.test.z(endpoint.null_value),
        raw.information,
        estimate.effective_size,
        fraction,
        full,
        raw.value,
        estimate.warnings,
        None if isinstance(estimate.test, Wald) else estimate.test,
        raw.risks,
        stage,
        retained,
        spending_time(
            protocol.plan, fraction, planned, at.due.cut, float(cut.blinded.patients.entry[0])
        ),
    )
    return found, raw._replace(tested=False) if stage and stage.statistic is None else raw


def _effective_size(
    estimate: Estimate, endpoint: Endpoint, data: FollowUp, end: PlannedEnd
) -> float:
    """With every outcome in, it is the number of patients but for noise."""
    complete = end.final and (endpoint.kind == "time-to-event" or data.known.all())
    return len(data.time) if complete and not end.by_events else estimate.effective_size


def _retained(hypothesis: Hypothesis, cut: Cut, data: FollowUp, end: PlannedEnd) -> float:
    """The effective size of those past follow-up, over their number.

    It is their share of outcomes for completers alone: other methods lose less than that, or more.
    """
    endpoint = hypothesis.endpoint
    if (share := retained_among(endpoint, data)) == 1:
        return share
    over = past_follow_up(endpoint, data)
    due = BlindedCut(cut.blinded.time, select(cut.blinded.patients, over))
    try:
        data, at_the_end = follow_up(due, hypothesis.section, endpoint), replace(end, final=True)
        size = dropouts.estimate(endpoint, data, cut.treated[over], at_the_end).effective_size
    except NotEstimable:
        return share
    return min(size / len(data.time), 1.0)


def _earlier_analyses(at: LookContext, hypothesis: MonitoredHypothesis) -> list[RawEstimate]:
    """Those that the estimate builds on."""
    if not (at.protocol.combination or hypothesis.orthogonalised):
        return []
    return [
        RawEstimate(
            then.raw_value,
            then.information,
            held.influence.ids,
            values,
            then.effective_size,
            then.raw_risks,
            tested=hypothesis.name in held.look.tests.tested,
            repeated=held.look is at.repeats,
            test=then.statistic,
        )
        for held in at.history
        if (values := held.influence.values.get(hypothesis.name)) is not None
        for then in [held.look.estimates.estimated[hypothesis.name]]
    ]
