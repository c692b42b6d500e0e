"""The public calculators: plain arguments, checked, and small frozen results."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from midcourse.errors import InputError
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.arguments import (
    Rule,
    RuleArgument,
    checked_level,
    is_real,
    number_in,
    numbers_by_look,
    rising_by_look,
    section_of,
)
from midcourse.sequential.families import SHAPED, SPENDING
from midcourse.sequential.inference import Inference, TrialPath
from midcourse.sequential.recursion import ALPHA, EFFICACY
from midcourse.sequential.sequential_design import planned_table, sequential_design, stopping_rules


@dataclass(frozen=True)
class Boundaries:
    """One entry for each look. A look that does not test a side has an infinite bound there."""

    efficacy_z: tuple[float, ...]
    futility_z: tuple[float, ...] | None
    """None without a futility rule. At the final look it equals the efficacy bound."""
    inflation: float | None
    """Maximum information over that of a single-look trial; needs `power` and the final look."""
    alpha_spent: tuple[float, ...]
    """Cumulative, both sides together."""


@dataclass(frozen=True)
class SecondaryBoundaries:
    """One entry for each look."""

    primary_z: tuple[float, ...]
    secondary_z: tuple[float, ...]


def boundaries(
    fractions: Iterable[float],
    alpha: float = 0.025,
    sides: int = 1,
    efficacy: RuleArgument | None = None,
    futility: RuleArgument | None = None,
    power: float | None = None,
    final: bool = False,
    spending_fractions: Iterable[float] | None = None,
) -> Boundaries:
    """Group sequential boundaries at rising information `fractions`.

    `alpha` is the total of both sides. `efficacy` (default `lan-demets-obf`) and `futility` are
    mappings as in the plan. The last look is the final one if its fraction is 1 or `final` is true,
    and then spends all the alpha left. Otherwise these are the looks so far, and a futility rule
    is that of a design with one more look, at 1.

    `spending_fractions`, such as shares of calendar time, go into the spending functions in place
    of `fractions`, which then give only the correlations. The look at which they reach 1 is final.
    A `stated` bound is raised where it would spend more than alpha.

    >>> [round(z, 3) for z in boundaries([0.5, 1]).efficacy_z]
    [2.963, 1.969]
    """
    alpha, sides = checked_level(alpha, sides)
    if not isinstance(final, bool | np.bool_):
        raise InputError(f"final is {final!r}; give True or False")
    looks = _fractions(fractions, bool(final))
    times = () if spending_fractions is None else _spending_fractions(spending_fractions, looks)
    count, ended = len(looks), bool(final) or (times or looks)[-1] == 1
    upper = section_of(Efficacy, "lan-demets-obf" if efficacy is None else efficacy, "efficacy")
    lower = None if futility is None else section_of(Futility, futility, "futility")
    if power is not None:
        power = number_in(power, "power", 0.5, 1, below=True)
    if ended:
        _check_looks(upper, "efficacy", count)
        _check_looks(lower, "futility", count)
    elif upper.family in SHAPED:
        raise InputError(
            f"fractions end at {looks[-1]:g}, but family {upper.family} depends on every look; "
            "list them all up to 1, or set final if the last one is the final look"
        )
    if times and not any(rule and rule.family in SPENDING for rule in (upper, lower)):
        raise InputError("spending_fractions need a family with a spending function")
    if not ended:
        upper, lower = _so_far(upper, count), lower and _so_far(lower, count)
    planned = _to_the_end(looks, ended, times)
    fixed = not lower or lower.family in ("fixed-z", "stated") or lower.effect == "observed"
    if power is None and lower and not fixed:
        raise InputError(f"futility family {lower.family} needs power, such as 0.9")
    if lower is None and (power is None or not ended):
        rules = stopping_rules(alpha, sides, 0.9, planned, upper, None, "", times)
        columns = planned_table(rules)[:count].T.tolist()
        return Boundaries(tuple(columns[EFFICACY]), None, None, tuple(columns[ALPHA]))
    # Without `power` the futility rule does not use it, so any value gives the same boundaries.
    design = sequential_design(
        alpha, sides, power or 0.9, planned, upper, lower, key="", spending_times=times
    )
    return Boundaries(
        design.efficacy_z[:count],
        design.futility_z[:count] if design.futility_z else None,
        design.inflation if ended and power else None,
        design.alpha_spent[:count],
    )


def stagewise_inference(
    information: Iterable[float],
    z: Iterable[float],
    efficacy_z: Iterable[float],
    alpha: float = 0.025,
    sides: int = 1,
) -> Inference:
    """The p-value, median-unbiased estimate and intervals of a trial that ended at its last look.

    Give one entry for each look held. Estimates are on the scale z / sqrt(information). A
    two-sided p-value is twice the smaller tail, and intervals leave alpha / sides in each tail.

    >>> round(stagewise_inference([50, 75], [1.9, 2.7], [2.9626, 2.3590]).p_value, 5)
    0.00428
    """
    alpha, sides = checked_level(alpha, sides)
    amounts = rising_by_look(information, "information")
    statistics = numbers_by_look(z, "z")
    bounds = numbers_by_look(efficacy_z, "efficacy_z", infinite=True)
    if not len(amounts) == len(statistics) == len(bounds):
        raise InputError(
            f"information, z and efficacy_z have {len(amounts)}, {len(statistics)} and "
            f"{len(bounds)} entries; give one of each for every look held"
        )
    if min(bounds) <= 0:
        raise InputError(f"efficacy_z holds {min(bounds):g}; give the upper bounds, all positive")
    for look, (value, bound) in enumerate(zip(statistics[:-1], bounds, strict=False), start=1):
        if (abs(value) if sides == 2 else value) > bound:
            raise InputError(
                f"z is {value:g} at look {look}, beyond its bound {bound:g}, so the trial ended "
                "there; leave out the later looks"
            )
    return TrialPath(amounts, statistics, bounds, sides).inference(alpha)


def secondary_boundaries(
    fractions: Iterable[float],
    alpha: float = 0.025,
    primary: RuleArgument = "obrien-fleming",
    secondary: RuleArgument = "pocock",
    rho: float | None = None,
    r: float | None = None,
    n: int | None = None,
) -> SecondaryBoundaries:
    """One-sided boundaries for a primary endpoint and a secondary that it gates.

    The secondary's has level alpha, or is refined for a known correlation `rho`, or by the
    confidence limit from a correlation `r` on `n` first-stage patients (Tamhane, Wu and Mehta 2012,
    Stat Med 31:2041). Refining needs two looks, unless `rho` is 1.

    >>> round(secondary_boundaries([0.5, 1], rho=0.5).secondary_z[0], 4)
    2.0172
    """
    from midcourse.sequential.gatekeeping import refined

    alpha, _ = checked_level(alpha, 1)
    looks = rising_by_look(fractions, "fractions")
    if not math.isclose(looks[-1], 1):
        raise InputError(f"fractions end at {looks[-1]:g}; list every planned look, up to 1")
    first, second = (
        _planned_efficacy(looks, alpha, rule, name)
        for rule, name in ((primary, "primary"), (secondary, "secondary"))
    )
    if rho is None and r is None and n is None:
        return SecondaryBoundaries(first, second)
    if (r is None) != (n is None) or (rho is None) == (r is None):
        raise InputError("give either rho, a known correlation, or both r and n, its estimate")
    if any(math.isinf(d) and math.isfinite(c) for c, d in zip(first, second, strict=True)):
        raise InputError("a refined secondary must be tested at every look where the primary is")
    correlation = number_in(rho, "rho", -1, 1) if r is None else number_in(r, "r", -1, 1)
    if len(looks) != 2:
        if rho != 1:
            raise InputError(
                f"fractions has {len(looks)} looks, but refining by a correlation needs two; "
                "use rho=1, or leave out rho, r and n for level-alpha boundaries"
            )
        return SecondaryBoundaries(
            first, refined.perfect_correlation_boundary(alpha, looks, first, second)
        )
    stages = refined.TwoStages(alpha, looks[0], (first[0], first[1]), (second[0], second[1]))
    if n is None:
        return SecondaryBoundaries(first, refined.known_correlation_boundary(stages, correlation))
    if not is_real(n) or not 4 <= n < math.inf or n != int(n):
        raise InputError(f"n is {n!r}; give the number of first-stage patients, at least 4")
    limit = refined.confidence_limit_boundary(stages, correlation, int(n))
    return SecondaryBoundaries(first, limit.gated_z)


def _planned_efficacy(
    looks: Sequence[float], alpha: float, argument: RuleArgument, name: str
) -> tuple[float, ...]:
    rule = section_of(Efficacy, argument, name)
    _check_looks(rule, name, len(looks))
    try:
        rules = stopping_rules(alpha, 1, 0.9, looks, rule, None, "")
    except InputError as error:
        raise InputError(str(error).replace("efficacy.", f"{name}.", 1)) from None
    return tuple(planned_table(rules)[:, EFFICACY].tolist())


def _to_the_end(looks: tuple[float, ...], ended: bool, times: Sequence[float]) -> tuple[float, ...]:
    return looks if ended else (*looks, 1.0 if looks[-1] < 1 else looks[-1] / times[-1])


def _so_far(rule: Rule, count: int) -> Rule:
    """Without the values that it states for later looks."""
    return rule.model_copy(update={"z": rule.z[:count], "p": rule.p[:count]})


def _spending_fractions(values: Iterable[float], looks: Sequence[float]) -> tuple[float, ...]:
    times = numbers_by_look(values, "spending_fractions")
    rising = all(a <= b for a, b in pairwise((1e-12, *times, 1))) and 1 not in times[:-1]
    if len(times) != len(looks) or not rising:
        raise InputError(
            f"spending_fractions must have one value for each of the {len(looks)} fractions. They "
            "lie above 0, cannot fall, and reach 1 only at the final look"
        )
    return times


def _fractions(values: Iterable[float], final: bool) -> tuple[float, ...]:
    looks = rising_by_look(values, "fractions")
    if math.isclose(looks[-1], 1) and (len(looks) == 1 or looks[-2] < 1):
        looks = (*looks[:-1], 1.0)  # such as a sum of tenths
    if len(looks) > 1 and looks[-2] >= 1:
        raise InputError(
            f"fractions reach {looks[-2]:g} before the last look, and no alpha is left after 1; "
            "end the list at the first fraction of 1 or more, and set final"
        )
    if looks[-1] > 1 and not final:
        raise InputError(
            f"fractions end at {looks[-1]:g}, above 1, which only the final look may; "
            "set final if it is, or divide by the maximum information"
        )
    return looks


def _check_looks(rule: Efficacy | Futility | None, name: str, count: int) -> None:
    if rule and rule.looks and max(rule.looks) >= count:
        raise InputError(
            f"{name}.looks needs interim look {max(rule.looks)}, but fractions has {count - 1}"
        )
