"""Efficacy boundaries as a protocol prints them, held against its alpha.

A live look never lowers a stated bound. It raises one only where the looks as they fell would
otherwise spend more than alpha.
"""

import math

import numpy as np

from midcourse.errors import InputError
from midcourse.sequential.boundaries import LATEST_INTERIM
from midcourse.sequential.normal import upper_tail
from midcourse.sequential.recursion import crossing
from midcourse.sequential.sequential_design import SequentialDesign

_ROUNDING = 1.01  # of alpha: what a protocol's rounded digits can account for


def stated_alpha(design: SequentialDesign) -> tuple[float, float]:
    """What the stated values spend on schedule: at the interim looks, and in all."""
    stated = (*design.efficacy.stated_z(design.sides), None)[: len(design.fractions)]
    upper = np.array([z or math.inf for z in stated])
    lower = -upper if design.sides == 2 else np.full(len(upper), -math.inf)
    if design.futility and design.futility.binding and design.futility_z:
        lower = np.minimum(np.maximum(lower, design.futility_z), upper)
    spent = design.sides * crossing(np.array(design.fractions), lower, upper, 0.0)[1]
    return float(spent[:-1].sum()), float(spent.sum())


def hold_against_alpha(design: SequentialDesign, key: str) -> None:
    """Refuse stated values that spend clearly more than alpha at the planned fractions."""
    if design.efficacy.family != "stated":
        return
    interim, total = stated_alpha(design)
    if interim >= LATEST_INTERIM * design.alpha:
        raise InputError(
            f"{key}efficacy: the interim looks alone spend {interim:.4g} of alpha "
            f"{design.alpha:g}. Check the values, and that p has as many sides as the test."
        )
    if total > _ROUNDING * design.alpha:
        raise InputError(
            f"{key}efficacy: at the planned fractions these values spend {total:.4g}, more than "
            f"alpha {design.alpha:g}. The final look can have {_final(design)}. Correct the "
            "values, or leave out the last, and the final look spends what is left."
        )


def stated_cautions(design: SequentialDesign) -> list[str]:
    if design.efficacy.family != "stated" or len(design.efficacy.stated_z()) < len(
        design.fractions
    ):
        return []
    total = stated_alpha(design)[1]
    spend = f"design.efficacy: at the planned fractions these values spend {total:.4g} of alpha"
    if total > design.alpha * (1 + 1e-4):
        return [f"{spend} {design.alpha:g}, so the final look will have {_final(design)} instead."]
    if 0 < total < 0.9 * design.alpha and design.efficacy.stated_z()[-1]:
        return [f"{spend} {design.alpha:g}. Check that p has as many sides as the test."]
    return []


def _final(design: SequentialDesign) -> str:
    z = design.efficacy_z[-1]
    return f"z {z:.4f} (nominal p {design.sides * upper_tail(z):.4g})"
