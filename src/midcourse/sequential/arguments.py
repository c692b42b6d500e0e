"""Checks of the public calculators' plain arguments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from numbers import Real
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from midcourse.errors import InputError
from midcourse.keys.section import Section
from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.looks import MAX_LOOKS

Rule = TypeVar("Rule", Efficacy, Futility)
Keys = TypeVar("Keys", bound=Section)
RuleArgument = Mapping[str, Any] | str


def is_real(value: object) -> bool:
    return isinstance(value, float | Real) and not isinstance(value, bool)


def number_in(value: Any, name: str, lowest: float, highest: float, below: bool = False) -> float:
    if not is_real(value) or not lowest <= value <= highest or (below and value == highest):
        top = "below" if below else "at most"
        raise InputError(
            f"{name} is {value!r}; it must be at least {lowest:g} and {top} {highest:g}"
        )
    return float(value)


def checked_level(alpha: float, sides: int) -> tuple[float, int]:
    if not is_real(sides) or sides not in (1, 2):
        raise InputError(f"sides is {sides!r}; it must be 1 or 2")
    return number_in(alpha, "alpha", 1e-6, 0.5, below=True), int(sides)


def numbers_by_look(
    values: Iterable[float], name: str, infinite: bool = False
) -> tuple[float, ...]:
    try:
        entries = [] if isinstance(values, str | bytes | Mapping) else list(values)
    except TypeError:
        entries = []
    if not 0 < len(entries) <= MAX_LOOKS:
        raise InputError(f"{name} must be a list of 1 to {MAX_LOOKS} numbers, one for each look")
    for look, value in enumerate(entries, start=1):
        if not is_real(value) or math.isnan(value) or (math.isinf(value) and not infinite):
            raise InputError(f"{name} is {value!r} at look {look}; give a finite number")
    return tuple(float(value) for value in entries)


def rising_by_look(values: Iterable[float], name: str) -> tuple[float, ...]:
    numbers = numbers_by_look(values, name)
    if numbers[0] <= 0:
        raise InputError(f"{name} is {numbers[0]:g} at look 1; it must be positive")
    for look, (earlier, later) in enumerate(pairwise(numbers), start=2):
        if later <= earlier:
            raise InputError(
                f"{name} must rise, but look {look} has {later:g} after {earlier:g}; "
                "leave out a look that adds no information"
            )
    return numbers


def section_of(model: type[Keys], argument: RuleArgument, name: str) -> Keys:
    """A section of the plan from a mapping, or from a family's name alone."""
    keys = {"family": argument} if isinstance(argument, str) else argument
    if not isinstance(keys, Mapping):
        raise InputError(f"{name} must be a mapping such as {{'family': 'lan-demets-obf'}}")
    try:
        return model.model_validate(dict(keys))
    except ValidationError as error:
        raise InputError(*(_problem(model, name, item) for item in error.errors())) from None


def _problem(model: type[Section], name: str, item: Mapping[str, Any]) -> str:
    if not item["loc"]:
        return f"{name}: {item['ctx']['error']}"
    key = str(item["loc"][0])
    if item["type"] == "extra_forbidden":
        return f"{name} has no key '{key}'; {_choose(key, list(model.model_fields))}"
    if key == "family":
        families = get_args(model.model_fields[key].annotation)
        if item["type"] == "missing":
            return f"{name}.family is missing; {_choose('', families)}"
        return (
            f"{name}.family {item['input']!r} is unknown; {_choose(str(item['input']), families)}"
        )
    return f"{name}.{key} is {item['input']!r}: {item['msg'].lower()}"


def _choose(given: str, known: Sequence[str]) -> str:
    close = get_close_matches(given.lower(), known, n=1)
    return (f"did you mean '{close[0]}'? Use" if close else "use") + f" one of {', '.join(known)}"
