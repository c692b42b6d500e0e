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

__all__ = [
    "blinded_information",
    "boundaries",
    "estimate",
    "secondary_boundaries",
    "stagewise_inference",
]


def __getattr__(name: str) -> Any:
    if name == "SNAKEFILE":
        return str(import_module("midcourse.study.installation").checkout() / "Snakefile")
    if name not in __all__:
        raise AttributeError(f"module 'midcourse' has no attribute '{name}'")
    home = "api" if name in ("estimate", "blinded_information") else "sequential.calculators"
    return getattr(import_module(f"midcourse.{home}"), name)


def __dir__() -> list[str]:
    return __all__
