"""What a look says of the rest of the trial: conditional power, and the size rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from midcourse.monitoring.held import Estimated, Look, Test, tested
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.sequential.boundaries import (
    LATEST_INTERIM,
    FutureLook,
    LookBoundaries,
    looks_to_come,
)
from midcourse.sequential.combination import restated
from midcourse.sequential.conditional import Outlook, look_ahead
from midcourse.sequential.resizing import SizeRule

# A lowered size must leave a next stage with a statistic, even if nobody is pending.
_LEAST_GROWTH = 1.1


@dataclass(frozen=True, slots=True)
class Prospect:
    """The primary's future from a tested interim look, at the size in force."""

    outlook: Outlook
    estimated: Estimated
    test: Test
    fraction: float
    scale: float  # the information still to come over the weight still to come
    design_drift: float

    def conditional_power(self, drift: float, z: float | None = None) -> float:
        """For the look's own statistic, or for another `z`."""
        return self.outlook.conditional_power(self.test.z if z is None else z, drift, self.scale)

    def observed_drift(self, z: float | None = None) -> float:
        own_z = self.estimated.z if z is None else own_z_at(self.estimated, self.test, z)
        return own_z / math.sqrt(self.fraction)


def prospect_of(
    protocol: Protocol,
    progress: Progress,
    earlier: Sequence[Look],
    planned_look: int,
    estimated: Estimated,
    test: Test,
) -> Prospect:
    design, information = protocol.designs["primary"], test.boundaries.information
    held = [*held_boundaries(protocol, earlier, "primary", estimated), test.boundaries]
    outlook = look_ahead(design, held, future_looks(protocol, information, planned_look))
    if not protocol.combination:
        return Prospect(outlook, estimated, test, information, 1.0, design.drift)
    fraction = min(estimated.fraction, LATEST_INTERIM)
    scale, drift = (1 - fraction) / outlook.remaining, design.drift * math.sqrt(progress.growth)
    return Prospect(outlook, estimated, test, fraction, scale, drift)


def size_rule(protocol: Protocol, prospect: Prospect, sample_size: int, enrolled: int) -> SizeRule:
    design = protocol.plan.design
    assert design.reestimation
    floor = max(enrolled, min(_LEAST_GROWTH * prospect.fraction, 1) * sample_size)
    return SizeRule(
        design.reestimation,
        prospect.outlook,
        prospect.fraction,
        sample_size,
        floor,
        prospect.design_drift,
        design.power,
    )


def future_looks(protocol: Protocol, information: float, planned_look: int) -> list[FutureLook]:
    """The looks to come as planned or, where the plan gives no fractions, evenly spaced."""
    planned = looks_to_come(protocol.designs["primary"], information, planned_look)
    if not protocol.fractions_assumed:
        return planned
    remaining = len(protocol.planned) - planned_look
    step = (planned[-1].information - information) / remaining
    return [FutureLook(information + step * k, planned_look + k) for k in range(1, remaining + 1)]


def held_boundaries(
    protocol: Protocol, earlier: Sequence[Look], role: str, now: Estimated
) -> list[LookBoundaries]:
    """The frozen boundaries, their information put in terms of the size now in force."""
    return [
        test.boundaries
        if protocol.combination or then.full == now.full
        else test.boundaries._replace(
            information=test.boundaries.information * then.full / now.full
        )
        for then, test in tested(earlier, role)
    ]


def own_z_at(estimated: Estimated, test: Test, z: float) -> float:
    """The estimate's own z at which the test's statistic would be `z`."""
    return restated(z, estimated.z, test.z, test.slope)
