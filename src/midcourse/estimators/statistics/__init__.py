"""Tests that an estimate can carry. Each gives the z of treatment over control at any null value.

`z` falls as the null rises, and `null_at` inverts it, which gives confidence limits. `estimate_at`
is the estimate that would give a z, and `information` the squared slope of z near a null. `name`
is for results, and `cited` for the methods paragraph.
"""

from midcourse.estimators.statistics.log_rank import LogRank
from midcourse.estimators.statistics.ordinal_score import OrdinalScore
from midcourse.estimators.statistics.rate_score import RateScore
from midcourse.estimators.statistics.score import Score
from midcourse.estimators.statistics.stratified_score import StratifiedScore
from midcourse.estimators.statistics.student import Student
from midcourse.estimators.statistics.wald import Wald
from midcourse.estimators.statistics.welch import Welch

# These are built from each arm's risks or rate, in which several looks can be mixed.
ScoreOfArms = Score | OrdinalScore | RateScore
# A score test's variance is that under the null, which does not move with the effect seen.
ScoreTest = ScoreOfArms | StratifiedScore | LogRank
Statistic = Wald | Student | Welch | ScoreTest

__all__ = [
    "LogRank",
    "OrdinalScore",
    "RateScore",
    "Score",
    "ScoreOfArms",
    "ScoreTest",
    "Statistic",
    "StratifiedScore",
    "Student",
    "Wald",
    "Welch",
]
