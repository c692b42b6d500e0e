"""The boundaries of a live look, given the looks already held.

Nothing is carried between calls but the stored numbers of `LookBoundaries`, so a look computed in
a simulation, in a live trial and from the record is the same to the last bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.families import SHAPED, SPENDING, error_spent, parameter_of
from midcourse.sequential.normal import rising_root, upper_quantile
from midcourse.sequential.recursion import EFFICACY, FUTILITY, INFORMATION, later_rejection, spend

LATEST_INTERIM = 0.99
"""The highest spending time of an interim look, which keeps some alpha for the final one."""
_REMEMBERED = 256


class LookBoundaries(NamedTuple):
    """One tested look. Once held, these numbers are stored and never computed again."""

    information: float
    """In units of the planned maximum; under the combination test, the cumulative weight."""
    efficacy_z: float
    """+inf if the look does not test efficacy. A two-sided design stops for harm at minus this."""
    futility_z: float
    """-inf if the look does not test futility; with a futility rule, `efficacy_z` at the end."""
    alpha_spent: float
    """Cumulative, both sides together."""
    beta_spent: float
    """The cumulative probability of stopping low under the drift; 0 without a futility rule."""


class FutureLook(NamedTuple):
    """A look still to come. The last of a list is the final look."""

    information: float
    planned_look: int


class Timing(NamedTuple):
    """Where a look falls, as in `next_boundaries`."""

    information: float
    spending_time: float
    planned_look: int
    final: bool


@dataclass(frozen=True)
class StoppingRules:
    """What of a design decides a look's boundaries."""

    alpha: float
    sides: int
    power: float
    fractions: tuple[float, ...]
    """The planned information fractions, the final look's included."""
    efficacy: Efficacy
    futility: Futility | None
    drift: float
    """The mean of z at information 1 under the design alternative."""
    alpha_spent: tuple[float, ...]
    """Cumulative by planned look, both sides together. Classical families keep to it."""
    spending_times: tuple[float, ...] = field(default=(), kw_only=True)
    """Of the planned interim looks, if they do not spend by their information."""

    @cached_property
    def solved(self) -> dict[tuple, LookBoundaries]:
        """The latest results of `next_boundaries`. Looks by a count repeat from trial to trial."""
        return {}

    def spending_at(self, planned_look: int, information: float) -> float:
        """The spending time of a look that is yet to be held."""
        known = planned_look <= len(self.spending_times)
        return self.spending_times[planned_look - 1] if known else information


def next_boundaries(
    design: StoppingRules,
    held: Sequence[LookBoundaries],
    information: float,
    spending_time: float,
    planned_look: int,
    final: bool,
    future: Sequence[FutureLook] | None = None,
) -> LookBoundaries:
    """This look's boundaries; append them to `held` for the next call.

    `information` sets the correlation with the held looks and must exceed theirs. `spending_time`
    is what spending functions are evaluated at. `planned_look` counts from 1 and may jump. A
    `final` look spends all the alpha that remains, whatever the other three are. Only a
    conditional-power futility rule reads `future`, which defaults to `looks_to_come`.
    """
    solved = design.solved
    key = information, spending_time, planned_look, final, future and tuple(future), *held
    if found := solved.get(key):
        return found
    timings = [Timing(information, spending_time, planned_look, final)]
    if design.futility and design.futility.family == "conditional-power" and not final:
        timings += future_timings(
            design, future or looks_to_come(design, information, planned_look)
        )
    if len(solved) >= _REMEMBERED:
        solved.clear()
    found = solved[key] = LookBoundaries(
        *boundary_table(design, held, timings, wanted=1)[len(held)].tolist()
    )
    return found


def looks_to_come(design: StoppingRules, information: float, planned_look: int) -> list[FutureLook]:
    """The planned looks after an interim one, less any whose fraction it has already passed."""
    interims = [
        FutureLook(fraction, look)
        for look, fraction in enumerate(design.fractions[:-1], start=1)
        if look > planned_look and fraction > information
    ]
    end = design.fractions[-1]
    if information >= end:
        end = information / LATEST_INTERIM
    return [*interims, FutureLook(end, len(design.fractions))]


def future_timings(rules: StoppingRules, future: Sequence[FutureLook]) -> list[Timing]:
    """Looks to come, each spending as planned."""
    return [
        Timing(
            information,
            min(rules.spending_at(look, information), LATEST_INTERIM),
            look,
            place == len(future),
        )
        for place, (information, look) in enumerate(future, start=1)
    ]


def boundary_table(
    rules: StoppingRules,
    held: Sequence[LookBoundaries],
    timings: Sequence[Timing],
    wanted: int | None = None,
) -> np.ndarray:
    """The held looks and then those of `timings`, a row each, with `LookBoundaries` as columns.

    A non-binding futility bound is worked out for the first `wanted` new looks only.
    """
    table = blank_table(rules, held, timings)
    start, futility = len(held), rules.futility
    if futility is None or not futility.binding:
        spend(table, start, 0.0, rules.sides, True, False)
        if futility is not None and wanted != 0:
            fill_futility(rules, table, start, wanted)
        return table
    if futility.family != "conditional-power":
        spend(table, start, rules.drift, rules.sides, True, True)
        return table
    # Conditional power depends on the later efficacy bounds, which depend on a binding futility
    # bound, so the two are found in turn until they settle. Solving efficacy last makes the level
    # exact for the futility bounds that are returned.
    blank = table.copy()
    spend(table, start, 0.0, rules.sides, True, False)
    for _ in range(200):
        update, before = blank.copy(), table[:, EFFICACY]
        update[:, EFFICACY] = before
        fill_futility(rules, update, start)
        table = blank.copy()
        table[:-1, FUTILITY] = update[:-1, FUTILITY]
        spend(table, start, rules.drift, rules.sides, True, True)
        if np.allclose(table[:, EFFICACY], before, rtol=0, atol=1e-8):
            break
    return table


def blank_table(
    rules: StoppingRules, held: Sequence[LookBoundaries], timings: Sequence[Timing]
) -> np.ndarray:
    """The table that `recursion.spend` expects: what each new look may spend."""
    rows: list[float] = [*chain(*held)]
    previous = held[-1].information if held else 0.0
    for timing in timings:
        if not previous < timing.information < math.inf:
            raise ValueError(f"information must rise, but {timing.information} follows {previous}")
        previous = timing.information
        lowest, alpha = _efficacy_due(rules, timing)
        bound, beta = _futility_due(rules, timing)
        rows += (timing.information, lowest, bound, alpha, beta)
    return np.array(rows, np.float64).reshape(-1, 5)


def fill_futility(
    rules: StoppingRules, table: np.ndarray, start: int, wanted: int | None = None
) -> None:
    """Solve the futility bounds from row `start` on, for efficacy bounds that are in place."""
    end = len(table) if wanted is None else start + wanted
    if rules.futility and rules.futility.family == "conditional-power":
        for row in reversed(range(start, end)):
            if math.isnan(table[row, FUTILITY]):
                table[row, FUTILITY] = _z_at_conditional_power(rules, rules.futility, table, row)
    spend(table[:end], start, rules.drift, rules.sides, False, True)


def table_ahead(table: np.ndarray, start: int, futility: Futility | None) -> np.ndarray:
    """The rows from `start` as conditional power sees them: futility stops only if binding."""
    ahead = table[start:].copy()
    if futility is None or not futility.binding:
        ahead[:, FUTILITY] = -math.inf
    return ahead


def tests_at(rule: Efficacy | Futility, planned_look: int) -> bool:
    """Whether a rule is applied at this planned interim look."""
    if rule.family == "stated":
        return stated_at(rule, planned_look) is not None
    return rule.family != "none" and (rule.looks is None or planned_look in rule.looks)


def stated_at(rule: Efficacy | Futility, planned_look: int, sides: int = 1) -> float | None:
    """The z that the plan states for a look, if it does."""
    values = rule.stated_z(sides)
    return values[planned_look - 1] if 0 < planned_look <= len(values) else None


def _efficacy_due(rules: StoppingRules, timing: Timing) -> tuple[float, float]:
    """The lowest efficacy bound allowed, and the most alpha that may have been spent."""
    family, parameter = rules.efficacy.family, rules.efficacy.parameter
    if timing.final:
        return stated_at(rules.efficacy, len(rules.fractions), rules.sides) or 0.0, rules.alpha
    if not tests_at(rules.efficacy, timing.planned_look):
        return math.inf, 0.0
    if family in SPENDING:
        one_side = error_spent(family, parameter, rules.alpha / rules.sides, timing.spending_time)
        return 0.0, rules.sides * one_side
    if family in SHAPED:
        if not 0 < timing.planned_look < len(rules.fractions):
            raise ValueError(f"the design has no interim look {timing.planned_look}")
        return 0.0, rules.alpha_spent[timing.planned_look - 1]
    if family == "stated":
        lowest = stated_at(rules.efficacy, timing.planned_look, rules.sides) or 0.0
    else:
        lowest = parameter_of(family, parameter)
    return lowest, LATEST_INTERIM * rules.alpha


def _futility_due(rules: StoppingRules, timing: Timing) -> tuple[float, float]:
    """The futility bound, NaN if it is to be solved for, and the cumulative beta to spend."""
    futility = rules.futility
    if futility is not None and timing.final:
        return math.inf, 0.0  # which `spend` lowers to the efficacy bound
    if futility is None or not tests_at(futility, timing.planned_look):
        return -math.inf, 0.0
    if futility.family == "stated":
        return stated_at(futility, timing.planned_look) or 0.0, 0.0
    if futility.family == "fixed-z":
        return parameter_of(futility.family, futility.parameter), 0.0
    if futility.family == "conditional-power":
        return math.nan, 0.0
    beta = error_spent(futility.family, futility.parameter, 1 - rules.power, timing.spending_time)
    return math.nan, beta


def _z_at_conditional_power(
    rules: StoppingRules, futility: Futility, table: np.ndarray, row: int
) -> float:
    ahead = table_ahead(table, row + 1, futility)
    if ahead[:, EFFICACY].min() == math.inf:  # no alpha is left, so nothing can be gained later
        return float(table[row, EFFICACY])
    information = float(table[row, INFORMATION])
    threshold = parameter_of(futility.family, futility.parameter)

    def excess(z: float) -> float:
        drift = z / math.sqrt(information) if futility.effect == "observed" else rules.drift
        return later_rejection(ahead, rules.sides, information, z, drift) - threshold

    # Start from the answer for a trial with only its final look to come.
    end, bound = float(ahead[-1, INFORMATION]), min(float(ahead[-1, EFFICACY]), 10.0)
    score = bound * math.sqrt(end) - upper_quantile(threshold) * math.sqrt(end - information)
    if futility.effect != "observed":
        score -= rules.drift * (end - information)
    else:
        score *= information / end
    z = rising_root(excess, score / math.sqrt(information), 0.05)
    return min(z, float(table[row, EFFICACY]))
