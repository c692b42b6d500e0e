"""Power as the sample size or the effect varies, for a plot."""

from dataclasses import dataclass

import numpy as np

from midcourse.plan import Plan
from midcourse.planning.event_design import event_variance
from midcourse.planning.result import TrialDesign
from midcourse.planning.single_design import size_calculation

_POINTS = 41


@dataclass(frozen=True)
class PowerCurve:
    against: str
    x: tuple[float, ...]
    power: tuple[float, ...]


def power_by_size(plan: Plan, design: TrialDesign) -> PowerCurve | None:
    """At the plan's effect. None without that or the variance."""
    if design.events and plan.lead.endpoint.effect is not None:
        calculation, variance = size_calculation(plan), event_variance(plan)
        counts = np.linspace(0.25, 1.4, _POINTS) * max(design.events, plan.design.events or 0)
        power = tuple(calculation.power(count / variance) for count in counts.tolist())
        return PowerCurve("Events", tuple(counts.tolist()), power)
    if not (design.sample_size and design.variance) or plan.lead.endpoint.effect is None:
        return None
    calculation, marked = size_calculation(plan), (design.sample_size, plan.design.sample_size or 0)
    sizes = np.linspace(0.25 * min(filter(None, marked)), 1.4 * max(marked), _POINTS).tolist()
    power = tuple(calculation.power(size / design.variance) for size in sizes)
    return PowerCurve("Patients in both arms", tuple(sizes), power)


def power_by_effect(plan: Plan, design: TrialDesign) -> PowerCurve:
    """At the maximum information or, where that is unknown, against multiples of the effect."""
    endpoint, rules = plan.lead.endpoint, size_calculation(plan).design
    multiples = np.linspace(0, 1.5, _POINTS).tolist()
    power = tuple(rules.stopping(multiple * rules.powered_drift).power for multiple in multiples)
    if design.max_information is None:
        return PowerCurve("True effect, as a multiple of the design's", tuple(multiples), power)
    powered = endpoint.direction * rules.powered_drift / design.max_information**0.5
    effects = [
        endpoint.to_natural_scale(endpoint.null_value + each * powered) for each in multiples
    ]
    return PowerCurve("True effect", tuple(effects), power)
