"""A reference case, and the comparison of what it expects with what is found."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from midcourse.study.installation import checkout


@dataclass(frozen=True)
class Value:
    """None stands for no number, such as a boundary that a look does not have."""

    quantity: str
    expected: float | str | None
    found: float | str | None
    tolerance: float

    @property
    def agrees(self) -> bool:
        if isinstance(self.expected, int | float) and isinstance(self.found, int | float):
            return bool(abs(self.found - self.expected) <= self.tolerance)
        return self.found == self.expected


@dataclass(frozen=True)
class Case:
    name: str
    source: str  # of the expected values
    run: Callable[[], Iterable[Value]]


@dataclass(frozen=True)
class Outcome:
    topic: str
    name: str
    source: str
    values: tuple[Value, ...]
    error: str | None  # if the case could not be run to its end

    @property
    def passed(self) -> bool:
        return bool(self.values) and not self.error and all(each.agrees for each in self.values)


def outcomes_of(topic: str, cases: Callable[[], Iterable[Case]]) -> list[Outcome]:
    outcomes = []
    try:
        for case in cases():
            outcomes.append(outcome_of(topic, case))
    except Exception as problem:  # such as a reference file that is missing
        error = f"{type(problem).__name__}: {problem}. Install Midcourse again."
        outcomes.append(Outcome(topic, "reading the cases", "", (), error))
    return outcomes or [Outcome(topic, "reading the cases", "", (), "There are none.")]


def outcome_of(topic: str, case: Case) -> Outcome:
    values, error = [], None
    try:
        for value in case.run():
            values.append(value)
    except Exception as problem:  # a broken installation is a result, and belongs in the report
        error = f"{type(problem).__name__}: {problem}"
    return Outcome(topic, case.name, case.source, tuple(values), error)


def compared(
    quantity: str, expected: Any, found: Any, absolute: float = 0.0, relative: float = 0.0
) -> Iterator[Value]:
    """Single values, or lists of them place by place."""
    if not isinstance(expected, list):
        number = isinstance(expected, int | float)
        found = found.item() if hasattr(found, "item") else found
        yield Value(
            quantity, expected, found, absolute + (relative * abs(expected) if number else 0)
        )
        return
    for place, pair in enumerate(zip(expected, found, strict=True), start=1):
        yield from compared(f"{quantity} {place}", *pair, absolute, relative)


def shipped(name: str) -> Path:
    """A file under resources/."""
    return checkout() / "resources" / name


def reference(name: str) -> Any:
    return json.loads(shipped(f"reference/{name}").read_bytes())
