"""A group sequential design at its planned looks: boundaries, drift, inflation and power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from midcourse.errors import InputError
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.boundaries import (
    LATEST_INTERIM,
    StoppingRules,
    Timing,
    blank_table,
    boundary_table,
    fill_futility,
    tests_at,
)
from midcourse.sequential.families import SHAPED, check_parameter, parameter_of, shape
from midcourse.sequential.normal import rising_root, upper_quantile
from midcourse.sequential.recursion import ALPHA, BETA, EFFICACY, FUTILITY, INFORMATION, crossing


@dataclass(frozen=True)
class CrossingProbabilities:
    """The probability of ending at each planned look, by reason. Together they sum to 1."""

    efficacy: tuple[float, ...]
    futility: tuple[float, ...]
    """At the final look: ending without a rejection."""
    harm: tuple[float, ...]
    power: float
    """The probability of rejecting in favour of treatment."""
    expected_information: float
    """In units of the planned maximum."""


@dataclass(frozen=True)
class SequentialDesign(StoppingRules):
    """The stopping rules, and what they come to at the planned fractions."""

    efficacy_z: tuple[float, ...]
    futility_z: tuple[float, ...] | None
    """None without a futility rule. The last equals the last efficacy bound."""
    beta_spent: tuple[float, ...] | None
    """The cumulative probability, under `drift`, of having ended without showing benefit."""
    powered_drift: float
    """The drift that gives `power`. It is `drift` unless another was given."""
    inflation: float
    """Maximum information over that of a single-look trial with the same alpha and power."""

    @property
    def forced_stop(self) -> int | None:
        """The first interim look, if any, at which the two boundaries meet: worth a warning."""
        pairs = zip(self.futility_z or (), self.efficacy_z[:-1], strict=False)
        return next((look for look, (low, high) in enumerate(pairs, 1) if low >= high), None)

    def stopping(self, drift: float, obey_futility: bool = True) -> CrossingProbabilities:
        """How trials end at any drift."""
        fractions, upper = np.array(self.fractions), np.array(self.efficacy_z)
        harm_z = -upper if self.sides == 2 else np.full(len(upper), -math.inf)
        lower = np.maximum(harm_z, self.futility_z if obey_futility and self.futility_z else harm_z)
        lower[-1] = upper[-1]
        low, high = crossing(fractions, lower, upper, float(drift))
        harm = np.zeros(len(upper))
        for look in np.flatnonzero(np.isfinite(harm_z)):
            only_harm, end = np.append(lower[:look], harm_z[look]), look + 1
            harm[look] = crossing(fractions[:end], only_harm, upper[:end], float(drift))[0, -1]
        futile = np.where(lower > harm_z, np.maximum(low - harm, 0), 0)
        return CrossingProbabilities(
            efficacy=tuple(high.tolist()),
            futility=tuple(futile.tolist()),
            harm=tuple(harm.tolist()),
            power=min(float(high.sum()), 1.0),
            expected_information=float((low + high) @ fractions),
        )


def sequential_design(
    alpha: float,
    sides: int,
    power: float,
    fractions: Sequence[float],
    efficacy: Efficacy,
    futility: Futility | None = None,
    drift: float | None = None,
    key: str = "design.",
    spending_times: Sequence[float] = (),
) -> SequentialDesign:
    """The design for rising planned `fractions`, the last of which is the final look's, usually 1.

    `alpha` is the total of both sides. Power counts rejections in favour of treatment and obeys
    the futility rule, unless that has `inflate: false` (Van Lancker, Vandebosch and Vansteelandt
    2020). A given `drift` replaces the one that gives `power` in the futility rule; `inflation`
    stays that of `power`. `key` is put before `efficacy` and `futility` in messages.
    """
    rules = stopping_rules(alpha, sides, power, fractions, efficacy, futility, key, spending_times)
    if power <= alpha:
        raise InputError(f"{key}power is {power:g}; it must exceed alpha")
    if drift is not None and not 0 < drift < math.inf:
        raise InputError(f"the design drift is {drift:g}; the effect must favour treatment")
    single_look = upper_quantile(alpha / sides) - upper_quantile(power)
    sized = rules if futility and futility.inflate else replace(rules, futility=None)
    fixed = planned_table(sized) if sized.futility is None else None

    def excess_power(trial_drift: float) -> float:
        table = planned_table(replace(sized, drift=trial_drift)) if fixed is None else fixed
        rejection = _crossings(table, sides, trial_drift)[1].sum()
        return upper_quantile(power) - upper_quantile(rejection)

    powered = single_look / math.sqrt(rules.fractions[-1])
    stops_early = any(tests_at(efficacy, look) for look in range(1, len(rules.fractions)))
    if futility or stops_early or efficacy.family == "stated":
        powered = rising_root(excess_power, powered, 0.25)
    rules = replace(rules, drift=powered if drift is None else float(drift))
    table = fixed if futility is None and fixed is not None else planned_table(rules)
    columns = [tuple(column) for column in table.T.tolist()]
    return SequentialDesign(
        **{**vars(rules), "alpha_spent": columns[ALPHA]},
        efficacy_z=columns[EFFICACY],
        futility_z=columns[FUTILITY] if futility else None,
        beta_spent=columns[BETA] if futility else None,
        powered_drift=powered,
        inflation=(powered / single_look) ** 2 * rules.fractions[-1],
    )


def stopping_rules(
    alpha: float,
    sides: int,
    power: float,
    fractions: Sequence[float],
    efficacy: Efficacy,
    futility: Futility | None,
    key: str,
    spending_times: Sequence[float] = (),
) -> StoppingRules:
    """Checked rules, with neither a drift nor a schedule of alpha yet."""
    fractions = tuple(float(fraction) for fraction in fractions)
    if not fractions or not all(a < b for a, b in pairwise((0, *fractions, math.inf))):
        raise InputError(f"the fractions {list(fractions)} must be positive and rise at each look")
    check_parameter(efficacy.family, efficacy.parameter, f"{key}efficacy")
    if efficacy.family == "none" and efficacy.looks:
        raise InputError(f"{key}efficacy.looks: family none tests at no interim look; remove it")
    if futility is not None:
        check_parameter(futility.family, futility.parameter, f"{key}futility")
        if futility.binding and sides == 2:
            raise InputError(
                f"{key}futility.binding: a two-sided design takes only a non-binding futility "
                "rule; set binding to false, or use sides: 1 with half the alpha"
            )
        if futility.effect != "design" and futility.family != "conditional-power":
            raise InputError(f"{key}futility.effect: only conditional-power uses it; remove it")
    rules = StoppingRules(
        float(alpha),
        sides,
        power,
        fractions,
        efficacy,
        futility,
        0.0,
        (),
        spending_times=(*spending_times,),
    )
    _check_stated_counts(rules, key)
    if efficacy.family == "haybittle-peto" and len(fractions) > 1:
        interim_z = parameter_of(efficacy.family, efficacy.parameter)
        if planned_table(replace(rules, futility=None))[-2, ALPHA] >= LATEST_INTERIM * alpha:
            raise InputError(
                f"{key}efficacy.parameter: an interim z of {interim_z:g} leaves next to no "
                "alpha for the final look; raise it, or hold fewer looks"
            )
    return rules


def planned_table(rules: StoppingRules) -> np.ndarray:
    """`boundaries.boundary_table` for looks on schedule."""
    count = len(rules.fractions)
    timings = [
        Timing(fraction, rules.spending_at(look, fraction), look, look == count)
        for look, fraction in enumerate(rules.fractions, start=1)
    ]
    if rules.efficacy.family in SHAPED:
        return _classical_table(rules, timings)
    return boundary_table(rules, (), timings)


def _check_stated_counts(rules: StoppingRules, key: str) -> None:
    interims, upper, lower = len(rules.fractions) - 1, rules.efficacy, rules.futility
    if upper.family == "stated" and (count := len(upper.stated_z())) not in (
        interims,
        interims + 1,
    ):
        raise InputError(
            f"{key}efficacy states {count} value(s) for {interims} interim look(s). Give one for "
            "each, with null for no test, and then the final look's if the protocol has it"
        )
    if any(z is not None and z <= 0 for z in upper.stated_z(rules.sides)):
        raise InputError(
            f"{key}efficacy states a z that is not positive. Here a positive z favours treatment, "
            "whatever the endpoint; change the signs"
        )
    if lower and lower.family == "stated" and (count := len(lower.stated_z())) != interims:
        raise InputError(
            f"{key}futility states {count} value(s) for {interims} interim look(s). Give one for "
            "each, with null for no test, and none for the final look"
        )


def _classical_table(rules: StoppingRules, timings: list[Timing]) -> np.ndarray:
    """Solve the constant of a classical shape so that the level is alpha."""
    blank = blank_table(replace(rules, alpha_spent=(0.0,) * len(timings)), (), timings)
    relative = blank[:, INFORMATION] / blank[-1, INFORMATION]
    outline = shape(rules.efficacy.family, rules.efficacy.parameter, relative)
    tested = np.isfinite(blank[:, EFFICACY])
    binding = rules.futility is not None and rules.futility.binding

    def table_at(constant: float) -> np.ndarray:
        table = blank.copy()
        table[tested, EFFICACY] = constant * outline[tested]
        if binding:
            fill_futility(rules, table, 0)
        rejections = _crossings(table, rules.sides, 0.0, binding)[1]
        table[:, ALPHA] = rules.sides * np.cumsum(rejections)
        return table

    target = upper_quantile(rules.alpha / rules.sides)
    constant = rising_root(
        lambda value: upper_quantile(table_at(value)[-1, ALPHA] / rules.sides) - target, target, 0.3
    )
    table = table_at(constant)
    table[-1, ALPHA] = rules.alpha
    if rules.futility and not binding:
        fill_futility(rules, table, 0)
    return table


def _crossings(
    table: np.ndarray, sides: int, drift: float, obey_futility: bool = True
) -> np.ndarray:
    information, upper, futility_z = table[:, : FUTILITY + 1].T.copy()
    lower = -upper if sides == 2 else np.full(len(upper), -math.inf)
    if obey_futility:
        lower = np.maximum(lower, futility_z)
    return crossing(information, lower, upper, drift)
