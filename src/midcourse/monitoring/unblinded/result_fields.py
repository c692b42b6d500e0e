"""A look's result. `record.stored_looks` lays it out as result.json.

Estimates and intervals are treatment against control, on the log scale for ratios. Intervals leave
alpha / sides in each tail. A number that would mean nothing is None.
"""

import math
from dataclasses import dataclass
from typing import Literal

from midcourse.monitoring.unblinded.look import Recommendation

Interval = tuple[float | None, float | None]  # None where a ratio's limit is zero or infinite


Status = Literal["open", "rejected", "ended", "dropped"]


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class ConditionalPower:
    design: float
    observed: float
    drift: float | None = None  # None in older records, where `design` is this


@dataclass(frozen=True)
class Comparator:
    """The complete-case or unadjusted analysis of the same cut."""

    method: str
    estimate: float
    se: float
    information_gain: float  # the plan's estimator's information over this one's
    confidence_interval: Interval | None = None


@dataclass(frozen=True)
class StagewiseResult:
    """Inference by the stagewise ordering, once the trial has ended."""

    p_value: float
    median_unbiased: float | None
    confidence_interval: Interval


@dataclass(frozen=True)
class DecidingTest:
    """The test that rejected a hypothesis, or else its latest, with its bound at the level held."""

    look: int
    z: float
    efficacy_z: float | None


@dataclass(frozen=True)
class HypothesisResult:
    estimate: float | None = None
    se: float | None = None
    z: float | None = None  # the statistic held against the boundaries
    information_fraction: float | None = None
    efficacy_z: float | None = None
    futility_z: float | None = None
    conditional_power: ConditionalPower | None = None
    effective_size: float | None = None
    alpha_spent: float = 0.0  # up to and including this look
    unweighted_z: float | None = None  # the estimate's own; `z` unless stages are combined
    unweighted_efficacy_z: float | None = None
    efficacy_estimate: float | None = None  # the estimate that would lie on the boundary
    futility_estimate: float | None = None
    harm_estimate: float | None = None
    p_value: float | None = None  # naive, as is the next
    confidence_interval: Interval | None = None
    repeated_confidence_interval: Interval | None = None
    adjusted: StagewiseResult | None = None
    comparator: Comparator | None = None
    reason: str | None = None  # why there is no estimate or no test
    warnings: tuple[str, ...] = ()
    test: str | None = None
    repeated_p: float | None = None
    predictive_power: float | None = None
    published_z: float | None = None  # this cut's own under `variance: published`
    patients: dict[str, int] | None = None  # by arm, as is the next
    events: dict[str, int] | None = None  # of a time to event, or the 1s of a binary outcome
    spending_time: float | None = None  # in a graph, or if it is not the information fraction
    # The rest are those of a graph. Its levels and p-values are one-sided.
    endpoint: str | None = None
    arm: str | None = None
    population: str | None = None
    status: Status | None = None
    level: float | None = None  # None once it was rejected at an earlier look
    rejected_at: int | None = None
    adjusted_p: float | None = None
    sequential_p: float | None = None
    deciding_test: DecidingTest | None = None
    harm_z: float | None = None


@dataclass(frozen=True)
class GatekeepingResult:
    procedure: str
    rejected: bool | None  # None unless this is the look that opened the gate
    correlation: float | None  # where a refined boundary was used


@dataclass(frozen=True)
class Result:
    look: int
    cut: str | float
    enrolled: int
    recommendation: Recommendation
    sample_size: int
    hypotheses: dict[str, HypothesisResult]
    gatekeeping: GatekeepingResult | None
    kind: str  # interim, final or update
    planned_sample_size: int  # in force when the look was held
    conditional_power_at_new_size: ConditionalPower | None
    edition: int = 1  # of the statistical rules
    planned_events: int | None = None  # as the sample sizes, in a trial that events drive
    target_events: int | None = None
    drop_arms: tuple[str, ...] = ()
    dropped_arms: tuple[str, ...] = ()  # before this look
    sized_by: str | None = None  # the hypothesis that the re-estimation went by

    @property
    def lead(self) -> HypothesisResult:
        return next(iter(self.hypotheses.values()))
