"""The first step of an unblinded look: each endpoint's estimate and information fraction."""

from collections.abc import Sequence
from dataclasses import replace

from midcourse.data.cut import follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators import dropouts
from midcourse.estimators.common.patients import past_follow_up
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.statistics import Wald
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.projection import full_information, planned_end, retained_among
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded import edition_1
from midcourse.monitoring.unblinded.increments import (
    Analysis,
    analysis_of,
    linked,
    orthogonalised,
    own_stage,
)
from midcourse.monitoring.unblinded.look import (
    COMPLETED,
    EstimatesByHypothesis,
    HeldLook,
    Influence,
    LookEstimate,
    Stage,
)
from midcourse.trial import BlindedCut, Bools, Cut, FollowUp, Ints


def compared_arms(cut: BlindedCut, arms: Ints) -> Cut:
    """Join a cut to its allocation: 0 control, 1 treatment, -1 an excluded arm."""
    compared = arms >= 0
    return Cut(BlindedCut(cut.time, select(cut.patients, compared)), arms[compared] == 1)


def estimate_look(
    protocol: Protocol, progress: Progress, history: Sequence[HeldLook], cut: Cut, due: DueLook
) -> tuple[EstimatesByHypothesis, Influence]:
    """Estimate every endpoint, or say why it cannot be done."""
    patients = cut.blinded.patients
    ahead = planned_end_at(protocol, progress, cut, due)
    found = EstimatesByHypothesis(len(patients.entry), {}, {})
    influence = Influence(patients.ids, {})
    for role, endpoint in protocol.plan.endpoints.items():
        builds_on = protocol.combination or role in protocol.orthogonalised
        earlier = _earlier(history, role, due) if builds_on else []
        parts = {role: cut}
        if (
            role == "secondary"
            and (then := _enrolled_at_resize(protocol, history, cut)) is not None
        ):
            completed = Cut(BlindedCut(due.cut, select(patients, then)), cut.treated[then])
            parts = {COMPLETED: completed, role: cut}
        for name, part in parts.items():
            data = follow_up(part.blinded, role, endpoint)
            try:
                estimate, raw, stage = _analyse(protocol, role, part, data, ahead, earlier)
            except NotEstimable as reason:
                found.not_estimable[name] = str(reason)
                continue
            found.endpoints[name] = _estimated(
                protocol, progress, role, estimate, raw, stage, data, due
            )
            looks_ahead = role == "primary" and due.kind == "interim" and protocol.edition > 1
            if looks_ahead and (retained := _retained(endpoint, part, data, ahead)) < 1:
                found.endpoints[name] = replace(found.endpoints[name], retained=retained)
            if name == role:
                influence.endpoints[role] = raw.influence
            else:
                earlier.append(raw._replace(tested=not stage or stage.statistic is not None))
    return found, influence


def _analyse(
    protocol: Protocol,
    role: str,
    cut: Cut,
    data: FollowUp,
    ahead: PlannedEnd,
    earlier: Sequence[Analysis],
) -> tuple[Estimate, Analysis, Stage | None]:
    """The estimate to test, the raw one with the information that counts, and what it adds."""
    endpoint, mixed = protocol.plan.endpoints[role], role in protocol.orthogonalised
    if protocol.edition == 1:
        return *edition_1.analyse(endpoint, role, cut, ahead, earlier, mixed=mixed), None
    estimate = dropouts.estimate(endpoint, data, cut.treated, ahead)
    now, stage = analysis_of(estimate, cut.blinded.patients.ids), None
    if protocol.combination and estimate.contrast:
        before = [look for look in earlier if look.tested and not look.repeated]
        # With independent increments, the last look holds all that the earlier ones tell.
        estimate, found = linked(estimate, now, before if mixed else before[-1:])
        if found and found[-1] is before[-1]:
            stage = own_stage(endpoint, estimate, [*found, now], cut.treated)
    if mixed:
        estimate, found = linked(estimate, now, earlier)
        estimate = orthogonalised(endpoint, estimate, [*found, now], cut.treated)
        now = now._replace(information=estimate.uncorrected_se**-2)
    return estimate, now, stage


def supporting_estimate(
    protocol: Protocol, usual: Endpoint, role: str, cut: Cut, ahead: PlannedEnd
) -> Estimate:
    """Another analysis of an endpoint, such as its comparator, under the trial's rules."""
    if protocol.edition == 1:
        return edition_1.analyse(usual, role, cut, ahead, (), mixed=False)[0]
    data = follow_up(cut.blinded, role, usual)
    return estimator_for(usual).analysis.estimate(usual, data, cut.treated, ahead)


def planned_end_at(protocol: Protocol, progress: Progress, cut: Cut, due: DueLook) -> PlannedEnd:
    """An update is analysed as the final look would be, on the patients that it has."""
    return planned_end(
        protocol, progress, cut.blinded, progress.sample_size, final=due.kind != "interim"
    )


def _estimated(
    protocol: Protocol,
    progress: Progress,
    role: str,
    estimate: Estimate,
    raw: Analysis,
    stage: Stage | None,
    data: FollowUp,
    due: DueLook,
) -> LookEstimate:
    endpoint = protocol.plan.endpoints[role]
    full = full_information(protocol, progress) if role == "primary" else None
    amount = estimate.effective_size if full is None else estimate.uncorrected_se**-2
    # With every outcome in, the effective size is the number of patients but for noise.
    ended = due.kind != "interim" and (endpoint.kind == "time-to-event" or data.known.all())
    if ended and full is None:
        amount = len(data.time)
    full = full or progress.sample_size
    return LookEstimate(
        estimate.value,
        estimate.se,
        endpoint.direction * estimate.test.z(endpoint.null_value),
        raw.information,
        estimate.effective_size,
        amount / full,
        full,
        raw.value,
        estimate.warnings,
        None if isinstance(estimate.test, Wald) else estimate.test,
        raw.risks,
        stage,
    )


def _retained(endpoint: Endpoint, cut: Cut, data: FollowUp, ahead: PlannedEnd) -> float:
    """The effective size of those past follow-up, over their number.

    It is their share of outcomes for completers alone: other methods lose less than that, or more.
    """
    if (share := retained_among(endpoint, data)) == 1:
        return share
    over = past_follow_up(endpoint, data)
    due = BlindedCut(cut.blinded.time, select(cut.blinded.patients, over))
    try:
        data, at_the_end = follow_up(due, "primary", endpoint), replace(ahead, final=True)
        size = dropouts.estimate(endpoint, data, cut.treated[over], at_the_end).effective_size
    except NotEstimable:
        return share
    return min(size / len(data.time), 1.0)


def _earlier(history: Sequence[HeldLook], role: str, due: DueLook) -> list[Analysis]:
    return [
        Analysis(
            then.raw_value,
            then.information,
            held.influence.ids,
            values,
            then.effective_size,
            then.raw_risks,
            tested=role in held.look.tests.endpoints,
            repeated=due.kind == "update" and held is history[-1],
        )
        for held in history
        if (values := held.influence.endpoints.get(role)) is not None
        for then in [held.look.estimates.endpoints[role]]
    ]


def _enrolled_at_resize(protocol: Protocol, history: Sequence[HeldLook], cut: Cut) -> Bools | None:
    """Who had entered by the re-estimation, if the secondary is combined in three parts."""
    gate = protocol.plan.design.gatekeeping
    if gate and gate.weights:
        for held in history:
            if held.look.due.planned_look == protocol.resize_look:
                return cut.blinded.patients.entry <= held.look.due.cut
    return None
