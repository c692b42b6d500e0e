"""Conditional power at a look, and the sample size rule that is built on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from midcourse.estimators.statistics import ScoreTest
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.look import BoundaryTest, Look, LookEstimate
from midcourse.monitoring.unblinded.result_fields import finite
from midcourse.plan.hypotheses import Hypothesis
from midcourse.sequential.boundaries import (
    LATEST_INTERIM,
    FutureLook,
    LookBoundaries,
    Timing,
    looks_to_come,
)
from midcourse.sequential.combination import restated
from midcourse.sequential.conditional import RemainingLooks, look_ahead
from midcourse.sequential.graph.series import efficacy_table
from midcourse.sequential.recursion import ALPHA, EFFICACY
from midcourse.sequential.resizing import SizeRule
from midcourse.sequential.sequential_design import SequentialDesign

# A lowered size must leave a next stage with a statistic, even if nobody is pending.
_LEAST_GROWTH = 1.1


@immutable
class PowerProjection:
    """A hypothesis's future from a tested interim look, at the sample size in force."""

    future: list[FutureLook]
    remaining_looks: RemainingLooks
    estimated: LookEstimate
    test: BoundaryTest
    fraction: float  # the drifts are means of z at a fraction of 1
    scale: float  # the information still to come over the weight still to come
    design_drift: float  # of the plan's effect, at the variability seen
    planned_drift: float  # the one that gives the planned power

    def assumed_drift(self, effect: str | None, z: float | None = None) -> float:
        """For the value of a rule's `effect`."""
        if effect == "observed":
            return self.observed_drift(z)
        return self.planned_drift if effect == "drift" else self.design_drift

    def predictive_power(self) -> float:
        drift = self.observed_drift()
        return self.remaining_looks.predictive_power(self.test.z, drift, self.fraction, self.scale)

    def conditional_power(self, drift: float, z: float | None = None) -> float:
        """For the look's own statistic, or for another `z`."""
        return self.remaining_looks.conditional_power(
            self.test.z if z is None else z, drift, self.scale
        )

    def observed_drift(self, z: float | None = None) -> float:
        own_z = self.estimated.z if z is None else own_z_at(self.estimated, self.test, z)
        return own_z / math.sqrt(self.fraction)


def power_projection(
    protocol: Protocol,
    progress: Progress,
    hypothesis: MonitoredHypothesis,
    earlier: Sequence[Look],
    planned_look: int,
    estimated: LookEstimate,
    test: BoundaryTest,
) -> PowerProjection:
    design, information = design_in_force(progress, hypothesis), test.boundaries.information
    held = [*held_boundaries(protocol, earlier, hypothesis, estimated), test.boundaries]
    end = final_fraction(protocol, progress, hypothesis, estimated)
    if not protocol.combination:
        future = future_looks(hypothesis, information, planned_look, end)
        stated = stated_drift(protocol, hypothesis, estimated, information)
        remaining_looks = look_ahead(with_stated_effect(design, stated), held, future)
        drifts = stated or design.drift, design.drift
        return PowerProjection(future, remaining_looks, estimated, test, information, 1.0, *drifts)
    # The weights stay as planned, so a shortfall shows in what each stage is expected to bring.
    future = future_looks(hypothesis, information, planned_look)
    weighted = weighted_design(protocol, progress, hypothesis, estimated, information)
    remaining_looks = look_ahead(weighted, held, future)
    fraction = min(estimated.fraction / end, LATEST_INTERIM)
    scale, planned = (1 - fraction) / remaining_looks.remaining, design.drift * math.sqrt(end)
    stated = stated_drift(protocol, hypothesis, estimated, fraction)
    return PowerProjection(
        future, remaining_looks, estimated, test, fraction, scale, stated or planned, planned
    )


def final_se(endpoint: Endpoint, estimated: LookEstimate, fraction: float) -> float:
    """The standard error to expect at a fraction of 1.

    A score test has that under the null, since the estimate's own moves with the effect seen.
    """
    se = estimated.se
    if isinstance(test := estimated.statistic, ScoreTest):
        se = test.information(endpoint.null_value) ** -0.5
    return se * math.sqrt(fraction)


def stated_drift(
    protocol: Protocol, hypothesis: Hypothesis, estimated: LookEstimate, fraction: float
) -> float | None:
    """That of the plan's effect, at the variability seen so far. None if the drift stands in."""
    endpoint = hypothesis.endpoint
    benefit = endpoint.design_benefit if protocol.rules.stated_effect else None
    return benefit and benefit / final_se(endpoint, estimated, fraction)


def with_stated_effect(design: SequentialDesign, drift: float | None) -> SequentialDesign:
    """The design with the `drift` of the plan's effect, if its futility rule assumes that."""
    assumes = design.futility is not None and design.futility.assumes_design_effect
    return replace(design, drift=drift) if drift and assumes else design


def weighted_design(
    protocol: Protocol,
    progress: Progress,
    hypothesis: MonitoredHypothesis,
    estimated: LookEstimate,
    weight: float,
) -> SequentialDesign:
    """The design under the combination test, whose drift is for each unit of weight."""
    design = hypothesis.design
    if not (design.futility and design.futility.binding and weight < 1):
        return design
    end = final_fraction(protocol, progress, hypothesis, estimated)
    fraction = min(estimated.fraction / end, LATEST_INTERIM)
    drift = stated_drift(protocol, hypothesis, estimated, fraction)
    return with_stated_effect(design, drift and drift * math.sqrt((1 - fraction) / (1 - weight)))


def design_in_force(progress: Progress, hypothesis: MonitoredHypothesis) -> SequentialDesign:
    """The design, its drift grown with the sample size that the committee has chosen."""
    design = hypothesis.design
    if progress.growth == 1:
        return design
    return replace(design, drift=design.drift * math.sqrt(progress.growth))


def final_fraction(
    protocol: Protocol, progress: Progress, hypothesis: MonitoredHypothesis, estimated: LookEstimate
) -> float:
    """The fraction to expect at the final look, at the variability seen so far.

    Patients are expected to be lost as they have been. A trial monitored by information still ends
    with its patients, whatever they have brought. A blinded re-estimation may add to them.
    """
    design, size = protocol.plan.design, progress.full_size
    if not hypothesis.max_information:
        return estimated.retained
    if design.blinded_reestimation and not (progress.reviewed or progress.resized_at):
        size = max(size, design.blinded_reestimation.max_sample_size)
    size *= hypothesis.share * hypothesis.share_at_last_look
    return min(
        estimated.fraction * max(size * estimated.retained / estimated.effective_size, 1), 1.0
    )


def size_rule(
    protocol: Protocol, projection: PowerProjection, progress: Progress, enrolled: int
) -> SizeRule:
    """In events if they drive the trial, and otherwise in patients."""
    design, size = protocol.plan.design, progress.size
    assert design.reestimation
    so_far, estimated = progress.undropped(enrolled), projection.estimated
    if progress.events:  # which are the lead's, whichever hypothesis sizes the trial
        so_far = (estimated.fraction * size if protocol.graph else estimated.effective_size) + 1
    floor = max(so_far, min(_LEAST_GROWTH * projection.fraction, 1) * size)
    if protocol.needs_entrants:
        floor = max(floor, min(_LEAST_GROWTH * enrolled, size))
    return SizeRule(
        design.reestimation,
        projection.remaining_looks,
        projection.fraction,
        size,
        floor,
        projection.assumed_drift(design.reestimation.effect),
        design.power,
        partial(own_z_at, projection.estimated, projection.test),
    )


def future_looks(
    hypothesis: MonitoredHypothesis,
    information: float,
    planned_look: int,
    end: float = 1.0,
) -> list[FutureLook]:
    """The looks to come as planned or, where the plan gives no fractions, evenly spaced.

    The final one falls at the fraction `end`.
    """
    planned = looks_to_come(hypothesis.design, information, planned_look)
    if end != 1:
        last = planned.pop()._replace(information=max(end, information / LATEST_INTERIM))
        planned = [*(look for look in planned if look.information < last.information), last]
    if not hypothesis.fractions_assumed:
        return planned
    remaining = len(hypothesis.design.fractions) - planned_look
    step = (planned[-1].information - information) / remaining
    return [FutureLook(information + step * k, planned_look + k) for k in range(1, remaining + 1)]


def held_boundaries(
    protocol: Protocol, earlier: Sequence[Look], hypothesis: MonitoredHypothesis, now: LookEstimate
) -> list[LookBoundaries]:
    """Those that a later look builds on: in a graph, solved afresh at the hypothesis's level."""
    held = frozen_boundaries(protocol, earlier, hypothesis, now)
    if not (protocol.graph and held):
        return held
    design = hypothesis.design
    table = efficacy_table(design, held_timings(earlier, hypothesis, held), design.alpha).tolist()
    return [
        bounds._replace(efficacy_z=row[EFFICACY], alpha_spent=row[ALPHA])
        for bounds, row in zip(held, table, strict=True)
    ]


def held_timings(
    earlier: Sequence[Look], hypothesis: Hypothesis, held: Sequence[LookBoundaries]
) -> list[Timing]:
    """Those of a graph's hypothesis, with the information of its `frozen_boundaries`."""
    stored = (look.tests.graph.timings.get(hypothesis.name) for look in earlier if look.tests.graph)
    return [
        timing._replace(information=bounds.information)
        for timing, bounds in zip(filter(None, stored), held, strict=True)
    ]


def frozen_boundaries(
    protocol: Protocol, earlier: Sequence[Look], hypothesis: Hypothesis, now: LookEstimate
) -> list[LookBoundaries]:
    """As they were held, their information put in terms of the sample size now in force."""
    name, found = hypothesis.name, []
    for look in earlier:
        if name in look.tests.tested:
            found.append(as_now_counted(protocol, look, name, now))
    return found


def as_now_counted(protocol: Protocol, look: Look, name: str, now: LookEstimate) -> LookBoundaries:
    """One of `frozen_boundaries`."""
    bounds, full = look.tests.tested[name].boundaries, look.estimates.estimated[name].full
    if protocol.combination or abs(full - now.full) <= 1e-14 * full:
        return bounds
    return bounds._replace(information=bounds.information * full / now.full)


def estimate_at(
    endpoint: Endpoint, estimated: LookEstimate, test: BoundaryTest, z: float
) -> float | None:
    """The estimate at which the test's statistic would be `z`, if there is one."""
    own_z = endpoint.direction * own_z_at(estimated, test, z)
    return finite(estimated.test.estimate_at(own_z, endpoint.null_value))


def own_z_at(estimated: LookEstimate, test: BoundaryTest, z: float) -> float:
    """The estimate's own z at which the test's statistic would be `z`."""
    return restated(z, estimated.z, test.z, test.slope)
