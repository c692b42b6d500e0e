"""What all arms' patients stand for in one hypothesis, on the side that knows no arm.

Once an arm is dropped, each later patient is likelier to be in one that goes on, and counts for
more. The looks then fall when those arms have what was planned for them.
"""

import math

import numpy as np

from midcourse.data.cut import select
from midcourse.data.populations import in_population
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import BlindedCut, Floats


def entry_weights(protocol: Protocol, progress: Progress, count: int) -> Floats:
    """For the first `count` to enter: how many each stands for, had no arm been dropped."""
    weights = np.ones(count)
    for drop in progress.drops:
        weights[round(drop.enrolled / protocol.compared_share) :] = 1 / drop.compared_share
    return weights


def count_reaching(weights: Floats, later: float, total: float) -> int:
    """How many it takes for their weights to reach `total`. Those to come each weigh `later`."""
    sums = weights.cumsum()
    if len(sums) and sums[-1] >= total - 1e-9:
        return int(sums.searchsorted(total - 1e-9)) + 1
    return len(sums) + math.ceil((total - weights.sum()) / later - 1e-9)


def population_cut(cut: BlindedCut, hypothesis: Hypothesis) -> BlindedCut:
    if hypothesis.population is None:
        return cut
    return BlindedCut(cut.time, select(cut.patients, in_population(cut.patients, hypothesis)))
