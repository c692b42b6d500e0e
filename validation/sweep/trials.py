"""What is measured of a swept plan's trials, and how many it takes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from runner import Runner
from verdicts import NOMINAL

from midcourse.monitoring.unblinded.inference import sequential_inference
from midcourse.plan import Plan
from midcourse.simulation.blocks import short_lived_memory
from midcourse.simulation.cases import Case, cases_of
from midcourse.simulation.conduct import conduct_all
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats
from sweep.choices import Choices
from sweep.plans import plan_keys

BENEFIT, HARM, MISSED = range(3)
SCREENED = {"null": 6_000, "effect": 2_000}
LAST_SCREEN, CONFIRMED, QUICK_TRIALS = 24_000, 100_000, 3
SUSPECT = 0.027


@dataclass
class Cell:
    """A plan under one of its scenarios."""

    number: int
    choices: Choices
    scenario: str
    rows: Floats | None = None

    @cached_property
    def case(self) -> Case:
        return cases_of(Plan.model_validate(plan_keys(self.choices)), [self.scenario])[0]

    @cached_property
    def subject(self) -> tuple[Case, dict[str, float]]:
        effects = VirtualTrials(self.case).true_effects
        for each in self.case.plan.hypotheses if self.scenario == "null" else ():
            assert math.isclose(effects[each.name], each.endpoint.null_value, abs_tol=1e-9), self
        return self.case, effects

    @property
    def trials(self) -> int:
        return 0 if self.rows is None else len(self.rows)

    def measured(self, column: int) -> Floats:
        """Of the trials that have it: a graph gives no interval, nor does a trial with no test."""
        assert self.rows is not None
        values = self.rows[:, column]
        if (column, self.scenario, self.choices["futility"]) == (HARM, "null", "binding"):
            # Futility stops these trials short of the mirrored boundary. Their interval's other
            # limit makes that tail's claim.
            values = self.rows[:, MISSED] * (1 - self.rows[:, BENEFIT])
        return values[~np.isnan(values)]

    def errors(self) -> dict[int, tuple[float, float]]:
        """Each rate and its standard error if it were nominal. Misses are halved, to one tail's."""
        found = {}
        for column, tails in ((BENEFIT, 1), (HARM, 1), (MISSED, 2)):
            if count := len(values := self.measured(column)):
                variance = tails * NOMINAL * (1 - tails * NOMINAL) / count
                found[column] = float(values.mean()) / tails, math.sqrt(variance) / tails
        return found

    @property
    def worst(self) -> float:
        return max((rate for rate, _ in self.errors().values()), default=0.0)

    @property
    def suspect(self) -> bool:
        return self.worst > SUSPECT

    def extend(self, runner: Runner, trials: int) -> None:
        more = runner.between(errors, self.subject, self.trials, trials)
        self.rows = more if self.rows is None else np.concatenate([self.rows, more])


def errors(subject: tuple[Case, dict[str, float]], seed: int, numbers: range) -> Floats:
    """For each trial: whether a true null was rejected, whether the mirror image of its test would
    have rejected one, and whether the stagewise interval missed the effect. NaN does not apply."""
    (case, effects), rows = subject, np.full((len(numbers), 3), np.nan)
    virtual = VirtualTrials(case)
    protocol, lead = virtual.protocol, virtual.protocol.lead.name
    nulls = {
        each.name
        for each in protocol.hypotheses
        if math.isclose(effects[each.name], each.endpoint.null_value, abs_tol=1e-9)
    }
    mirrored = nulls if protocol.graph else {lead}  # a secondary is tested only behind its gate
    with short_lived_memory():
        for row, trial in zip(rows, conduct_all(virtual, seed, numbers), strict=True):
            looks = trial.looks
            if nulls:
                row[BENEFIT] = any(look.verdicts.get(name) for look in looks for name in nulls)
            if lead in nulls:
                tests = (look.tests.tested.get(name) for look in looks for name in mirrored)
                row[HARM] = any(test.z <= -test.boundaries.efficacy_z for test in tests if test)
            if lead in looks[-1].tests.tested and not protocol.graph:
                interval = sequential_inference(protocol, looks)
                row[MISSED] = not interval.covers(effects[lead], case.plan.design.alpha)
    return rows
