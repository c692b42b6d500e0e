"""The groups of patients that a table has a column for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Groups:
    """`names` are in the order of the counts, control first, and `order` is that on the page."""

    names: tuple[str, ...]
    order: tuple[int, ...]

    def shown(self, values: Sequence[T]) -> list[T]:
        return [values[place] for place in self.order]

    @property
    def compared(self) -> bool:
        return len(self.names) > 1


POOLED = Groups(("All patients",), (0,))
