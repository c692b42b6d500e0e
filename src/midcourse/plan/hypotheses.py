"""What a trial tests: the plan's endpoints, arms and populations, resolved into hypotheses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from midcourse.plan.endpoint import Endpoint
from midcourse.plan.multiplicity import HypothesisKeys, Population

NAMED = "endpoints."  # before an endpoint's name, in its section's key


@dataclass(frozen=True)
class Hypothesis:
    """That an arm is no better than control, or than the margin, for an endpoint."""

    name: str
    section: str  # the plan's key for the endpoint, by which a cut holds its outcomes
    endpoint: Endpoint
    treated_share: float  # of the patients in its two arms
    arm: int = 1  # counted from 1 in the plan's order; control is 0
    arms_share: float = 1.0  # of all compared patients, those planned for its two arms
    population: str | None = None
    population_share: float = 1.0

    @cached_property
    def share(self) -> float:
        """Of all compared patients, those planned for it."""
        return self.arms_share * self.population_share

    @property
    def pooled_name(self) -> str:
        """What the open side calls it. That names no arm."""
        return endpoint_name(self.section) + (f" in {self.population}" if self.population else "")


def endpoint_name(section: str) -> str:
    return section.removeprefix(NAMED)


def section_title(section: str) -> str:
    """At the start of a sentence. A name of the user's keeps its letters."""
    return endpoint_name(section) if section.startswith(NAMED) else section.capitalize()


def resolved(
    name: str,
    keys: HypothesisKeys,
    endpoints: Mapping[str, Endpoint],
    arm_shares: Mapping[str, float],
    populations: Mapping[str, Population],
) -> Hypothesis:
    """`arm_shares` has control first. Raises ValueError if a key names nothing."""
    control, *treatments = arm_shares
    endpoint = _chosen(name, "endpoint", keys.endpoint, endpoints, "endpoints")
    arm = _chosen(name, "arm", keys.arm, treatments, "data.allocation.treatments")
    if keys.population:
        _chosen(name, "population", keys.population, populations, "populations")
    both = arm_shares[control] + arm_shares[arm] if len(treatments) > 1 else 1.0
    return Hypothesis(
        name,
        NAMED + endpoint,
        endpoints[endpoint],
        arm_shares[arm] / both,
        treatments.index(arm) + 1,
        both,
        keys.population,
        populations[keys.population].share if keys.population else 1.0,
    )


def _chosen(name: str, key: str, given: str | None, known: Collection[str], home: str) -> str:
    choices = f"Choose from {', '.join(known)}" if known else f"Add it to {home}"
    if given is not None and given not in known:
        raise ValueError(f"hypotheses.{name}.{key} is {given}, which is not in {home}. {choices}")
    if given is None and name not in known and len(known) != 1:
        raise ValueError(f"hypotheses.{name}.{key} is missing. {choices}")
    return given or (name if name in known else next(iter(known)))
