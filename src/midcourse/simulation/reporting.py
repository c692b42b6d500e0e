"""Virtual outcomes that reach the data late."""

from dataclasses import replace

import numpy as np

from midcourse.plan.scenarios import LateReporting
from midcourse.trial import Bools, Floats, Outcomes


def delays(rng: np.random.Generator, rule: LateReporting, treated: Bools) -> Floats:
    """Each patient's, which holds for all their outcomes. It is 0 for most."""
    treated_share = rule.share if rule.treated_share is None else rule.treated_share
    chance, length = rng.random((2, len(treated)))
    return (chance < np.where(treated, treated_share, rule.share)) * (1 - length) * rule.up_to


def reported_after(delay: Floats, outcomes: Outcomes) -> Outcomes:
    """Losses are on file when they happen."""
    return replace(outcomes, time=outcomes.time + delay * ~np.isnan(outcomes.value))
