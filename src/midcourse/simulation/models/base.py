"""What the outcome models share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from midcourse.caches import kernel
from midcourse.keys.endpoint import Endpoint
from midcourse.plan.scenarios import OutcomeModel
from midcourse.simulation.cohort import Cohort, ScenarioError
from midcourse.simulation.effects import stated_effect
from midcourse.trial import Bools, Events, Floats

# The outcomes, and when they became known if not at `follow_up`.
Drawn = tuple[Floats | Events, Floats | None]
Span = tuple[float, float]


class Model(ABC):
    """One endpoint's outcomes, given a standard normal score that rises with them."""

    def __init__(
        self,
        section: str,
        endpoint: Endpoint,
        spec: OutcomeModel,
        dated: bool,
        earlier: Sequence[str],
    ) -> None:
        self.section, self.endpoint, self.spec, self.dated = section, endpoint, spec, dated
        self.earlier = earlier  # the endpoints with which it may be correlated
        self.effect = stated_effect(section, endpoint, spec.effect)
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Check the keys, and work out what every trial needs."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, cohort: Cohort, score: Floats) -> Drawn:
        """Whatever else the model makes is added to the cohort."""

    def takes(self, needed: Iterable[str], optional: Iterable[str] = ()) -> None:
        given = self.spec.model_fields_set - {"model", "measurements"}
        which = f"the {self.spec.model} model of a {self.endpoint.kind} outcome"
        if missing := [key for key in needed if getattr(self.spec, key) in (None, (), {})]:
            raise ScenarioError(f"{self.section}.{missing[0]} is missing; {which} needs it")
        if stray := sorted(given - {*needed, *optional}):
            known = ", ".join((*needed, *optional))
            raise ScenarioError(
                f"{self.section}.{stray[0]} is not used by {which}, which takes {known}"
            )
        if (self.spec.treated_early or self.spec.early) and (
            max(*self.spec.early or (), *self.spec.treated_early or ()) > self.endpoint.follow_up
        ):
            raise ScenarioError(
                f"{self.section}.early reaches past the endpoint's follow_up; shorten it"
            )

    def only_for(self, *kinds: str) -> None:
        if self.endpoint.kind not in kinds:
            raise ScenarioError(
                f"{self.section}.model {self.spec.model} is for a {' or '.join(kinds)} outcome, "
                f"and this one is {self.endpoint.kind}; choose marginal"
            )

    def one_for_each_category(self) -> None:
        given, needed = len(self.spec.probabilities), len(self.endpoint.categories)
        if needed and given != needed:
            raise ScenarioError(
                f"{self.section}.probabilities has {given} values for {needed} categories; "
                "give one for each"
            )

    def known_at(self, rng: np.random.Generator, highest: Bools, treated: Bools) -> Floats | None:
        """When each outcome is known, if those in the highest category are known `early`."""
        if self.spec.early is None:
            return None
        time, spans = (
            rng.random(len(treated)),
            (self.spec.early, self.spec.treated_early or self.spec.early),
        )
        _known_at(highest, treated, spans, self.dated, self.endpoint.follow_up, time)
        return time


@kernel
def _known_at(
    early: Bools, treated: Bools, spans: tuple[Span, Span], dated: bool, due: float, time: Floats
) -> None:
    """`time` comes as uniform numbers."""
    (low0, high0), (low1, high1) = spans
    for i in range(len(time)):
        own = low1 + (high1 - low1) * time[i] if treated[i] else low0 + (high0 - low0) * time[i]
        time[i] = (np.ceil(own) if dated else own) if early[i] else due
