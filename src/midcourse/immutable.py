"""Dataclasses for the values that every look makes anew."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(kind: type[Class]) -> type[Class]:
    """A dataclass that mypy keeps frozen. Python's own guard would make it four times as slow."""
    return dataclass(slots=True, unsafe_hash=True)(kind)
