"""What a look leaves behind for later looks. These numbers are stored and never recomputed."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Literal

from midcourse.estimators.statistics import Statistic, Wald
from midcourse.immutable import immutable
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan.hypotheses import Hypothesis
from midcourse.sequential.boundaries import LATEST_INTERIM, LookBoundaries, Timing
from midcourse.trial import Floats, Ids

Recommendation = Literal[
    "continue",
    "change-sample-size",
    "drop-arms",
    "stop-for-efficacy",
    "stop-for-futility",
    "stop-for-harm",
    "not-estimable",
    "final-reject",
    "final-not-reject",
]
REJECTIONS = ("stop-for-efficacy", "final-reject")


@immutable
class Stage:
    """What an analysis adds to the last tested one, as an effect with a test of its own."""

    share: float  # of the analysis's information
    statistic: Statistic | None  # None if it adds nothing
    z: float = 0.0


@immutable
class LookEstimate:
    """A hypothesis's estimate, orthogonalised against earlier looks if the protocol says so."""

    value: float
    se: float
    z: float  # against the margin if there is one; positive favours treatment
    information: float  # 1/se², uncorrected
    effective_size: float
    fraction: float
    full: float  # what `fraction` is a fraction of: patients, or else information
    raw_value: float
    warnings: tuple[str, ...]
    statistic: Statistic | None = None  # None for Wald's
    raw_risks: tuple[float, ...] | None = None  # as in `Contrast`
    stage: Stage | None = None  # None where a stage's z is a difference of cumulative ones
    retained: float = 1.0  # of the planned information: what losses, a date or a subgroup bring
    spending_time: float | None = None  # if it is not `fraction`

    @property
    def spent_by(self) -> float:
        """The spending time of an interim look, which leaves some alpha for the final one."""
        time = self.fraction if self.spending_time is None else self.spending_time
        return min(time, LATEST_INTERIM)

    @property
    def test(self) -> Statistic:
        return self.statistic or Wald(self.value, self.se)


@immutable
class EstimatesByHypothesis:
    enrolled: int
    estimated: dict[str, LookEstimate]
    not_estimable: dict[str, str]  # the reason


@immutable
class Influence:
    """Each patient's share of the error of what is tested: for a score test, the difference."""

    ids: Ids
    values: dict[str, Floats]  # by hypothesis; NaN for a patient outside it


@immutable
class BoundaryTest:
    """A statistic and the boundaries that it is held against."""

    z: float
    slope: float  # of `z` in the estimate's own z: 1 unless stages are combined
    boundaries: LookBoundaries


@immutable
class Refinement:
    """Gatekeeping boundaries that the first look's correlation has refined."""

    correlation: float
    gated_z: tuple[float, float]  # the gated hypothesis's, at both looks
    sufficient_z: tuple[float, float] | None  # both hypotheses' final bounds, if on unweighted z
    first_stage_share: float  # of the final statistics


@immutable
class GraphTests:
    """Where the graph's rounds of testing ended. Levels are one-sided."""

    timings: dict[str, Timing]  # of those tested, from which bounds follow at any later level
    levels: dict[str, float]  # of those not rejected before; of the round that rejects, if one does
    rejected: tuple[str, ...]  # at this look
    harm_z: dict[str, float]  # in a two-sided plan, for those tested that started with a weight


@immutable
class TestsByHypothesis:
    tested: dict[str, BoundaryTest]
    not_tested: dict[str, str]  # the reason, for a hypothesis that was estimated
    refinement: Refinement | None = None
    graph: GraphTests | None = None


@immutable
class ArmAdvice:
    """What a look with several treatments says of them."""

    dropped: dict[str, float]  # before it, each with the cut of the look that dropped it
    to_drop: tuple[str, ...]
    selected: bool  # the plan's selection was made at this look
    full_size: float  # recommended, as `Progress.full_size`


@immutable
class Look:
    number: int
    due: DueLook
    planned_sample_size: int  # in force when the look was held
    estimates: EstimatesByHypothesis
    tests: TestsByHypothesis
    recommendation: Recommendation
    sample_size: int  # recommended
    verdicts: dict[str, bool]  # for each hypothesis that this look settles, whether it is rejected
    planned_events: int | None = None  # as the sample sizes, in a trial that events drive
    target_events: int | None = None
    arms: ArmAdvice | None = None


@immutable
class HeldLook:
    look: Look
    influence: Influence


@immutable
class LookContext:
    """All that a look depends on, but for the data at its cut."""

    protocol: Protocol
    progress: Progress
    history: Sequence[HeldLook]
    due: DueLook
    dropped: Mapping[str, float] = field(default_factory=dict)  # as in `ArmAdvice`
    # The look that stopped the trial, if this is its overrunning analysis. That analysis takes its
    # place, and does not count it among the earlier looks (Whitehead 1992).
    repeats: Look | None = field(init=False)
    earlier: list[Look] = field(init=False)

    def __post_init__(self) -> None:
        looks = [held.look for held in self.history]
        repeats = looks.pop() if self.due.kind == "update" else None
        self.repeats, self.earlier = repeats, looks  # type: ignore[misc]

    def dropped_at(self, hypothesis: Hypothesis) -> float | None:
        return self.dropped.get(self.protocol.arms[hypothesis.arm])

    def is_over(self, hypothesis: Hypothesis) -> bool:
        """Whether it is tested no more: its arm is dropped, or it has had its own last look."""
        return self.protocol.graph is not None and (
            self.dropped_at(hypothesis) is not None or has_ended(self.earlier, hypothesis)
        )


def crossed_for_harm(tests: TestsByHypothesis) -> list[str]:
    """The hypotheses of a graph that have crossed their harm boundaries."""
    if tests.graph is None:
        return []
    return [name for name, z in tests.graph.harm_z.items() if tests.tested[name].z <= z]


def has_ended(looks: Sequence[Look], hypothesis: Hypothesis) -> bool:
    """Whether a hypothesis of a graph has had its last test."""
    timings = (look.tests.graph.timings.get(hypothesis.name) for look in looks if look.tests.graph)
    return any(timing and timing.final for timing in timings)


def tested(
    looks: Sequence[Look], hypothesis: Hypothesis
) -> list[tuple[LookEstimate, BoundaryTest]]:
    """The looks at which a hypothesis had boundaries."""
    name = hypothesis.name
    return [
        (look.estimates.estimated[name], look.tests.tested[name])
        for look in looks
        if name in look.tests.tested
    ]


def last_tested(looks: Sequence[Look], hypothesis: Hypothesis) -> Look | None:
    for look in reversed(looks):
        if hypothesis.name in look.tests.tested:
            return look
    return None
