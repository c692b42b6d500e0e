"""What only reproduces the paper: its tables by quadrature, and its plug-in procedure.

Nothing here may decide a trial. The plug-in procedure reaches twice alpha.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import hyp2f1

from midcourse.plan.boundaries import Efficacy
from midcourse.plan.design import Reestimation
from midcourse.sequential.boundaries import FutureLook, next_boundaries
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.gatekeeping.integrals import both_below
from midcourse.sequential.gatekeeping.refined import (
    Pair,
    TwoStages,
    bound_after_resizing,
    confidence_limit_boundary,
    first_stage_paths,
    known_correlation_boundary,
    with_sufficient_statistics,
)
from midcourse.sequential.normal import rising_root
from midcourse.sequential.resizing import SizeRule
from midcourse.sequential.sequential_design import sequential_design

SECONDARY_DRIFTS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
TABLE_I_FIRST_BOUND = 1.699
"""Table I follows from this d1, the boundary for a known correlation, not from its stated 1.876."""

_TABLES = {
    "II": ((0.3, 0.7), 2),
    "III": ((0.4, 0.8), 2),
    "IV": ((0.5, 0.9), 2),
    "V": ((0.3, 0.7), 4),
    "VI": ((0.4, 0.8), 4),
    "VII": ((0.5, 0.9), 4),
}
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(10)
_NORMAL_WEIGHTS = _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()

Rejection = Callable[[float, float], float]
"""The probability of rejecting the secondary, given the primary's drift and the secondary's."""


@dataclass(frozen=True)
class PaperTable:
    """One of Tables II to VII, with its entry of Table I. Powers are by `SECONDARY_DRIFTS`."""

    name: str
    zone: Pair
    gamma: float
    sufficient_bounds: Pair
    """c2'' and d2'' of Table I."""
    level_alpha: tuple[float, ...]
    confidence_limit: tuple[float, ...]
    known_correlation: tuple[float, ...]
    sufficient: tuple[float, ...]
    """With the constants of Table I."""


@dataclass(frozen=True)
class PaperDesign:
    """Normal outcomes with known variances, an O'Brien-Fleming primary and a Pocock secondary."""

    alpha: float
    first_size: int
    second_size: int
    rule: Reestimation

    @cached_property
    def size_rule(self) -> SizeRule:
        total = self.first_size + self.second_size
        fraction = self.first_size / total
        design = sequential_design(
            self.alpha, 1, 0.9, (fraction, 1), Efficacy(family="obrien-fleming")
        )
        held = [next_boundaries(design, (), fraction, fraction, 1, False)]
        remaining_looks = look_ahead(design, held, [FutureLook(1.0, 2)])
        return SizeRule(
            self.rule, remaining_looks, fraction, total, self.first_size, design.drift, 0.9
        )

    @cached_property
    def stages(self) -> TwoStages:
        fractions = (self.size_rule.fraction, 1)
        c, d = (
            sequential_design(self.alpha, 1, 0.9, fractions, efficacy).efficacy_z
            for efficacy in (Efficacy(family="obrien-fleming"), Efficacy(family="pocock"))
        )
        return TwoStages(self.alpha, fractions[0], (c[0], c[1]), (d[0], d[1]))

    @cached_property
    def sufficient_stages(self) -> TwoStages:
        return with_sufficient_statistics(self.stages, self.size_rule)

    def primary_power(self, drift: float, sufficient: bool = False) -> float:
        return self.fixed((-math.inf, -math.inf), 0.0, sufficient)(drift, 0.0)

    def expected_size(self, drift: float) -> float:
        z, weight, share = self._paths.T
        return self.first_size * float(1 + (weight * _density(z - drift)) @ (1 / share - 1))

    def fixed(self, secondary_z: Pair, rho: float, sufficient: bool = False) -> Rejection:
        """A constant secondary boundary, on combined statistics or on sufficient ones."""
        finals = np.full(len(self._paths), secondary_z[1])
        return self._rejection(self._paths, secondary_z[0], finals, rho, sufficient)

    def refined(self, secondary_z: Pair, rho: float, r: float) -> Rejection:
        """A boundary whose final bound is then raised by (16), with `r` for the correlation."""
        stages, (d1, d2) = self.stages, secondary_z
        fraction = stages.fraction
        root, rest = math.sqrt(fraction), math.sqrt(1 - fraction)
        growth = (1 / self._paths[:, 2] - 1) * fraction / (1 - fraction)
        resized = growth > 1 + 1e-9
        elsewhere = self._rejection(self._paths, d1, np.where(resized, math.inf, d2), rho, False)
        paths = np.column_stack([self._paths[:, :2], growth])[resized].tolist()
        residuals = (math.sqrt(1 - rho * rho) * _NORMAL_NODES).tolist()

        def rejection(drift: float, secondary_drift: float) -> float:
            total = elsewhere(drift, secondary_drift)
            for x, weight, ratio in paths:
                pace = math.sqrt(ratio) * rest / root
                primary = (root * x - stages.lead_z[1]) / rest + drift * pace
                given_x = []
                for residual in residuals:
                    y = secondary_drift + rho * (x - drift) + residual
                    bound = bound_after_resizing(stages, d2, (x, y), r, ratio)
                    secondary = (root * y - bound) / rest + secondary_drift * pace
                    given_x.append(both_below(primary, secondary, rho))
                total += weight * _density(x - drift) * (_NORMAL_WEIGHTS @ given_x)
            return float(total)

        return rejection

    def confidence_limit(self, rho: float) -> Rejection:
        """The refined procedure, averaged over the first stage's sample correlation."""
        return self._averaged(rho, lambda r: self.refined(self._limit_boundary(r), rho, r))

    def plug_in(self, rho: float) -> Rejection:
        """The sufficient-statistic procedure as published, which does not control the error."""
        # Its final bound plunges to -inf over a short range of first z, which needs a fine grid.
        paths = first_stage_paths(self.size_rule, self.stages.lead_z[0], panel_width=0.5)

        def given(r: float) -> Rejection:
            first = self._limit_boundary(r)[0]
            finals = [plug_in_bound(self.sufficient_stages, first, r, z) for z in paths[:, 0]]
            return self._rejection(paths, first, np.array(finals), rho, True)

        return self._averaged(rho, given)

    @cached_property
    def _paths(self) -> np.ndarray:
        return first_stage_paths(self.size_rule, self.stages.lead_z[0])

    def _limit_boundary(self, r: float) -> Pair:
        return confidence_limit_boundary(self.stages, r, self.first_size).gated_z

    def _rejection(
        self, paths: np.ndarray, d1: float, finals: np.ndarray, rho: float, sufficient: bool
    ) -> Rejection:
        """As (23) and (24), but with a final bound for each first z, and a secondary drift."""
        c1, c2 = (self.sufficient_stages if sufficient else self.stages).lead_z
        z, weight, share = paths.T
        used = share if sufficient else np.full(len(z), self.stages.fraction)
        root, rest, pace = np.sqrt(used), np.sqrt(1 - used), np.sqrt(1 / share - 1)
        spread = np.sqrt(1 - used * rho * rho)

        def rejection(drift: float, secondary_drift: float) -> float:
            primary = (root * z - c2) / rest + drift * pace
            mean = root * rho * (z - drift) + secondary_drift * (root + rest * pace)
            joint = list(map(both_below, primary, (mean - finals) / spread, rho * rest / spread))
            first = both_below(drift - c1, secondary_drift - d1, float(rho))
            return first + float((weight * _density(z - drift)) @ joint)

        return rejection

    def _averaged(self, rho: float, given: Callable[[float], Rejection]) -> Rejection:
        """Over the exact law of r (Hotelling 1953, JRSS B 15:193), on the scale of atanh r."""
        n = self.first_size
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        r = np.tanh(math.atanh(rho) + nodes / math.sqrt(n - 3))
        logs = (n - 2) / 2 * np.log(1 - r * r) - (n - 1.5) * np.log(1 - rho * r) + nodes**2 / 2
        weights = weights * np.exp(logs - logs.max()) * hyp2f1(0.5, 0.5, n - 0.5, (1 + rho * r) / 2)
        parts = [given(value) for value in r.tolist()]
        return lambda *drifts: float(np.average([part(*drifts) for part in parts], weights=weights))


def plug_in_bound(sufficient: TwoStages, first_bound: float, r: float, drift: float) -> float:
    """d2'' from (23) and (24) at one drift and correlation; -inf if no bound spends all alpha."""

    def unspent(bound: float) -> float:
        return sufficient.alpha - sufficient.error((first_bound, bound), r, drift)

    if unspent(-math.inf) >= 0:
        return -math.inf
    return math.inf if unspent(math.inf) <= 0 else rising_root(unspent, first_bound, 0.25, 1e-7)


def familywise_error(rejection: Rejection) -> float:
    """The largest probability, over the primary's drift, of rejecting a true secondary."""
    drifts = np.arange(0.0, 7.1, 1.0)
    errors = [rejection(drift, 0.0) for drift in drifts.tolist()]
    best = drifts[np.argmax(errors)]
    peak = minimize_scalar(
        lambda drift: -rejection(drift, 0.0),
        bounds=(max(best - 1, 0), best + 1),
        method="bounded",
        options={"xatol": 0.02},
    )
    return max(*errors, float(-peak.fun))


def paper_tables() -> tuple[PaperTable, ...]:
    """Our values for Tables I to VII: alpha 0.05, 50 patients a stage, drift 2, correlation 0.5."""
    tables = []
    for name, (zone, gamma) in _TABLES.items():
        rule = Reestimation(rule="fixed-increase", zone=zone, max_sample_size=50 + 50 * gamma)
        design = PaperDesign(0.05, 50, 50, rule)
        final = plug_in_bound(design.sufficient_stages, TABLE_I_FIRST_BOUND, 0.5, 2.0)
        procedures = (
            design.fixed(design.stages.level_alpha_z, 0.5),
            design.confidence_limit(0.5),
            design.refined(known_correlation_boundary(design.stages, 0.5), 0.5, 0.5),
            design.fixed((TABLE_I_FIRST_BOUND, final), 0.5, sufficient=True),
        )
        powers = [tuple(power(2.0, drift) for drift in SECONDARY_DRIFTS) for power in procedures]
        bounds = (design.sufficient_stages.lead_z[1], final)
        tables.append(PaperTable(name, zone, gamma, bounds, *powers))
    return tuple(tables)


def _density(z: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * np.square(z)) / math.sqrt(2 * math.pi)
