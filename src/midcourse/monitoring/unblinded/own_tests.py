"""How a look estimates since edition 2: each estimate, and each stage, has its own test."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from midcourse.data.cut import follow_up
from midcourse.estimators import dropouts
from midcourse.estimators.blocks import in_blocks
from midcourse.estimators.estimate import Estimate, PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.estimators.statistics import StratifiedScore
from midcourse.keys.endpoint import Endpoint
from midcourse.monitoring.protocol import MonitoredHypothesis, Protocol
from midcourse.monitoring.unblinded.edition_2 import with_earlier_test
from midcourse.monitoring.unblinded.increments import (
    RawEstimate,
    linked,
    orthogonalised,
    own_stage,
    raw_estimate,
    stratified_stage,
)
from midcourse.monitoring.unblinded.look import Stage
from midcourse.trial import Bools, Cut, FollowUp


def analyse(
    protocol: Protocol,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    data: FollowUp,
    end: PlannedEnd,
    earlier: Sequence[RawEstimate],
) -> tuple[Estimate, RawEstimate, Stage | None]:
    """The estimate to test, the raw one with the information that counts, and what it adds."""
    endpoint, mixed = hypothesis.endpoint, hypothesis.orthogonalised
    estimate = dropouts.estimate(endpoint, data, cut.treated, end)
    if not protocol.rules.skew_in_every_test:
        estimate = with_earlier_test(endpoint, estimate, cut.treated)
    if hypothesis.blocks:
        estimate = in_blocks(endpoint, estimate, data, cut.treated, hypothesis.blocks)
    now, stage = raw_estimate(estimate, cut.blinded.patients.ids), None
    if not (earlier or mixed):
        return estimate, now, stage
    before = [look for look in earlier if look.tested and not look.repeated]
    if protocol.combination and before and isinstance(estimate.test, StratifiedScore):
        stage = stratified_stage(endpoint, estimate.test, before[-1])
    elif protocol.combination and estimate.contrast:
        # With independent increments, the last look holds all that the earlier ones tell.
        estimate, found = linked(estimate, now, before if mixed else before[-1:])
        if found and found[-1] is before[-1]:
            stage = own_stage(endpoint, estimate, [*found, now], cut.treated, protocol.rules)
    if mixed:
        estimate, found = linked(estimate, now, earlier)
        estimate = orthogonalised(endpoint, estimate, [*found, now], cut.treated)
        now = replace(now, information=estimate.uncorrected_se**-2)
    return estimate, now, stage


def estimate_alone(
    protocol: Protocol,
    endpoint: Endpoint,
    hypothesis: MonitoredHypothesis,
    cut: Cut,
    end: PlannedEnd,
) -> Estimate:
    """Without earlier looks."""
    data, blocks = follow_up(cut.blinded, hypothesis.section, endpoint), hypothesis.blocks
    found = estimator_for(endpoint).analysis.estimate(endpoint, data, cut.treated, end)
    if not protocol.rules.skew_in_every_test:
        found = with_earlier_test(endpoint, found, cut.treated)
    return in_blocks(endpoint, found, data, cut.treated, blocks) if blocks else found


def describe(endpoint: Endpoint, data: FollowUp, treated: Bools, end: PlannedEnd) -> dict[str, Any]:
    return dropouts.describe(endpoint, data, treated, end)
