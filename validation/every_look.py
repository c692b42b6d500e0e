"""Trials of a fixed size, held at every look, under two spending functions at once."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from runner import Runner

from midcourse.monitoring.protocol import Protocol, protocol_of
from midcourse.monitoring.unblinded.decision import decide_look
from midcourse.monitoring.unblinded.look import HeldLook, Influence, Look, LookContext
from midcourse.monitoring.unblinded.testing import set_tests
from midcourse.plan.boundaries import Efficacy
from midcourse.simulation.cases import Case
from midcourse.simulation.conduct import VirtualLook, conduct
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Bools, Floats

SPENDING = ("OBF", "Pocock")


class Looks(NamedTuple):
    """Each is trials by looks. Where there was no test, z is 0 and the boundary infinite."""

    time: Floats
    enrolled: Floats
    estimate: Floats
    se: Floats
    z: Floats
    published_z: Floats
    obf: Floats
    pocock: Floats

    def crossed(self, spending: str, *, published: bool = False, side: int = 1) -> Bools:
        z = self.published_z if published else self.z
        return side * z >= (self.obf, self.pocock)[SPENDING.index(spending)]

    def rejected(self, spending: str, *, published: bool = False, side: int = 1) -> Floats:
        return self.crossed(spending, published=published, side=side).any(axis=1).astype(float)

    def tails(self, spending: str, *, published: bool = False) -> tuple[Floats, Floats]:
        """Rejections by the test, and by its mirror image."""
        benefit, harm = (self.rejected(spending, published=published, side=s) for s in (1, -1))
        return benefit, harm

    def worse_tail(self, spending: str, *, published: bool = False) -> Floats:
        return max(self.tails(spending, published=published), key=np.mean)

    def first_at(self, z: float) -> "Looks":
        """The first look alone as a single test, in the trials that could be estimated."""
        first = Looks(*(column[np.isfinite(self.estimate[:, 0]), :1] for column in self))
        first.obf[:] = first.pocock[:] = z
        return first


def looks_of(runner: Runner, case: Case, trials: int, quick_trials: int = 0) -> Looks:
    return _as_looks(runner.rows(at_every_look, case, trials, quick_trials))


def null_looks(
    runner: Runner, case: Case, trials: int, quick: int, z: float | None = None
) -> Looks:
    """Enough trials to judge the error: of every look or, with `z`, of the first alone."""

    def judged(rows: Floats) -> Looks:
        return _as_looks(rows) if z is None else _as_looks(rows).first_at(z)

    def worst(rows: Floats) -> float:
        return max(judged(rows).worse_tail(spending).mean() for spending in SPENDING)

    return judged(runner.until_clear(at_every_look, case, trials, quick, worst))


def _as_looks(rows: Floats) -> Looks:
    return Looks(*rows.transpose(2, 0, 1))


def at_every_look(case: Case, seed: int, numbers: range) -> Floats:
    population, endpoint = VirtualTrials(case), case.plan.primary
    design = case.plan.design.model_copy(update={"efficacy": Efficacy(family="lan-demets-pocock")})
    pocock = protocol_of(case.plan.model_copy(update={"design": design}))
    rows = np.empty((len(numbers), len(pocock.planned), len(Looks._fields)))
    rows[:] = [math.nan] * 4 + [0, 0, math.inf, math.inf]
    for row, number in zip(rows, numbers, strict=True):
        steps = conduct(population, seed, number, go_on=True).steps
        for step, again in zip(steps, _held_again(pocock, steps), strict=True):
            look = step.look
            cells = row[look.due.planned_look - 1]
            cells[:2] = look.due.cut, look.estimates.enrolled
            if now := look.estimates.estimated.get("primary"):
                benefit = endpoint.direction * (now.value - endpoint.null_value)
                cells[2:6] = now.value, now.se, now.z, benefit * now.information**0.5
            for place, each in enumerate((look, again), start=6):
                if test := each.tests.tested.get("primary"):
                    cells[place] = test.boundaries.efficacy_z
    return rows


def _held_again(protocol: Protocol, steps: list[VirtualLook]) -> Iterator[Look]:
    """The same estimates under another protocol's boundaries."""
    history: list[HeldLook] = []
    for step in steps:
        so_far = LookContext(protocol, step.progress, history, step.look.due), step.look.estimates
        unused = Influence(step.cut.blinded.patients.ids, {})
        history.append(HeldLook(decide_look(*so_far, set_tests(*so_far, unused)), unused))
        yield history[-1].look
