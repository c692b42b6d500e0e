"""The first step of an unblinded look: each endpoint's estimate and information fraction."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from midcourse.data.cut import follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import Estimate, Horizon
from midcourse.estimators.registry import estimator_for
from midcourse.monitoring.blinded import full_information, horizon
from midcourse.monitoring.held import COMPLETED, Estimated, Estimates, Held, Influence
from midcourse.monitoring.progress import Due, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan import Endpoint
from midcourse.sequential.combination import orthogonalise
from midcourse.trial import BlindedCut, Bools, Cut, Floats, FollowUp, Ids, Ints

# An earlier raw estimate, with its patients' ids and influence values.
Earlier = tuple[float, Ids, Floats]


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
        earlier = _earlier(history, role) if role in protocol.orthogonalised else None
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
                estimate = _orthogonalised(raw, ids, earlier) if earlier else raw
            except NotEstimable as reason:
                found.not_estimable[name] = str(reason)
                continue
            found.endpoints[name] = _estimated(
                protocol, progress, role, endpoint, estimate, raw.value, data, due
            )
            if name == role:
                influence.endpoints[role] = raw.influence
            elif earlier is not None:
                earlier.append((raw.value, ids, raw.influence))
    return found, influence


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


def _earlier(history: Sequence[Held], role: str) -> list[Earlier]:
    return [
        (held.look.estimates.endpoints[role].raw_value, held.influence.ids, values)
        for held in history
        if (values := held.influence.endpoints.get(role)) is not None
    ]


def _orthogonalised(raw: Estimate, ids: Ids, earlier: list[Earlier]) -> Estimate:
    """Van Lancker, Betz and Rosenblum (2022), from the influence values kept at each look."""
    looks = [*earlier, (raw.value, ids, raw.influence)]
    covariance = np.empty((len(looks), len(looks)))
    for row, (_, row_ids, row_values) in enumerate(looks):
        for column, (_, column_ids, values) in enumerate(looks[: row + 1]):
            covariance[row, column] = _sum_of_products(column_ids, values, row_ids, row_values)
            covariance[column, row] = covariance[row, column]
    mixed = orthogonalise([value for value, _, _ in looks], covariance)
    shrink = mixed.se / math.sqrt(covariance[-1, -1])
    return replace(
        raw,
        value=mixed.estimate,
        se=raw.se * shrink,
        uncorrected_se=raw.uncorrected_se * shrink,
        effective_size=raw.effective_size / shrink**2,
    )


def _sum_of_products(ids: Ids, values: Floats, later_ids: Ids, later_values: Floats) -> float:
    if np.array_equal(ids, later_ids[: len(ids)]):
        return float(values @ later_values[: len(ids)])
    _, rows, later_rows = np.intersect1d(ids, later_ids, return_indices=True)
    return float(values[rows] @ later_values[later_rows])


def _enrolled_at_resize(protocol: Protocol, history: Sequence[Held], cut: Cut) -> Bools | None:
    """Who had entered by the re-estimation, if the secondary is combined in three parts."""
    gate = protocol.plan.design.gatekeeping
    if gate and gate.weights:
        for held in history:
            if held.look.due.planned_look == protocol.resize_look:
                return cut.blinded.patients.entry <= held.look.due.cut
    return None
