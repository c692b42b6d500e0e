"""The primary's path through its looks, for inference that allows for them."""

import math
from collections.abc import Sequence

from midcourse.monitoring.held import Look, tested
from midcourse.monitoring.prospect import future_looks, held_boundaries
from midcourse.monitoring.protocol import Protocol
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.inference import TrialPath
from midcourse.sequential.recursion import EFFICACY, FUTILITY, INFORMATION


def trial_path(protocol: Protocol, looks: Sequence[Look]) -> TrialPath:
    """The tested looks up to the last of `looks`, which must be one.

    Its effects are the estimate's distance from the null, signed for benefit. The looks are
    correlated as their boundaries assumed, so that the p-value agrees with the decision, and the
    last has its own standard error, so that a first look's inference is the usual one.
    """
    design, last = protocol.designs["primary"], looks[-1]
    estimates = [estimated for estimated, _ in tested(looks, "primary")]
    bounds = held_boundaries(protocol, looks, "primary", estimates[-1])
    efficacy_z = [bound.efficacy_z for bound in bounds]
    futility_z = [bound.futility_z for bound in bounds]
    weights, resized_at = None, None
    growing = [bound.information for bound in bounds]
    if protocol.combination:
        weights, growing = growing, [estimated.information for estimated in estimates]
        planned = [look.due.planned_look for look in looks if "primary" in look.tests.endpoints]
        if protocol.resize_look in planned[:-1]:
            resized_at = planned.index(protocol.resize_look) + 1
        if resized_at and last.due.kind != "final":
            future = future_looks(protocol, weights[-1], last.due.planned_look)
            ahead = look_ahead(design, bounds, future).ahead
            weights += ahead[:, INFORMATION].tolist()
            efficacy_z += ahead[:, EFFICACY].tolist()
            futility_z += ahead[:, FUTILITY].tolist()
        if protocol.gatekeeping == "refined-sufficient" and last.due.kind == "final":
            efficacy_z[-1] = design.efficacy_z[-1]  # the bound that goes with these weights
    unit = estimates[-1].se ** -2 / growing[-1]
    binding = design.futility is not None and design.futility.binding
    if last.due.kind == "final":
        futility_z[-1] = -math.inf
    return TrialPath(
        [amount * unit for amount in growing],
        [estimated.z for estimated in estimates],
        efficacy_z,
        design.sides,
        futility_z if binding else None,
        weights,
        resized_at,
    )
