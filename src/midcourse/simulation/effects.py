"""From an effect on the estimand's scale to the treated arm's distribution, and back."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from midcourse.keys.endpoint import Endpoint
from midcourse.simulation.cohort import ScenarioError
from midcourse.trial import Floats


def stated_effect(section: str, endpoint: Endpoint, effect: float | None) -> float:
    """A scenario's `effect` on the scale of estimates."""
    if effect is None:
        return 0.0
    if endpoint.is_ratio and effect <= 0:
        raise ScenarioError(
            f"{section}.effect is {effect:g}; give the ratio itself, which is 1 for no effect"
        )
    return endpoint.to_estimate_scale(effect)


def treated_cumulative(section: str, endpoint: Endpoint, control: Floats, effect: float) -> Floats:
    """The probability of each category or a lower one, the last left out, under treatment."""
    if endpoint.estimand == "odds-ratio":
        odds_ratio = math.exp(effect if endpoint.kind == "ordinal" else -effect)
        return control * odds_ratio / (1 + control * (odds_ratio - 1))
    risk = 1 - control[0]
    risk = risk * math.exp(effect) if endpoint.is_ratio else risk + effect
    if not 0 < risk < 1:
        raise ScenarioError(
            f"{section}.effect makes the treated risk {risk:g}; it must be between 0 and 1"
        )
    return np.array([1 - risk])


def effect_of_means(endpoint: Endpoint, control: float, treated: float) -> float:
    """Two arms' means or risks, compared on the scale of estimates."""
    if endpoint.estimand == "odds-ratio":
        control, treated = control / (1 - control), treated / (1 - treated)
    return math.log(treated / control) if endpoint.is_ratio else treated - control


def factor_giving(section: str, effect: float, difference: Callable[[float], float]) -> float:
    """The factor, on hazards or on times, at which a monotone `difference` equals `effect`."""
    if effect == 0:
        return 1.0
    low, high = 1e-3, 1e3
    ends = difference(low), difference(high)
    if not min(ends) < effect < max(ends):
        raise ScenarioError(
            f"{section}.effect is {effect:g}, but the restricted mean can only differ by "
            f"{min(ends):.4g} to {max(ends):.4g}; correct it"
        )
    for _ in range(60):  # scipy.optimize would cost every worker a second to import
        middle = math.sqrt(low * high)
        beyond = (difference(middle) > effect) == (ends[1] > ends[0])
        low, high = (low, middle) if beyond else (middle, high)
    return middle


def normal_quantiles(probabilities: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(each) for each in probabilities])
