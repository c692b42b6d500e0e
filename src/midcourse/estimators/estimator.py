"""What a method declares of itself, so that nothing outside its folder need know it by name.

A declaration is read with every plan, so it imports its numerical code only when that is used.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

from midcourse.keys.endpoint import Endpoint, Estimand

if TYPE_CHECKING:
    from midcourse.estimators.estimate import BlindedInformation, Estimate, PlannedEnd
    from midcourse.trial import Bools, FollowUp

Keys = TypeVar("Keys", bound=Endpoint)

SMALL_TRIAL = 100  # patients, under which some tests reach their limits
SIMULATE_YOURS = "`midcourse simulate` measures yours."
SCORE_TEST = (
    "the score test (Miettinen and Nurminen 1985), corrected for skewness (Gart and Nam 1988)"
)
ORDINAL_SCORE_TEST = (
    "the score test of the proportional odds model (McCullagh 1980), corrected for skewness (Gart "
    "and Nam 1988)"
)
RATE_SCORE_TEST = "the model's score test, corrected for skewness (Gart and Nam 1988)"
IF_SKEWED = ", corrected for skewness if the allocation is unequal or there is a margin"
WELCH_TEST = (
    "a t test of the estimate over its standard error, with Welch's degrees of freedom "
    "(Satterthwaite 1946) and corrected for skewness (Hall 1992)"
)


class Analysis(Protocol):
    """The functions of a method's `analysis` module. Each may raise `NotEstimable`."""

    def estimate(
        self, endpoint: Any, data: "FollowUp", treated: "Bools", end: "PlannedEnd"
    ) -> "Estimate":
        """Treatment against control."""

    def blinded(self, endpoint: Any, data: "FollowUp", end: "PlannedEnd") -> "BlindedInformation":
        """The precision to expect of `estimate`. Its messages are fit for the open report."""

    def describe(
        self, endpoint: Any, data: "FollowUp", treated: "Bools", end: "PlannedEnd"
    ) -> dict[str, Any]:
        """For the closed report: what `common.description.description` returns."""


class MonitoringPlan(NamedTuple):
    """How a plan monitors an endpoint, as far as a method's cautions depend on it."""

    section: str  # the endpoint's key in the plan
    sample_size: int
    interim_looks: int
    spends_early: bool  # alpha, as a Pocock boundary does
    orthogonalised: bool
    triggers_looks: bool  # looks fall due by its blinded information fraction


class Estimator(ABC, Generic[Keys]):
    """A method's plan keys, its properties and its words."""

    method: str
    """Its name in a plan."""
    estimands: tuple[Estimand, ...]
    reads: tuple[str, ...]
    """Those keys of `Endpoint` that it reads and another method might have to ignore."""
    own_keys: type[Endpoint] | None = None
    """A subclass of `Endpoint` with the keys that only this method has, none set by default."""
    descriptive_keys: tuple[str, ...] = ()
    """Those of its own keys that change only the report, and so may be amended."""
    comparator = "completers"
    """The method of the analysis that is shown beside it, without covariates."""
    unweighted = False
    """Whether it lacks censoring weights. If so, its analysis is a `dropouts.Weighted` too."""
    by_likelihood = False
    """Whether it takes each patient's values as they are, whenever and however they left."""
    can_be_orthogonalised = True
    """Whether a mix of several looks' estimates still has a test like its own."""
    information_by_calendar = False
    """Whether the calendar alone tells `design` its information at an interim look."""

    name: str
    """As a row of a table."""
    how: str
    """Completes "The effect was estimated", and cites the method by a key of `references`."""
    references: Mapping[str, str] = MappingProxyType({})

    @property
    @abstractmethod
    def analysis(self) -> Analysis:
        """Its numerical code."""

    @abstractmethod
    def independent_increments(self, endpoint: Keys, interim_looks: int) -> bool:
        """Whether theory gives them for these settings, even if the working models are wrong."""

    def orthogonalised_by_default(self, endpoint: Keys) -> bool:
        """Whether even a group sequential test would otherwise exceed its level."""
        return False

    def gains_from_blocks(self, endpoint: Keys, strata: Sequence[str]) -> bool:
        """Whether permuted blocks within these strata lower its variance."""
        return True

    def check(self, endpoint: Keys) -> None:
        """Raise ValueError if it cannot analyse the endpoint as its keys describe it."""

    def counts_early_events(self, endpoint: Keys) -> bool:
        """Whether an outcome counts as soon as it is known, and not at the end of follow-up."""
        return False

    def adjusts_at_the_end(self, endpoint: Keys) -> bool:
        """Whether baseline covariates still help once every outcome is in."""
        return bool(endpoint.baseline)

    def title(self, endpoint: Keys) -> str:
        """The name of this endpoint's analysis."""
        return self.name

    @property
    def comparator_title(self) -> str:
        """Its name where it is the comparator."""
        return self.name

    def test_in_words(self, endpoint: Keys) -> str:
        """Completes "The statistic is that of", before there are any data."""
        if endpoint.variance == "published":
            return "the Wald test"
        if endpoint.kind == "ordinal":
            return ORDINAL_SCORE_TEST
        if endpoint.kind == "binary" or (endpoint.over_time and endpoint.margin is not None):
            return SCORE_TEST
        return WELCH_TEST

    def particulars(self, endpoint: Keys) -> Iterator[str]:
        """Further sentences for the methods paragraph."""
        if endpoint.variance == "corrected":
            yield "The variance has a small-sample correction."
        else:
            yield "The variance is the published one, without a small-sample correction."

    def doubts(self, endpoint: Keys, data: "FollowUp", treated: "Bools") -> tuple[str, ...]:
        """Closed warnings that the data contradict its model. No decision waits for them."""
        return ()

    def cautions(self, endpoint: Keys, monitoring: MonitoringPlan) -> Iterator[str]:
        """What `check` warns of. docs/validation.md has the error rates behind them."""
        if self.unweighted and endpoint.known_at and endpoint.missing_outcome == "censor":
            yield (
                f"{monitoring.section}: if outcomes can come early, {self.method} is weighted for "
                "dropouts only once over 1% are lost. With fewer, all of one arm, the type I error "
                "reaches 0.029 in 800 patients, and more in a larger trial. ipw and aipw always "
                "weight."
            )
