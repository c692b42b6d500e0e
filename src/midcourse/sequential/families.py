"""The families of boundaries: their parameters, spending functions and classical shapes."""

import math
from functools import lru_cache

import numpy as np

from midcourse.errors import InputError
from midcourse.sequential.normal import upper_quantile, upper_tail

SPENDING = ("lan-demets-obf", "lan-demets-pocock", "kim-demets", "hwang-shih-decani")
SHAPED = ("obrien-fleming", "pocock", "wang-tsiatis")

_PARAMETERS = {
    "kim-demets": ("its exponent, such as 2", 0.1, 15),
    "hwang-shih-decani": ("its gamma, such as -4", -40, 20),
    "wang-tsiatis": ("its Delta, such as 0.25", -0.5, 1),
    "haybittle-peto": ("its interim z, such as 3", 1, 10),
    "fixed-z": ("the z at or below which to stop, such as 0", -10, 5),
    "conditional-power": ("the conditional power at which to stop, such as 0.2", 1e-4, 0.9),
}
_quantile = lru_cache(upper_quantile)
_DEFAULTS = {"obrien-fleming": 0.0, "pocock": 0.5, "haybittle-peto": 3.0}


def check_parameter(family: str, parameter: float | None, key: str) -> None:
    """Refuse a parameter that is missing, out of range or not wanted. `key` names the section."""
    if family not in _PARAMETERS:
        if parameter is not None:
            raise InputError(f"{key}.parameter: family {family} has no parameter; remove it")
        return
    meaning, lowest, highest = _PARAMETERS[family]
    if parameter is None:
        if family not in _DEFAULTS:
            raise InputError(f"{key}.parameter: family {family} needs {meaning}")
    elif not lowest <= parameter <= highest:
        raise InputError(
            f"{key}.parameter is {parameter:g}, but family {family} needs {meaning}, "
            f"between {lowest:g} and {highest:g}"
        )


def parameter_of(family: str, parameter: float | None) -> float:
    """A checked parameter, or the value that the family stands for."""
    return _DEFAULTS[family] if parameter is None else parameter


def error_spent(family: str, parameter: float | None, total: float, time: float) -> float:
    """The part of a one-sided error `total` that a spending function has used by `time`.

    Lan and DeMets (1983, Biometrika 70:659); Kim and DeMets (1987, Biometrika 74:149);
    Hwang, Shih and De Cani (1990, Stat Med 9:1439).
    """
    if time >= 1:
        return total
    if time <= 0:
        return 0.0
    if family == "lan-demets-obf":
        return 2 * upper_tail(_quantile(total / 2) / math.sqrt(time))
    if family == "lan-demets-pocock":
        return total * math.log1p((math.e - 1) * time)
    value = parameter_of(family, parameter)
    if family == "kim-demets":
        return total * time**value
    return total * (math.expm1(-value * time) / math.expm1(-value) if value else time)


def shape(family: str, parameter: float | None, fractions: np.ndarray) -> np.ndarray:
    """A classical boundary up to its constant (Wang and Tsiatis 1987, Biometrics 43:193)."""
    return fractions ** (parameter_of(family, parameter) - 0.5)
