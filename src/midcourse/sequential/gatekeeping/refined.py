"""Gated boundaries, lowered by what the gate and the endpoints' correlation allow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from midcourse.sequential.gatekeeping.integrals import (
    NODES,
    WEIGHTS,
    gated_error,
    largest_error,
    matching_limit,
)
from midcourse.sequential.normal import rising_root, upper_quantile, upper_tail
from midcourse.sequential.recursion import crossing
from midcourse.sequential.resizing import SizeRule

Pair = tuple[float, float]
EPSILON_RANGE = (1e-4, 0.5)


@dataclass(frozen=True, eq=False)
class TwoStages:
    """A two-stage design in which both endpoints have the same information fraction."""

    alpha: float
    """One-sided."""
    fraction: float
    """The first stage's share of the information, or its weight under the combination test."""
    lead_z: Pair
    level_alpha_z: Pair
    """The gated hypothesis's level-alpha boundary. A refined one is a multiple of it."""
    paths: np.ndarray = field(default_factory=lambda: np.empty((0, 3)), repr=False)
    """Set by `with_sufficient_statistics`; see `integrals.gated_error`."""

    def error(self, gated_z: Pair, rho: float, drift: float) -> float:
        """The probability of rejecting a true gated hypothesis at this drift of the lead."""
        bounds = np.array([*self.lead_z, *gated_z], dtype=float)
        return gated_error(bounds, self.fraction, self.paths, float(rho), float(drift))

    def largest_error(self, gated_z: Pair, rho: float) -> float:
        """The supremum of `error` over drifts from 0 to infinity."""
        (c1, c2), (d1, d2) = self.lead_z, gated_z
        # At a correlation of 1 the error peaks in a corner, which a grid would miss.
        corners = [x for x in (c1 - d1, math.sqrt(self.fraction) * (c2 - d2)) if 0 < x < math.inf]
        drifts = np.array(sorted({*self._drifts, *corners}))
        bounds = np.array([c1, c2, d1, d2], dtype=float)
        peak = largest_error(bounds, self.fraction, self.paths, float(rho), drifts)
        return max(peak, upper_tail(d1 if c1 < math.inf else d2))

    def scaled(self, factor: float) -> Pair:
        """A multiple of the level-alpha boundary."""
        return factor * self.level_alpha_z[0], factor * self.level_alpha_z[1]

    @cached_property
    def _drifts(self) -> list[float]:
        """Steps of 0.75 in the mean of the final z while that matters, then of the first z."""
        root, (c1, c2) = math.sqrt(self.fraction), self.lead_z
        early = np.arange(0, c2 + 4, 0.75) * root
        late = np.arange(early[-1] + 0.75, c1 + 5, 0.75) if c1 < math.inf else ()
        return [*early.tolist(), *map(float, late)]


@dataclass(frozen=True)
class RefinedBoundary:
    """A gated boundary, and the confidence limit on the correlation that gave it."""

    gated_z: Pair
    rho_limit: float
    epsilon: float
    """The probability that the correlation exceeds `rho_limit`."""


def known_correlation_boundary(stages: TwoStages, rho: float) -> Pair:
    """The lowest multiple of the level-alpha boundary whose error is at most alpha at `rho`."""
    return stages.scaled(
        _factor(lambda factor: stages.largest_error(stages.scaled(factor), rho), stages.alpha)
    )


def confidence_limit_boundary(
    stages: TwoStages, r: float, n: int, se: float | None = None, epsilon: float | None = None
) -> RefinedBoundary:
    """The boundary for a correlation `r` estimated on `n` first-stage patients (Section 4.2).

    With M the largest error and rho* an upper 1 - epsilon limit on the correlation, it solves
    (1 - epsilon) M(rho*) + epsilon M(1) = alpha, for the epsilon that gives the lowest boundary
    unless one is given. `se`, of atanh r, is used if it exceeds 1 / sqrt(n - 3).

    The paper takes the correlation to be positive. Under a falling gated boundary M rises
    again as the correlation nears -1, so a negative lower limit is guarded against as well.
    """
    from scipy.optimize import minimize_scalar

    centre = math.atanh(min(max(r, -1 + 1e-15), 1 - 1e-15))
    spread = max(se or 0.0, 1 / math.sqrt(n - 3))

    def limit(miss: float) -> float:
        return math.tanh(centre + upper_quantile(miss) * spread)

    def error(factor: float, miss: float, perfect: float | None = None) -> float:
        bounds = stages.scaled(factor)
        perfect = stages.largest_error(bounds, 1.0) if perfect is None else perfect
        within = stages.largest_error(bounds, limit(miss))
        if (lowest := limit(1 - miss)) < 0:
            within = max(within, stages.largest_error(bounds, lowest))
        return (1 - miss) * within + miss * perfect

    miss = 0.03 if epsilon is None else epsilon
    factor = _factor(lambda factor: error(factor, miss), stages.alpha)
    if epsilon is None:
        # The best epsilon hardly moves with the boundary, and the minimum is flat: one pass does.
        perfect = stages.largest_error(stages.scaled(factor), 1.0)
        best = minimize_scalar(
            lambda log_miss: error(factor, math.exp(log_miss), perfect),
            bounds=np.log(EPSILON_RANGE),
            method="bounded",
            options={"xatol": 0.01},
        )
        miss = math.exp(best.x)
        factor = _factor(lambda factor: error(factor, miss), stages.alpha, factor)
    return RefinedBoundary(stages.scaled(factor), limit(miss), miss)


def bound_after_resizing(
    stages: TwoStages,
    bound: float,
    first_z: Pair,
    r: float,
    growth: float,
    drift: float | None = None,
) -> float:
    """The gated final `bound`, raised to keep its conditional error after a resize: (16).

    `first_z` holds the lead's and the gated one's first z, and `growth` is the second stage's
    new information over its planned. `drift` defaults to the lead's first z. The bound is never
    lowered, since after a decrease that would rest on the estimated drift.
    """
    drift = first_z[0] if drift is None else drift
    if growth <= 1 or drift <= 0:
        return bound
    root, rest = math.sqrt(stages.fraction), math.sqrt(1 - stages.fraction)
    start, mean = (root * first_z[0] - stages.lead_z[1]) / rest, drift * rest / root
    planned = (root * first_z[1] - bound) / rest
    kept = matching_limit(start + mean, planned, start + mean * math.sqrt(growth), float(r))
    return bound + rest * (planned - kept)


def with_sufficient_statistics(stages: TwoStages, rule: SizeRule) -> TwoStages:
    """The design that tests ordinary statistics after a resize, with the final bound of (22).

    Give it to `known_correlation_boundary` or `confidence_limit_boundary`, which then guard against
    the worst drift where the paper plugs in an estimate; `bound_after_resizing` is not applied.
    The size rule becomes binding: the boundaries hold only if it is followed.
    """
    c1, c2 = stages.lead_z
    paths = first_stage_paths(rule, c1)
    z, weight, share = paths.T
    mass = weight * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)

    def unspent(bound: float) -> float:
        needed = (bound - np.sqrt(share) * z) / np.sqrt(1 - share)
        return stages.alpha - upper_tail(c1) - mass @ [upper_tail(x) for x in needed.tolist()]

    final = rising_root(unspent, c2, 0.1)
    return replace(stages, fraction=rule.fraction, lead_z=(c1, final), paths=paths)


def first_stage_paths(rule: SizeRule, stop_at: float, panel_width: float = 3.0) -> np.ndarray:
    """Quadrature over first-stage z below `stop_at`: z, weight, share of the information."""
    low, high = -6.5, min(stop_at, 20.0)
    first = rule.fraction * rule.planned_size
    edges = [low, *(z for z in rule.bends() if low < z < high), high]
    rows = []
    for left, right in pairwise(edges):
        sizes = [rule.unrounded(left + (right - left) * part) for part in (0.01, 0.99)]
        rest = math.sqrt(max(1 - first / min(sizes), 1e-3))
        panels = math.ceil((right - left) / (panel_width * rest))
        for panel in range(panels):
            half = (right - left) / panels / 2
            for node, weight in zip(NODES.tolist(), WEIGHTS.tolist(), strict=True):
                z = left + half * (2 * panel + 1 + node)
                rows.append((z, half * weight, min(first / rule.unrounded(z), 1 - 1e-6)))
    return np.array(rows)


def perfect_correlation_boundary(
    alpha: float,
    fractions: Sequence[float],
    lead_z: Sequence[float],
    level_alpha_z: Sequence[float],
) -> tuple[float, ...]:
    """The refined boundary at the least favourable correlation, 1, for any number of looks.

    Tamhane, Gou, Jennison, Mehta and Curto (2018, Biometrics 74:40). The size must be fixed.
    """
    from scipy.optimize import minimize_scalar

    times, upper = np.array(fractions, dtype=float), np.array(lead_z, dtype=float)
    outline, roots = np.array(level_alpha_z, dtype=float), np.sqrt(times)
    never = np.full(len(times), -math.inf)
    tested = np.flatnonzero(np.isfinite(upper) & np.isfinite(outline))

    def error(bounds: np.ndarray, drift: float) -> float:
        both = np.maximum(upper, bounds + drift * roots)
        total = 0.0
        for look in tested:
            ending, end = np.append(upper[:look], both[look]), look + 1
            total += crossing(times[:end], never[:end], ending, drift)[1, -1]
        return total

    def largest(factor: float) -> float:
        bounds = factor * outline
        corners = (upper[tested] - bounds[tested]) / roots[tested]
        edges = sorted({0.0, *corners[corners > 0].tolist()})
        edges.append(edges[-1] + 4 / roots[tested[0]])
        errors = [error(bounds, drift) for drift in edges]
        # The error is smooth between corners, and peaks there only if it rises from one.
        for (left, right), at_left in zip(pairwise(edges), errors[:-1], strict=True):
            if error(bounds, left + 1e-4 * (right - left)) > at_left:
                peak = minimize_scalar(
                    lambda drift: -error(bounds, drift), bounds=(left, right), method="bounded"
                )
                errors.append(-peak.fun)
        return max(*errors, upper_tail(bounds[tested[0]]))

    return tuple((_factor(largest, alpha) * outline).tolist())


def _factor(error: Callable[[float], float], alpha: float, near: float | None = None) -> float:
    """The multiple of a boundary at which its `error` is alpha, perhaps known to be `near` one."""
    target = upper_quantile(alpha)
    guess, step = (1.0, 0.12) if near is None else (near, 0.003)
    return rising_root(lambda factor: upper_quantile(error(factor)) - target, guess, step, 1e-7)
