"""Who belongs to a population. A cut holds that as a factor among an endpoint's strata."""

import numpy as np

from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import Bools, Covariate, Outcomes, Patients

_PREFIX, _LEVELS = "Population ", ("no", "yes")


def population_factor(name: str, member: Bools) -> Covariate:
    return Covariate(_PREFIX + name, member.astype(np.float64), _LEVELS)


def is_population(factor: Covariate) -> bool:
    return factor.name.startswith(_PREFIX) and set(factor.levels or ()) <= set(_LEVELS)


def within(factor: Covariate) -> Bools:
    """A cut keeps only the levels that its patients have, so the codes alone do not tell."""
    return (np.array(factor.levels, np.str_) == _LEVELS[1])[factor.values.astype(np.int64)]


def members(outcomes: Outcomes, name: str) -> Bools:
    return within(next(each for each in outcomes.strata if each.name == _PREFIX + name))


def in_population(patients: Patients, hypothesis: Hypothesis) -> Bools:
    if hypothesis.population is None:
        return np.ones(len(patients.entry), np.bool_)
    return members(patients.outcomes[hypothesis.section], hypothesis.population)
