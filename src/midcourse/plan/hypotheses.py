"""What a trial tests."""

from dataclasses import dataclass

from midcourse.keys.endpoint import Endpoint


@dataclass(frozen=True)
class Hypothesis:
    """That treatment is no better than control, or than the margin, for one endpoint."""

    name: str
    section: str  # the plan's key for the endpoint, by which a cut holds its outcomes
    endpoint: Endpoint
