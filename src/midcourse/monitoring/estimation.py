"""The first step of an unblinded look: each endpoint's estimate and information fraction."""

from collections.abc import Sequence
from dataclasses import replace

from midcourse.data.cut import follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import Estimate, Horizon
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.skewness import allowing_for_skew
from midcourse.monitoring.blinded import full_information, horizon
from midcourse.monitoring.held import COMPLETED, Estimated, Estimates, Held, Influence
from midcourse.monitoring.increments import Analysis, after_earlier
from midcourse.monitoring.progress import Due, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan import Endpoint
from midcourse.trial import BlindedCut, Bools, Cut, FollowUp, Ints


def compared_arms(cut: BlindedCut, arms: Ints) -> Cut:
    """Join a cut to its allocation: 0 control, 1 treatment, -1 an excluded arm."""
    compared = arms >= 0
    return Cut(BlindedCut(cut.time, select(cut.patients, compared)), arms[compared] == 1)


def estimate_look(
    protocol: Protocol, progress: Progress, history: Sequence[Held], cut: Cut, due: Due
) -> tuple[Estimates, Influence]:
    """Estimate every endpoint, or say why it cannot be done."""
    patients = cut.blinded.patients
    ahead = look_horizon(protocol, progress, cut, due)
    found = Estimates(len(patients.entry), {}, {})
    influence = Influence(patients.ids, {})
    for role, endpoint in protocol.plan.endpoints.items():
        mixed = role in protocol.orthogonalised
        staged = protocol.combination and not mixed and endpoint.variance == "corrected"
        earlier = _earlier(history, role, tested_only=staged) if mixed or staged else []
        parts = {role: cut}
        if (
            role == "secondary"
            and (then := _enrolled_at_resize(protocol, history, cut)) is not None
        ):
            completed = Cut(BlindedCut(due.cut, select(patients, then)), cut.treated[then])
            parts = {COMPLETED: completed, role: cut}
        for name, part in parts.items():
            ids, data = part.blinded.patients.ids, follow_up(part.blinded, role, endpoint)
            try:
                raw = estimator_for(endpoint).estimate(endpoint, data, part.treated, ahead)
                analysis = Analysis(raw.value, raw.uncorrected_se**-2, ids, raw.influence)
                estimate, least = after_earlier(raw, analysis, earlier, mixed=mixed)
            except NotEstimable as reason:
                found.not_estimable[name] = str(reason)
                continue
            estimate = allowing_for_skew(endpoint, ahead.treated_share, estimate)
            now = _estimated(protocol, progress, role, endpoint, estimate, raw.value, data, due)
            if least > now.information:
                now = replace(now, information=least)
            found.endpoints[name] = now
            if name == role:
                influence.endpoints[role] = raw.influence
            elif mixed or staged:
                earlier.append(analysis._replace(information=now.information))
    return found, influence


def usual_estimate(usual: Endpoint, role: str, cut: Cut, ahead: Horizon) -> Estimate:
    """An endpoint's comparator, with the same allowances as the plan's own estimator."""
    data = follow_up(cut.blinded, role, usual)
    found = estimator_for(usual).estimate(usual, data, cut.treated, ahead)
    return allowing_for_skew(usual, ahead.treated_share, found)


def look_horizon(protocol: Protocol, progress: Progress, cut: Cut, due: Due) -> Horizon:
    """An update is analysed as the final look would be, on the patients that it has."""
    return horizon(
        protocol, progress, cut.blinded, progress.sample_size, final=due.kind != "interim"
    )


def _estimated(
    protocol: Protocol,
    progress: Progress,
    role: str,
    endpoint: Endpoint,
    estimate: Estimate,
    raw_value: float,
    data: FollowUp,
    due: Due,
) -> Estimated:
    information = estimate.uncorrected_se**-2
    full = full_information(protocol, progress) if role == "primary" else None
    amount = estimate.effective_size if full is None else information
    # With every outcome in, the effective size is the number of patients but for noise.
    ended = due.kind != "interim" and (endpoint.kind == "time-to-event" or data.known.all())
    if ended and full is None:
        amount = len(data.time)
    full = full or progress.sample_size
    return Estimated(
        estimate.value,
        estimate.se,
        endpoint.direction * (estimate.value - endpoint.null_value) / estimate.se,
        information,
        estimate.effective_size,
        amount / full,
        full,
        raw_value,
        estimate.warnings,
    )


def _earlier(history: Sequence[Held], role: str, tested_only: bool) -> list[Analysis]:
    return [
        Analysis(then.raw_value, then.information, held.influence.ids, values)
        for held in history
        if (values := held.influence.endpoints.get(role)) is not None
        and (role in held.look.tests.endpoints or not tested_only)
        for then in [held.look.estimates.endpoints[role]]
    ]


def _enrolled_at_resize(protocol: Protocol, history: Sequence[Held], cut: Cut) -> Bools | None:
    """Who had entered by the re-estimation, if the secondary is combined in three parts."""
    gate = protocol.plan.design.gatekeeping
    if gate and gate.weights:
        for held in history:
            if held.look.due.planned_look == protocol.resize_look:
                return cut.blinded.patients.entry <= held.look.due.cut
    return None
