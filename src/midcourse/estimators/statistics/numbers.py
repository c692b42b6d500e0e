"""A long series of numbers as a part of a statistic."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from midcourse.trial import Floats


class Numbers(bytes):
    """An array's values, which are stored as a list. A tuple would cost as much as the test."""

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        return cls(np.ascontiguousarray(values, np.float64))

    @property
    def values(self) -> Floats:
        return np.frombuffer(self)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Callable[[Any], Any]) -> Any:
        return core_schema.no_info_after_validator_function(cls.of, handler(list[float]))
