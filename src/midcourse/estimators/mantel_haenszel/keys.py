"""The plan keys that only the Mantel-Haenszel analyses have."""

from typing import Literal

from midcourse.keys.endpoint import Endpoint


class MantelHaenszelKeys(Endpoint):
    weights: Literal["mantel-haenszel", "size"] | None = None
    """For `mantel-haenszel` with `risk-difference`: `size` weights each stratum by its patients.
    Default: mantel-haenszel."""
