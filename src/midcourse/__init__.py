"""Interim analyses of randomized clinical trials.

The names in `__all__`, the classes of `midcourse.errors` and `SNAKEFILE`, the workflow's path, are
the public interface. They are imported on first use, so that a step pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from midcourse.api import blinded_information, estimate
    from midcourse.sequential.calculators import (
        boundaries,
        secondary_boundaries,
        stagewise_inference,
    )
    from midcourse.sequential.graph.calculator import multiple_test

__all__ = [
    "blinded_information",
    "boundaries",
    "estimate",
    "multiple_test",
    "secondary_boundaries",
    "stagewise_inference",
]
_HOMES = {
    "estimate": "api",
    "blinded_information": "api",
    "multiple_test": "sequential.graph.calculator",
}


def __getattr__(name: str) -> Any:
    if name == "SNAKEFILE":
        return str(import_module("midcourse.study.installation").checkout() / "Snakefile")
    if name not in __all__:
        raise AttributeError(f"module 'midcourse' has no attribute '{name}'")
    return getattr(import_module(f"midcourse.{_HOMES.get(name, 'sequential.calculators')}"), name)


def __dir__() -> list[str]:
    return __all__
