"""What a look leaves behind for later looks. These numbers are stored and never recomputed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from midcourse.estimators.statistics import Statistic, Wald
from midcourse.monitoring.progress import DueLook
from midcourse.sequential.boundaries import LookBoundaries
from midcourse.trial import Floats, Ids

Recommendation = Literal[
    "continue",
    "change-sample-size",
    "stop-for-efficacy",
    "stop-for-futility",
    "stop-for-harm",
    "not-estimable",
    "final-reject",
    "final-not-reject",
]
REJECTIONS = ("stop-for-efficacy", "final-reject")

# A lagging secondary among those enrolled when the size was re-estimated, on today's data.
COMPLETED = "secondary-completed"


@dataclass(frozen=True, slots=True)
class Stage:
    """What an analysis adds to the last tested one, as an effect with a test of its own."""

    share: float  # of the analysis's information
    statistic: Statistic | None  # None if it adds nothing
    z: float = 0.0


@dataclass(frozen=True, slots=True)
class LookEstimate:
    """An endpoint's estimate, orthogonalised against earlier looks if the protocol says so."""

    value: float
    se: float
    z: float  # against the margin if there is one; positive favours treatment
    information: float  # 1/se², uncorrected
    effective_size: float
    fraction: float
    full: float  # what `fraction` is a fraction of: patients, or information
    raw_value: float
    warnings: tuple[str, ...]
    statistic: Statistic | None = None  # None for Wald's
    raw_risks: tuple[float, float] | None = None  # for a score test
    stage: Stage | None = None  # None where a stage's z is a difference of cumulative ones
    retained: float = 1.0  # the share of their information that patients keep, despite losses

    @property
    def test(self) -> Statistic:
        return self.statistic or Wald(self.value, self.se)


@dataclass(frozen=True, slots=True)
class EstimatesByHypothesis:
    enrolled: int
    endpoints: dict[str, LookEstimate]
    not_estimable: dict[str, str]  # the reason, by endpoint


@dataclass(frozen=True, slots=True)
class Influence:
    """Each patient's share of the error of what is tested: for a score test, the difference."""

    ids: Ids
    endpoints: dict[str, Floats]


@dataclass(frozen=True, slots=True)
class BoundaryTest:
    """A statistic and the boundaries that it is held against."""

    z: float
    slope: float  # of `z` in the estimate's own z: 1 unless stages are combined
    boundaries: LookBoundaries


@dataclass(frozen=True, slots=True)
class Refinement:
    """The secondary's boundary at both looks, from the first look's correlation."""

    correlation: float
    secondary_z: tuple[float, float]
    sufficient_z: tuple[float, float] | None  # both endpoints' final bounds, if on unweighted z
    first_stage_share: float  # of the final statistics


@dataclass(frozen=True, slots=True)
class TestsByHypothesis:
    endpoints: dict[str, BoundaryTest]
    not_tested: dict[str, str]  # the reason, for an endpoint that was estimated
    refinement: Refinement | None = None


@dataclass(frozen=True, slots=True)
class Look:
    number: int
    due: DueLook
    planned_sample_size: int  # in force when the look was held
    estimates: EstimatesByHypothesis
    tests: TestsByHypothesis
    recommendation: Recommendation
    sample_size: int  # recommended
    secondary_rejected: bool | None  # None unless this look opened the gate


@dataclass(frozen=True, slots=True)
class HeldLook:
    look: Look
    influence: Influence


def looks_before(history: Sequence[HeldLook], due: DueLook) -> list[Look]:
    """An update takes the place of the look that stopped the trial (Whitehead 1992)."""
    return [held.look for held in (history[:-1] if due.kind == "update" else history)]


def tested(looks: Sequence[Look], role: str) -> list[tuple[LookEstimate, BoundaryTest]]:
    """The looks at which an endpoint had boundaries."""
    return [
        (look.estimates.endpoints[role], look.tests.endpoints[role])
        for look in looks
        if role in look.tests.endpoints
    ]
