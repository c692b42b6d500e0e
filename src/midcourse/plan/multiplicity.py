"""The plan's keys for many hypotheses: populations, each hypothesis's own, and their testing."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from midcourse.keys.reading import Where
from midcourse.keys.section import Name, Positive, Probability, Section
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.graph import GraphKeys

Names = Annotated[tuple[Name, ...], Field(min_length=1)]
SpendingTime = Literal["observed", "lesser", "calendar"]


class Population(Section):
    """A subgroup, defined by what was known at entry, in which a hypothesis is tested."""

    where: Annotated[Where, Field(min_length=1)]
    """The values of columns of `data.subjects` that its patients have. A list allows any of
    several."""
    share: Probability
    """The share of all patients that is planned to be in it."""
    label: str | None = None
    """What reports call it. Default: its name."""


class BorrowedTime(Section):
    """Spending by another hypothesis's spending time."""

    of: Name
    """That hypothesis. It has the same arm, and is tested at least as long."""


class HypothesisKeys(GraphKeys):
    """One endpoint, for one arm against control, in one population."""

    endpoint: Name | None = None
    """Default: the endpoint of its own name, or the only one."""
    arm: Name | None = None
    """One of `data.allocation.treatments`. Default: that of its own name, or the only one."""
    population: Name | None = None
    """One of `populations`. Default: all patients."""
    efficacy: Efficacy | None = None
    """A spending function, or `none`. Default: `design.efficacy`."""
    futility: Futility | None = None
    """It cannot be binding. Default: `design.futility`."""
    last_look: PositiveInt | None = None
    """The planned look, counted from 1, at which it spends all its alpha. Default: the final."""
    planned: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()
    """Its information fraction expected at each look before its last. Default: those of the
    trial, as shares of that at its last look."""
    events: PositiveInt | None = None
    """For a hazard ratio: the events in its two arms and its population at its last look. Default:
    in proportion to those of the hypothesis that times the looks, if that has the same endpoint."""
    max_information: Positive | None = None
    """Its 1/se² at its last look. Without this or `events`, its information fraction is its
    effective sample size over the patients planned for its last look."""
    share_at_last_look: Annotated[float, Field(gt=0, le=1)] | None = None
    """With an early `last_look`: the share of its patients who will have an outcome by then.
    Default: the trial's fraction at that look if its outcomes come when those that time the looks
    do, and otherwise all."""
    spending_time: SpendingTime | BorrowedTime | None = None
    """As `design.spending_time`, which is the default, or `{of: NAME}`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(earlier >= later for earlier, later in pairwise(self.planned)):
            raise ValueError("planned must rise from each look to the next")
        if sum(map(bool, (self.events, self.max_information, self.share_at_last_look))) > 1:
            raise ValueError("give only one of events, max_information and share_at_last_look")
        return self


class StopWhen(Section):
    """The decisive hypotheses. Give `all` or `any`."""

    all: Names | None = None
    """Stopping for efficacy is recommended once all of these are rejected."""
    any: Names | None = None
    """Or once any of these is."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.all or self.any or ()

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.all is None) == (self.any is None):
            raise ValueError("give either all or any")
        return self


class GraphTesting(Section):
    """How the graph of `hypotheses` is tested, and when it stops the trial."""

    order: tuple[Name, ...] = ()
    """A fixed sequence, in place of weights and edges: each passes all its alpha to the next.
    Without `hypotheses`, these are the endpoints' names."""
    look_back: bool = False
    """Whether alpha that arrives late can reject a hypothesis on an earlier look's statistic."""
    stop_when: StopWhen | None = None
    """Default: all hypotheses that start with a weight, except those of arms that do not go on."""


class Selection(Section):
    """Keeping only the best arms, by their z for the endpoint and population of `looks.by`."""

    look: PositiveInt
    """The planned interim look, counted from 1."""
    keep: PositiveInt
    """How many experimental arms go on."""
