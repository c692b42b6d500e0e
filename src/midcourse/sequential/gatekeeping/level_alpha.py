"""Level-alpha boundaries for each endpoint: valid at any correlation, size rule and stage count."""

import math
from collections.abc import Sequence
from itertools import accumulate

from midcourse.plan.design import Efficacy, SecondaryEfficacy
from midcourse.sequential.boundaries import StoppingRules
from midcourse.sequential.combination import inverse_normal, stage_statistics
from midcourse.sequential.design import SequentialDesign, sequential_design
from midcourse.sequential.families import SPENDING, check_parameter


def secondary_design(
    primary: StoppingRules,
    efficacy: SecondaryEfficacy | None = None,
    fractions: Sequence[float] | None = None,
) -> SequentialDesign:
    """The secondary's own level-alpha design (Proposition 1), for `boundaries.next_boundaries`.

    It spends alpha at every look where the primary could be rejected, whether or not it is, and
    takes no credit for futility. `fractions` default to the primary's.
    """
    key, first = "design.gatekeeping.", primary.efficacy
    if efficacy is None:
        spending = first.family in SPENDING
        efficacy = SecondaryEfficacy(family="lan-demets-pocock" if spending else "pocock")
    check_parameter(efficacy.family, efficacy.parameter, f"{key}efficacy")
    rule = Efficacy(family=efficacy.family, parameter=efficacy.parameter, looks=first.looks)
    if first.family == "none":
        rule = first
    planned = primary.fractions if fractions is None else fractions
    return sequential_design(primary.alpha, primary.sides, primary.power, planned, rule, key=key)


def restated_bound(
    bound: float, weights: Sequence[float], information: Sequence[float], earlier_z: Sequence[float]
) -> float:
    """The ordinary z at which the combined z of the last look equals `bound`: (19) and (20).

    `weights` are cumulative and `information` observed, one for each look up to this one;
    `earlier_z` holds the endpoint's ordinary z at the looks before it.
    """
    if not earlier_z:
        return bound
    stages = stage_statistics(information[:-1], earlier_z)
    so_far = inverse_normal(weights[:-1], stages)[-1] * math.sqrt(weights[-2])
    stage = (bound * math.sqrt(weights[-1]) - so_far) / math.sqrt(weights[-1] - weights[-2])
    added = stage * math.sqrt(information[-1] - information[-2])
    return (earlier_z[-1] * math.sqrt(information[-2]) + added) / math.sqrt(information[-1])


def three_part_z(
    shares: Sequence[float], information: Sequence[float], z: Sequence[float]
) -> float:
    """The final statistic of a secondary that lags the primary, after a change of size.

    `information` and `z` are of three analyses: at the interim; of the patients then enrolled, with
    their final data; of all patients. `shares` are the planned weights of what each adds. The new
    size may be related to the second part, but neither its weight nor its information depends on
    that size, so the combination stays normal.
    """
    return inverse_normal(list(accumulate(shares)), stage_statistics(information, z))[-1]
