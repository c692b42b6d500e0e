"""The plan keys that only the log-rank test has."""

from typing import Literal

from midcourse.keys.endpoint import Endpoint
from midcourse.keys.section import Positive


class LogRankKeys(Endpoint):
    ties: Literal["efron", "breslow"] | None = None
    """For `log-rank`: how the hazard ratio treats tied event times. Default: efron, as in R. SAS
    and Stata use breslow."""
    landmarks: tuple[Positive, ...] = ()
    """For `log-rank`: the times at which the closed report gives each arm's share without the
    event. Default: round times within the follow-up."""
