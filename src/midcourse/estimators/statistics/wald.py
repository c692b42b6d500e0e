"""The estimate over its standard error, as the papers and the usual software have it."""

import math

from midcourse.immutable import immutable


@immutable
class Wald:
    value: float
    se: float

    @property
    def name(self) -> str:
        return "Wald test"

    @property
    def cited(self) -> str:
        return "the Wald test"

    @property
    def widest(self) -> float:
        return math.inf

    def z(self, null: float) -> float:
        return (self.value - null) / self.se

    def null_at(self, z: float) -> float:
        return self.value - z * self.se

    def estimate_at(self, z: float, null: float) -> float:
        return null + z * self.se

    def information(self, null: float) -> float:
        return self.se**-2
