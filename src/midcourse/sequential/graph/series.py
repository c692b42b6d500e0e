"""One hypothesis's tests so far, at whatever level the graph gives it.

All its looks are solved afresh at each level. Keeping the bounds of a lower one would spend the
difference late, which exceeds the level (Maurer and Bretz 2013, section 2).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from midcourse.errors import InputError
from midcourse.plan.boundaries import Efficacy
from midcourse.sequential.boundaries import StoppingRules, Timing, boundary_table, tests_at
from midcourse.sequential.families import SPENDING, check_parameter
from midcourse.sequential.graph.weights import Graph
from midcourse.sequential.recursion import EFFICACY
from midcourse.sequential.repeated import repeated_p

# Above this level, O'Brien-Fleming-type spending gives an early look less as the level rises.
_HIGHEST_ORDERED = 0.317


@dataclass(frozen=True)
class SequentialTests:
    """Each list has an entry for every look of the trial at which it had a statistic."""

    rules: StoppingRules  # one-sided; their own alpha plays no part
    look_back: bool
    looks: Sequence[int]
    timings: Sequence[Timing]
    z: Sequence[float]
    _tables: dict[float, np.ndarray] = field(default_factory=dict, init=False, compare=False)

    def table(self, level: float) -> np.ndarray:
        """As `boundary_table`, without futility."""
        if level not in self._tables:
            self._tables[level] = efficacy_table(self.rules, self.timings, level)
        return self._tables[level]

    def bound(self, place: int, level: float) -> float:
        return float(self.table(level)[place, EFFICACY]) if level else math.inf

    def counted(self, look: float = math.inf) -> list[int]:
        """The places of the tests that can reject at that look: the latest, or all so far."""
        places = [place for place in self._of_efficacy if self.looks[place] <= look]
        return places if self.look_back else places[-1:]

    def crossing(self, level: float, look: float = math.inf) -> int | None:
        """The place of the latest test that rejects at this level."""
        counted = reversed(self.counted(look))
        return next((at for at in counted if self.z[at] >= self.bound(at, level)), None)

    @cached_property
    def repeated_p(self) -> dict[int, float]:
        """By look, for those that test efficacy."""
        return {
            self.looks[at]: repeated_p(self.rules, self.timings[: at + 1], self.z[at], near=True)
            for at in self._of_efficacy
        }

    def sequential_p(self, look: int) -> float | None:
        return min((p for at, p in self.repeated_p.items() if at <= look), default=None)

    def judged_by(self, look: int) -> float:
        """The p-value that the graph holds against its level at that look."""
        return min((self.repeated_p[self.looks[at]] for at in self.counted(look)), default=1.0)

    @cached_property
    def _of_efficacy(self) -> list[int]:
        return [
            place
            for place, timing in enumerate(self.timings)
            if timing.final or tests_at(self.rules.efficacy, timing.planned_look)
        ]


def efficacy_table(rules: StoppingRules, timings: Sequence[Timing], level: float) -> np.ndarray:
    return boundary_table(replace(rules, alpha=level, futility=None), (), timings)


def rejections(
    graph: Graph,
    alpha: float,
    tests: Mapping[str, SequentialTests],
    rejected: Sequence[str],
    look: float = math.inf,
) -> tuple[list[str], dict[str, float]]:
    """The hypotheses that fall at a look, and the levels of all that had not fallen before."""
    new, weights = graph.reject(
        rejected, lambda name, weight: tests[name].crossing(weight * alpha, look) is not None
    )
    return new, {name: weight * alpha for name, weight in weights.items()}


def adjusted_p_values(
    graph: Graph,
    alpha: float,
    tests: Mapping[str, SequentialTests],
    rejected_at: Mapping[str, int],
    looks: int,
) -> list[dict[str, float]]:
    """For each look. They are at most alpha just for those rejected by then."""
    numbers = range(1, looks + 1)
    found = graph.adjusted_p([{n: each.judged_by(k) for n, each in tests.items()} for k in numbers])
    for look, adjusted in zip(numbers, found, strict=True):
        for name, p in adjusted.items():
            rejected = rejected_at.get(name, math.inf) <= look
            if rejected != (p <= alpha) and math.isclose(p, alpha, rel_tol=1e-6):  # z on its bound
                adjusted[name] = alpha if rejected else math.nextafter(alpha, 1)
    return found


def check_spending(rule: Efficacy, alpha: float, key: str) -> None:
    """Refuse a boundary that a higher level could make stricter. `key` names its section."""
    if rule.family not in (*SPENDING, "none"):
        raise InputError(
            f"{key}.family is {rule.family}, but a graph needs a spending function, which gives "
            "bounds for whatever level a hypothesis comes to have. Choose from "
            f"{', '.join(SPENDING)} and none."
        )
    check_parameter(rule.family, rule.parameter, key)
    if rule.family == "lan-demets-obf" and alpha > _HIGHEST_ORDERED:
        raise InputError(
            f"{key}.family lan-demets-obf serves a graph only up to a one-sided alpha of "
            f"{_HIGHEST_ORDERED}. Lower alpha, or choose another spending function."
        )
