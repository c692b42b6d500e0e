"""A look's result. `record.stored_looks` lays it out as result.json.

Estimates and intervals are treatment against control, on the log scale for ratios. Intervals leave
alpha / sides in each tail. A number that would mean nothing is None.
"""

from dataclasses import dataclass

from midcourse.monitoring.unblinded.look import Recommendation

Interval = tuple[float | None, float | None]  # None where a ratio's limit is zero or infinite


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
    spending_time: float | None = None  # if it is not the information fraction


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

    @property
    def lead(self) -> HypothesisResult:
        return next(iter(self.hypotheses.values()))
