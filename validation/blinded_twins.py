"""Each method's blinded information fraction against its unblinded one."""

import math
from collections.abc import Iterator

import numpy as np
from lagged_tables import ESTIMATORS
from runner import Runner
from settings import UNADJUSTED, Keys, setting
from verdicts import Cell, Table, widening, within

from midcourse.monitoring.blinded.information import blinded_fraction, blinded_twin
from midcourse.simulation.cases import Case
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats

TRIALS, QUICK_TRIALS, ALLOWED = 400, 40, 0.03


def _settings() -> Iterator[tuple[str, str, Keys]]:
    yield "RMST", "survival", UNADJUSTED
    yield "RMST, augmented", "survival", {}
    for number, name in enumerate(("ordinal", "binary", "continuous"), start=1):
        for estimator, method in ESTIMATORS.items():
            yield f"Scenario {number}, {estimator}", name, method
    looks = {"design": {"looks": {"at": [700, 908, 1100, 1400]}}}
    yield "Sequential regression", "short-term", looks
    adjusted = looks | {"primary": {"final_analysis": "adjusted"}}
    yield "Sequential regression, adjusted final", "short-term", adjusted


def tables(runner: Runner) -> Iterator[Table]:
    table = Table("Blinded information estimates", "")
    for label, name, changes in _settings():
        for hypothesis in ("no effect", "design effect"):
            case = setting(name, changes, effect=hypothesis == "design effect")
            rows = runner.rows(twins, case, TRIALS, QUICK_TRIALS)
            gap, excess = (max(each, key=abs) for each in np.nanmean(rows, axis=0).T)
            allowed = ALLOWED * widening(TRIALS, len(rows))
            table.rows[label][f"Fraction, {hypothesis}"] = within(f"{gap:+.3f}", gap, allowed)
            table.rows[label][f"1/se², {hypothesis}"] = Cell(f"{excess:+.1%}")
    table.legend = (
        f"Mean of blinded less unblinded, at the worst of four interim looks, from {len(rows):,} "
        f"trials. Allowed on the fraction: {ALLOWED}."
    )
    yield table


def twins(case: Case, seed: int, numbers: range) -> Floats:
    """By interim look: the excess of the blinded fraction, and the relative one of its 1/se²."""
    population = VirtualTrials(case)
    protocol = population.protocol
    rows = np.full((len(numbers), len(protocol.look_times), 2), math.nan)
    for row, number in zip(rows, numbers, strict=True):
        for step in conduct(population, seed, number, go_on=True).steps[:-1]:
            if now := step.look.estimates.estimated.get("primary"):
                at = protocol, step.progress, step.cut.blinded
                row[step.look.due.planned_look - 1] = (
                    blinded_fraction(*at).fraction - now.fraction,
                    blinded_twin(*at, protocol.sample_size, protocol.lead).information
                    / now.information
                    - 1,
                )
    return rows
