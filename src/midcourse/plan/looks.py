"""The plan's `design.looks` section: when looks are held."""

from itertools import pairwise
from typing import Self

from pydantic import Field, PositiveInt, model_validator

from midcourse.keys.section import Moment, Positive, Probability, Section

MAX_LOOKS = 50
TRIGGERS = ("at", "events", "information", "enrolled", "outcomes")


class Looks(Section):
    """When interim looks are held. Give one of `at`, `events`, `information`, `enrolled` and
    `outcomes`; without any there is no interim look."""

    at: tuple[Moment, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Dates or times of the interim looks."""
    events: tuple[PositiveInt, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Numbers of events. Each look is held on the data of the day on which so many had occurred.
    It needs `design.events`, or the `events` of the hypothesis in `by`."""
    information: tuple[Probability, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Blinded information fractions at which the interim looks fall due."""
    enrolled: tuple[PositiveInt, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Numbers of patients. Each look is held on the data of the day on which so many had
    entered."""
    outcomes: tuple[PositiveInt, ...] = Field((), max_length=MAX_LOOKS - 1)
    """Numbers of known outcomes of the first endpoint. Each look is held on the data of the
    day on which so many were known. A time to event is known at the event, or at
    `follow_up`."""
    final: Moment | None = None
    """The date or time of the final look. With `design.events` it is the latest, should the
    events not have come by then. Default: once recruitment and follow-up are complete."""
    planned: tuple[Probability, ...] = ()
    """Except with `information`: the information fraction expected at each interim look. Default:
    evenly spaced with `at`, and otherwise each number over `design.events` or `sample_size`."""
    by: str | None = None
    """With `hypotheses`: the one whose blinded information or events time the looks. Default: the
    first."""
    check_every: Positive | None = None
    """The time between blinded checks in a replay or a simulation."""

    @property
    def interim_count(self) -> int:
        return len(self.at or self.information or self.counts)

    @property
    def counts(self) -> tuple[int, ...]:
        """The numbers of patients, outcomes or events after which the looks are held, if any."""
        return self.enrolled or self.outcomes or self.events

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [key for key in TRIGGERS if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give either {given[0]} or {given[1]}, not both")
        if self.planned and len(self.planned) != len(self.at or self.counts):
            raise ValueError(
                "planned needs one fraction for each interim look in at, events, enrolled or "
                "outcomes"
            )
        moments = self.at + (() if self.final is None else (self.final,))
        if len({type(moment) for moment in moments}) > 1:
            raise ValueError("at and final mix dates and numbers; use one or the other")
        series: dict[str, tuple] = {
            "at, and then final,": moments,
            "events": self.events,
            "information": self.information,
            "enrolled": self.enrolled,
            "outcomes": self.outcomes,
            "planned": self.planned,
        }
        for key, values in series.items():
            if any(earlier >= later for earlier, later in pairwise(values)):
                raise ValueError(f"{key} must rise from each look to the next")
        return self
