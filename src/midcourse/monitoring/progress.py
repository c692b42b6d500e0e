"""Where a trial stands, as far as the blinded side may know."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from midcourse.immutable import immutable

if TYPE_CHECKING:
    from midcourse.plan import Plan

Action = Literal[
    "continue",
    "change-sample-size",
    "drop-arms",
    "stop",
    "stop-for-efficacy",
    "stop-for-futility",
    "stop-for-harm",
]


@immutable
class DueLook:
    """What is to be done next, and on the data of which cut.

    The kinds are named as the record stores them. An `update` is the overrunning analysis, which
    repeats the look that stopped the trial once its pending outcomes are in. A `review` is the
    blinded sample size re-estimation. A `meeting` has reports and no test.
    """

    kind: Literal["interim", "final", "update", "review", "meeting"]
    cut: float
    planned_look: int = 0  # counted from 1 among the planned looks, the final one last
    entered_by: float | None = None  # a replayed overrunning analysis leaves out later entrants


@immutable
class Drop:
    """That arms were closed to entry, without saying which."""

    enrolled: int  # by then, in all compared arms
    compared_share: float  # of the planned ratio, that of the arms which go on


def drop_of_arms(plan: "Plan", dropped: Collection[str], enrolled: int) -> Drop:
    """Once all these arms are closed. The sum is exact, so that no digit tells which they are."""
    return Drop(
        enrolled, math.fsum(share for arm, share in plan.arm_shares.items() if arm not in dropped)
    )


@dataclass(frozen=True)
class Progress:
    """The sum of the looks held, the blinded re-estimation and the decisions released."""

    sample_size: int
    looks_held: int = 0
    last_look: DueLook | None = None
    awaiting_decision: bool = False
    stopped: bool = False
    reviewed: bool = False
    updated: bool = False
    growth: float = 1.0  # by which decisions have multiplied the final information
    resized_at: int = 0  # the planned look after which they last did
    waits_for_all: bool = False  # more patients cannot keep the planned final date; more events do
    events: int | None = None  # at which the trial ends, if it is driven by them
    drops: tuple[Drop, ...] = ()
    undropped_size: float | None = None  # `full_size`, once an arm has been dropped

    @classmethod
    def at_the_start(cls, plan: "Plan") -> "Progress":
        return cls(plan.design.sample_size or 0, events=plan.events)

    @property
    def full_size(self) -> float:
        """The sample size had no arm been dropped. Each arm that goes on has its share of it."""
        return self.undropped_size or self.sample_size

    @property
    def size(self) -> float:
        """What the final information is in proportion to: the events, or else the patients."""
        return self.events or self.full_size

    @property
    def finished(self) -> bool:
        return self.awaiting_decision and bool(self.last_look and self.last_look.kind == "final")

    @property
    def to_recruit(self) -> int:
        """How many must have entered for recruitment to be over. A stop ends it."""
        return 0 if self.stopped else self.sample_size

    def undropped(self, patients: float) -> float:
        """How many would have entered, had no arm been dropped, by the time that so many have."""
        total, before = patients, 1.0
        for drop in self.drops:
            total += max(patients - drop.enrolled, 0) * (1 / drop.compared_share - 1 / before)
            before = drop.compared_share
        return total

    def total_for(self, full_size: float) -> int:
        """The sample size at which each arm that goes on has its share of `full_size`."""
        total = full_size
        for drop in self.drops:
            if (left := full_size - self.undropped(drop.enrolled)) > 0:
                total = drop.enrolled + left * drop.compared_share
        return math.ceil(total - 1e-9)

    def dropping(self, drop: Drop | None) -> "Progress":
        """With the other arms' sizes as they were."""
        if drop is None:
            return self
        after = self._with(drops=(*self.drops, drop), undropped_size=self.full_size)
        return after._with(sample_size=after.total_for(self.full_size))

    def _resized(self, sample_size: int) -> "Progress":
        if sample_size == self.sample_size:
            return self
        full_size = self.undropped(sample_size) if self.drops else None
        return self._with(sample_size=sample_size, undropped_size=full_size)

    def _with(self, **changes: Any) -> "Progress":
        """`dataclasses.replace` at a fifth of its cost, which a simulation pays at every look."""
        changed = object.__new__(Progress)
        object.__setattr__(changed, "__dict__", self.__dict__ | changes)
        return changed

    def after_look(self, due: DueLook) -> "Progress":
        if due.kind == "meeting":
            return self
        if due.kind == "update":
            return self._with(updated=True)
        return self._with(looks_held=self.looks_held + 1, last_look=due, awaiting_decision=True)

    def after_reestimation(self, sample_size: int, *, keeps_final_date: bool) -> "Progress":
        later = sample_size > self.sample_size and not keeps_final_date
        return self._resized(sample_size)._with(
            reviewed=True, waits_for_all=self.waits_for_all or later
        )

    def after_decision(
        self, action: Action, sample_size: int, events: int | None = None, drop: Drop | None = None
    ) -> "Progress":
        decided = self._with(awaiting_decision=False, stopped=action.startswith("stop"))
        if drop is None and sample_size == self.sample_size and events in (None, self.events):
            return decided
        decided = decided.dropping(drop)._resized(sample_size)._with(events=events or self.events)
        if decided.size == self.size:
            return decided
        return decided._with(
            growth=self.growth * decided.size / self.size,
            resized_at=self.last_look.planned_look if self.last_look else 0,
            waits_for_all=self.waits_for_all or (decided.size > self.size and not self.events),
        )
