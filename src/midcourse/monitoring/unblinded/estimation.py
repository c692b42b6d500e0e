"""The first step of an unblinded look: each hypothesis's estimate and information fraction."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from midcourse.data.cut import cut_for, follow_up, rows_for
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.statistics import Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import (
    full_information,
    planned_end,
    planned_patients,
    target_events,
)
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.spending_time import spending_time
from midcourse.monitoring.unblinded import edition_1, own_tests
from midcourse.monitoring.unblinded.increments import RawEstimate
from midcourse.monitoring.unblinded.look import (
    EstimatesByHypothesis,
    Influence,
    LookContext,
    LookEstimate,
)
from midcourse.monitoring.unblinded.procedures import procedure_of
from midcourse.monitoring.unblinded.shortfall import share_to_expect
from midcourse.monitoring.unblinded.statistic import planned_weight
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import Bools, Cut, FollowUp, Patients

_BEYOND_CHANCE = 1e-6


def estimate_look(at: LookContext, cut: Cut) -> tuple[EstimatesByHypothesis, Influence]:
    """Estimate each hypothesis, building on its earlier analyses, or say why that cannot be."""
    protocol, patients = at.protocol, cut.blinded.patients
    estimates, influence = EstimatesByHypothesis(len(cut.treated), {}, {}), {}
    for hypothesis in protocol.hypotheses:
        own = cut_for(cut, hypothesis, at.dropped_at(hypothesis))
        events = target_events(protocol, at.progress, hypothesis)
        end = planned_end_at(protocol, at.progress, own, at.due, hypothesis, by_events=bool(events))
        builds = protocol.combination or hypothesis.orthogonalised
        earlier = _earlier_analyses(at, hypothesis) if builds else []
        for name, cohort in procedure_of(protocol).cohorts(at, hypothesis, own).items():
            try:
                found, raw = _estimate(at, hypothesis, cohort, end, events, earlier, patients)
            except NotEstimable as reason:
                estimates.not_estimable[name] = str(reason)
                continue
            estimates.estimated[name] = found
            earlier.append(raw)
            if name == hypothesis.name and own is cut:
                influence[name] = raw.influence
            elif name == hypothesis.name:
                influence[name] = np.full(len(patients.ids), np.nan)
                influence[name][rows_for(cut, hypothesis, at.dropped_at(hypothesis))] = (
                    raw.influence
                )
    return estimates, Influence(patients.ids, influence)


def supporting_estimate(
    protocol: Protocol,
    variant: Endpoint,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
) -> Estimate:
    """Another analysis of a hypothesis, such as its comparator, under the trial's rules."""
    return _edition(protocol).estimate_alone(protocol, variant, hypothesis, cut, end)


def description(
    protocol: Protocol, hypothesis: Hypothesis, cut: Cut, end: PlannedEnd
) -> dict[str, Any]:
    """The estimator's own arm means and model tables."""
    data = follow_up(cut.blinded, hypothesis.section, hypothesis.endpoint)
    return _edition(protocol).describe(hypothesis.endpoint, data, cut.treated, end)


def planned_end_at(
    protocol: Protocol,
    progress: Progress,
    cut: Cut,
    due: DueLook,
    hypothesis: Hypothesis,
    *,
    by_events: bool = False,
) -> PlannedEnd:
    """From the hypothesis's own cut. An overrunning analysis is made as the final look would be."""
    size, share, final = progress.full_size, 1 / hypothesis.share, due.kind != "interim"
    return planned_end(
        protocol, progress, cut.blinded, size, hypothesis, share, final=final, by_events=by_events
    )


def _edition(protocol: Protocol) -> ModuleType:
    return own_tests if protocol.rules.own_tests else edition_1


def _estimate(
    at: LookContext,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
    events: float | None,
    earlier: Sequence[RawEstimate],
    everyone: Patients,
) -> tuple[LookEstimate, RawEstimate]:
    protocol, endpoint = at.protocol, hypothesis.endpoint
    if hypothesis.share < 1:
        _require_both_arms(at, hypothesis, cut.treated)
    data = follow_up(cut.blinded, hypothesis.section, endpoint)
    estimate, raw, stage = _edition(protocol).analyse(protocol, hypothesis, cut, data, end, earlier)
    full = full_information(at.progress, hypothesis)
    amount = (
        _effective_size(estimate, endpoint, data, end)
        if full is None
        else estimate.uncorrected_se**-2
    )
    full = full or events or planned_patients(at.progress, hypothesis)
    fraction = amount / full
    if endpoint.counts_events:  # its looks are correlated by their information, whatever is spent
        full = raw.information / fraction
    retained = 1.0
    projected = hypothesis is protocol.lead or protocol.graph
    if projected and not end.final and protocol.rules.expects_losses:
        retained = share_to_expect(at, hypothesis, cut, data, end, events, everyone)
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
        None
        if hypothesis.spending_time == "observed"
        else _spent_by(at, hypothesis, fraction, everyone),
    )
    return found, replace(raw, tested=False) if stage and stage.statistic is None else raw


def _spent_by(
    at: LookContext, hypothesis: MonitoredHypothesis, fraction: float, everyone: Patients
) -> float | None:
    planned, first = planned_weight(at, hypothesis), everyone.entry.item(0)
    rule = hypothesis.spending_time
    return spending_time(at.protocol.plan, rule, fraction, planned, at.due.cut, first)


def _require_both_arms(at: LookContext, hypothesis: Hypothesis, treated: Bools) -> None:
    """An arm that was closed off the record must not be tested, nor set against later controls."""
    if not 0 < np.count_nonzero(treated) < len(treated):
        raise NotEstimable("One of its two arms has no patient yet.")
    since = int(treated[::-1].argmax())
    may_be_closed = hypothesis.arms_share < 1 and at.dropped_at(hypothesis) is None
    if may_be_closed and (1 - hypothesis.treated_share) ** since < _BEYOND_CHANCE:
        raise NotEstimable(
            f"{since} controls have entered since the last patient of its arm, which is not on "
            "record as dropped."
            + " If it was closed, record that, with the number enrolled by then."
            * (at.due.kind == "interim")
        )


def _effective_size(
    estimate: Estimate, endpoint: Endpoint, data: FollowUp, end: PlannedEnd
) -> float:
    """With every outcome in, it is the number of patients but for noise."""
    complete = end.final and (endpoint.over_time or data.known.all())
    return len(data.time) if complete and not end.by_events else estimate.effective_size


def _earlier_analyses(at: LookContext, hypothesis: MonitoredHypothesis) -> list[RawEstimate]:
    """Those that the estimate builds on."""
    if at.is_over(hypothesis):
        return []
    return [
        RawEstimate(
            then.raw_value,
            then.information,
            held.influence.ids[own],
            values[own],
            then.effective_size,
            then.raw_risks,
            tested=hypothesis.name in held.look.tests.tested,
            repeated=held.look is at.repeats,
            test=then.statistic,
        )
        for held in at.history
        if (values := held.influence.values.get(hypothesis.name)) is not None
        for then in [held.look.estimates.estimated[hypothesis.name]]
        for own in [slice(None) if hypothesis.share == 1 else ~np.isnan(values)]
    ]
