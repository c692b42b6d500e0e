"""Conditional power, counting the looks still to come (Lan and Wittes 1988, Biometrics 44:579)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.sequential.boundaries import (
    FutureLook,
    LookBoundaries,
    StoppingRules,
    boundary_table,
    future_timings,
    table_ahead,
)
from midcourse.sequential.normal import rising_root, upper_quantile
from midcourse.sequential.recursion import EFFICACY, INFORMATION, later_rejection


@dataclass(frozen=True, eq=False)
class RemainingLooks:
    """The rest of the trial as seen from an interim look. It does not depend on that look's z."""

    information: float
    """At this look; under the combination test, its cumulative weight."""
    sides: int
    ahead: np.ndarray
    """A row for each look to come, with `LookBoundaries` as columns; futility only if binding."""

    @property
    def remaining(self) -> float:
        """The information, or weight, still to come."""
        return float(self.ahead[-1, INFORMATION]) - self.information

    def conditional_power(self, z: float, drift: float, scale: float = 1.0) -> float:
        """The probability of rejecting for benefit at a later look, given `z` now.

        For the observed trend pass z / sqrt(observed fraction) as `drift`. Under the combination
        test, `scale` is the information still to be collected over `remaining`, each later stage
        taking its share: (new size / planned size - observed fraction) / `remaining`.
        """
        scaled = drift * math.sqrt(scale)
        return later_rejection(self.ahead, self.sides, self.information, float(z), scaled)

    def predictive_power(self, z: float, drift: float, fraction: float, scale: float) -> float:
        """Conditional power averaged over the drift's posterior under a flat prior.

        Spiegelhalter, Freedman and Blackburn (1986, Control Clin Trials 7:8). `drift` is the
        observed one, from that `fraction` of the information.
        """
        step = min(0.25, math.sqrt(fraction / (scale * self.remaining)) / 2)
        deviates = np.arange(-(count := math.ceil(7 / step)), count + 1) * step
        powers = [
            self.conditional_power(z, drift + x / math.sqrt(fraction), scale) for x in deviates
        ]
        return float(np.average(powers, weights=np.exp(-(deviates**2) / 2)))

    def drift_needed(self, z: float, power: float) -> float:
        """The drift, at a scale of 1, that gives this conditional power; inf if none does."""
        end, bound = self.ahead[-1, INFORMATION], self.ahead[-1, EFFICACY]
        if bound == math.inf:  # the interim looks use up alpha
            bound = self.ahead[:, EFFICACY].min()
        shortfall = bound * math.sqrt(end) - z * math.sqrt(self.information)
        root = math.sqrt(self.remaining)
        final_only = float(shortfall / root - upper_quantile(power)) / root
        if len(self.ahead) == 1 or bound == math.inf:
            return final_only
        return rising_root(lambda drift: self.conditional_power(z, drift) - power, final_only)


def look_ahead(
    design: StoppingRules, held: Sequence[LookBoundaries], future: Sequence[FutureLook]
) -> RemainingLooks:
    """Project the boundaries of `future` after `held`, whose last entry is the present look.

    `future` holds (information, planned look) pairs, rising and ending with the final look;
    `boundaries.looks_to_come` gives the planned ones.
    """
    table = boundary_table(design, held, future_timings(design, future), wanted=0)
    ahead = table_ahead(table, len(held), design.futility)
    return RemainingLooks(float(held[-1].information), design.sides, ahead)
