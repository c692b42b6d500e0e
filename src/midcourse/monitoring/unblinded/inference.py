"""A hypothesis's path through its looks, for inference that allows for them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from midcourse.estimators.statistics.inversion import null_where
from midcourse.immutable import immutable
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.conditional_power import future_looks, held_boundaries
from midcourse.monitoring.unblinded.look import Look, LookEstimate, tested
from midcourse.sequential.boundaries import Timing
from midcourse.sequential.combination import inverse_normal, stage_statistics
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.inference import TrialPath
from midcourse.sequential.normal import upper_quantile
from midcourse.sequential.recursion import EFFICACY, FUTILITY, INFORMATION
from midcourse.sequential.repeated import repeated_p


@immutable
class SequentialInference:
    """The tested looks so far, with inference on the scale of the estimates.

    `path` takes an effect to shift every z in proportion. The trial's own test says which effect
    shifts the last z by so much, so that intervals agree with it at any null value.
    """

    endpoint: Endpoint
    estimates: Sequence[LookEstimate]
    path: TrialPath
    obeyed: TrialPath  # the same, with the non-binding futility bounds that were not crossed

    def repeated_interval(self) -> tuple[float, float] | None:
        limits = self.path.repeated_intervals()[-1]
        return self._interval(*limits) if all(map(math.isfinite, limits)) else None

    def interval(self, alpha: float) -> tuple[float, float]:
        """The limit for benefit ignores a rule that does not bind, as the test does.

        The other counts it, since a stop for futility is a low outcome. The interval thus covers
        whether the committee obeys the rule or not.
        """
        quantile = upper_quantile(alpha / self.path.sides)
        return self._interval(self.path.limit(1, quantile), self.obeyed.limit(-1, quantile))

    def median_unbiased(self, futile: bool) -> float:
        return self._effect((self.obeyed if futile else self.path).median_unbiased())

    def covers(self, effect: float, alpha: float) -> bool:
        """Whether `interval` holds the effect, without finding it."""
        path, endpoint = self.path, self.endpoint
        shift = endpoint.direction * (effect - endpoint.null_value)
        if self.estimates[-1].statistic:
            shift = (path.statistic - endpoint.direction * self._z(effect)) / path.slope
        if self.obeyed is path:
            return path.covers(shift, alpha)
        level = alpha / path.sides
        return path.tail(shift) >= level and self.obeyed.tail(shift) <= 1 - level

    def _interval(self, *shifts: float) -> tuple[float, float]:
        low, high = sorted(map(self._effect, shifts))
        return low, high

    def _effect(self, shift: float) -> float:
        endpoint, last = self.endpoint, self.estimates[-1]
        if last.statistic is None:
            return endpoint.null_value + endpoint.direction * shift
        z = endpoint.direction * (self.path.statistic - shift * self.path.slope)
        if self.path.weights is None or len(self.estimates) == 1:
            return last.test.null_at(z)
        return null_where(self._z, z, last.value, last.se, last.test.widest)

    def _z(self, null: float) -> float:
        """The last look's statistic for treatment over control, at another null value."""
        if (weights := self.path.weights) is None:
            return self.estimates[-1].test.z(null)
        stages = _stage_statistics(self.estimates, null)
        return inverse_normal(weights[: len(stages)], stages)[-1]


def sequential_inference(
    protocol: Protocol, looks: Sequence[Look], hypothesis: MonitoredHypothesis | None = None
) -> SequentialInference:
    """Up to the last of `looks`, which must have tested it. By default it is the lead."""
    hypothesis = hypothesis or protocol.lead
    path, rule = trial_path(protocol, looks, hypothesis), hypothesis.design.futility
    so_far = tested(looks, hypothesis)
    obeyed = path
    harm = looks[-1].recommendation == "stop-for-harm"
    if rule and protocol.rules.interval_counts_futility and not (rule.binding or harm):
        bounds = [-math.inf] * len(path.efficacy_z)
        for place, (_, test) in enumerate(so_far[:-1]):
            if test.z > test.boundaries.futility_z:
                bounds[place] = test.boundaries.futility_z
        obeyed = replace(path, futility_z=bounds)
    return SequentialInference(
        hypothesis.endpoint, [estimated for estimated, _ in so_far], path, obeyed
    )


def trial_path(
    protocol: Protocol, looks: Sequence[Look], hypothesis: MonitoredHypothesis
) -> TrialPath:
    """The tested looks up to the last of `looks`, which must be one.

    Its effects are the estimate's distance from the null, signed for benefit. The looks are
    correlated as their boundaries assumed, so that the p-value agrees with the decision, and the
    last has its own standard error, so that a first look's inference is the usual one.
    """
    design, last = hypothesis.design, looks[-1]
    estimates = [estimated for estimated, _ in tested(looks, hypothesis)]
    bounds = held_boundaries(protocol, looks, hypothesis, estimates[-1])
    efficacy_z = [bound.efficacy_z for bound in bounds]
    futility_z = [bound.futility_z for bound in bounds]
    weights, resized_at = None, None
    growing, z = [bound.information for bound in bounds], [each.z for each in estimates]
    if protocol.combination:
        weights, growing = growing, [estimated.information for estimated in estimates]
        if any(estimated.stage for estimated in estimates):
            growing, z = _as_if_cumulative(hypothesis.endpoint, estimates)
        planned = [look.due.planned_look for look in looks if hypothesis.name in look.tests.tested]
        if protocol.resize_look in planned[:-1]:
            resized_at = planned.index(protocol.resize_look) + 1
        if resized_at and not hypothesis.ends_at(last.due):
            future = future_looks(hypothesis, weights[-1], last.due.planned_look)
            ahead = look_ahead(design, bounds, future).ahead
            weights += ahead[:, INFORMATION].tolist()
            efficacy_z += ahead[:, EFFICACY].tolist()
            futility_z += ahead[:, FUTILITY].tolist()
        if protocol.unweighted_at_the_end and last.due.kind == "final":
            efficacy_z[-1] = design.efficacy_z[-1]  # the bound that goes with these weights
    unit = estimates[-1].se ** -2 / growing[-1]
    binding = design.futility is not None and design.futility.binding
    if last.due.kind == "final":
        futility_z[-1] = -math.inf
    return TrialPath(
        [amount * unit for amount in growing],
        z,
        efficacy_z,
        design.sides,
        futility_z if binding else None,
        weights,
        resized_at,
    )


def repeated_p_value(
    protocol: Protocol, looks: Sequence[Look], hypothesis: MonitoredHypothesis, repeats: Look | None
) -> float | None:
    """Of the last look, if it tests efficacy by a rule for any level. Its boundaries
    must be its family's own.

    `repeats` is the look whose place an overrunning analysis takes.
    """
    name = hypothesis.name
    so_far = [look for look in looks if name in look.tests.tested]
    now, test = looks[-1].estimates.estimated[name], looks[-1].tests.tested[name]
    if test.boundaries.efficacy_z == math.inf or hypothesis.design.efficacy.family == "stated":
        return None
    timings = []
    for look, bounds in zip(so_far, held_boundaries(protocol, looks, hypothesis, now), strict=True):
        timed = repeats if repeats and look is looks[-1] else look
        spent_by = timed.estimates.estimated.get(name, now).spent_by
        time = bounds.information if protocol.combination else spent_by
        due = look.due
        timings.append(Timing(bounds.information, time, due.planned_look, due.kind == "final"))
    return repeated_p(hypothesis.design, timings, test.z)


def _stage_statistics(estimates: Sequence[LookEstimate], null: float) -> list[float]:
    stages = [estimates[0].test.z(null)]
    for then, now in pairwise(estimates):
        if now.stage and now.stage.statistic:
            stages.append(now.stage.statistic.z(null))
        else:
            z = then.test.z(null), now.test.z(null)
            stages.append(stage_statistics((then.information, now.information), z)[1])
    return stages


def _as_if_cumulative(
    endpoint: Endpoint, estimates: Sequence[LookEstimate]
) -> tuple[list[float], list[float]]:
    """The information and the cumulative z whose differences are the stages' own statistics."""
    null = endpoint.null_value
    added = [estimates[0].test.information(null)]
    for then, now in pairwise(estimates):
        own = now.stage and now.stage.statistic
        amount = own.information(null) if own else now.information - then.information
        added.append(max(amount, 1e-6 * added[0]))  # a stage without events may have none
    information = [*accumulate(added)]
    stages = [endpoint.direction * z for z in _stage_statistics(estimates, null)]
    return information, [*inverse_normal(information, stages)]
