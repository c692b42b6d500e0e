"""The error rates of the defaults, with unblinded re-estimation and a gated secondary."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from runner import Runner
from settings import COMPLETERS, IPW, UNADJUSTED, Keys, keys_of, laid_over, setting
from verdicts import Cell, Table, count, error_rate, mean, tails

from midcourse.monitoring.unblinded.look import REJECTIONS, tested
from midcourse.simulation.cases import Case
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats

TRIALS, FEWER_TRIALS, QUICK_TRIALS = 40_000, 20_000, 300
CORRELATION = 0.95
REJECTED, SECONDARY, SIZE, FRACTION, FIRST_Z, LAST_Z, UNTESTED, MIRRORED = range(8)


class Design(NamedTuple):
    """`effect` is about 60% of the design's, near where the familywise error peaks."""

    label: str
    name: str
    method: Keys
    look: float
    planned: float
    effect: Keys
    parts: tuple[float, ...] = ()  # the secondary's weights, if early deaths foretell it


DESIGNS = (
    Design("kaplan-meier", "survival", UNADJUSTED, 8, 0.55, {"effect": 0.35}),
    Design("kaplan-meier, augmented", "survival", {}, 8, 0.55, {"effect": 0.3}),
    Design("completers", "ordinal", COMPLETERS, 195, 0.44, {"effect": 1.35}),
    Design("ipw", "ordinal", IPW, 195, 0.6, {"effect": 1.35}, (0.44, 0.37, 0.19)),
    Design("aipw, time-varying", "ordinal", {}, 195, 0.67, {"effect": 1.3}, (0.5, 0.31, 0.19)),
    Design("sequential-regression", "short-term", {}, 908, 0.46, {"effect_scale": 0.5}),
)


CONTINUOUS = Design("", "continuous", {}, 130, 0.58, {"effect": 3.5})


def tables(runner: Runner) -> Iterator[Table]:
    table = Table(
        "Error rates of the defaults",
        "Two stages, re-estimation up to twice the size, and a gated secondary without effect. The "
        "type I error is under no effect at all, and the familywise error under a primary effect.",
    )
    for design in DESIGNS:
        null = null_decisions(runner, resized(design), TRIALS, QUICK_TRIALS)
        case = resized(design, with_effect(design))
        effect = runner.rows(decisions, case, FEWER_TRIALS, QUICK_TRIALS)
        table.rows[design.label] = {
            "Trials": count(null),
            **tails(null[:, REJECTED], null[:, MIRRORED], TRIALS),
            "Familywise error": error_rate(effect[:, SECONDARY], FEWER_TRIALS),
            "Primary's power": Cell(f"{effect[:, REJECTED].mean():.2f}"),
        }
    yield table
    table = Table("Error rates of other designs", "All with re-estimation, and by AIPW.")
    for label, case, column in _other_designs():
        if column == SECONDARY:
            rows = runner.rows(decisions, case, FEWER_TRIALS, QUICK_TRIALS)
            errors = {"Benefit": error_rate(rows[:, column], FEWER_TRIALS)}
        else:
            rows = null_decisions(runner, case, FEWER_TRIALS, QUICK_TRIALS)
            errors = tails(rows[:, REJECTED], rows[:, MIRRORED], FEWER_TRIALS)
        table.rows[label] = {"Trials": count(rows), "Mean size": mean(rows[:, SIZE], 0), **errors}
    yield table


def _other_designs() -> Iterator[tuple[str, Case, int]]:
    lagging = {
        "secondary": COMPLETERS["primary"] | {"follow_up": 78},
        "design": {"gatekeeping": {"weights": [0.33, 0.5, 0.17]}},
    }
    case = resized(CONTINUOUS, lagging, with_effect(CONTINUOUS))
    yield "Scenario 3, a secondary at week 78 in three parts: familywise", case, SECONDARY
    alone: Keys = {"secondary": None, "scenario": {"secondary": None}}
    margin = {
        "primary": {"estimand": "risk-difference", "margin": 0.1, "effect": 0},
        "scenario": {"primary": {"effect": 0.1}},
    }
    case = resized(Design("", "binary", {}, 195, 0.67, {}), alone, margin)
    yield "Scenario 2, at a non-inferiority margin of 0.1 in risk", case, REJECTED
    falling = {"design": {"reestimation": {"allow_decrease": True, "effect": "design"}}}
    yield "Scenario 3, the size may fall", resized(CONTINUOUS, alone, falling), REJECTED
    looks = {"at": [104, 130, 182], "planned": [0.4, 0.58, 0.9]}
    case = resized(CONTINUOUS, alone, {"design": {"looks": looks, "reestimation": {"look": 2}}})
    yield "Scenario 3, four stages, resized after the second", case, REJECTED


def resized(design: Design, *changes: Keys) -> Case:
    """Two stages, up to twice the size, and a null secondary that is analysed as the primary is."""
    keys = laid_over(keys_of(design.name), design.method)
    secondary = laid_over(keys["primary"], {"outcome": "second", "effect": None})
    model: Keys = {"correlation": {"primary": CORRELATION}}
    if design.name == "survival":
        model = laid_over(keys["scenario"]["primary"], model)
    else:
        continuous = {"estimand": "mean-difference", "categories": None, "known_at": None}
        secondary, model["sd"] = laid_over(secondary, continuous), 1
    two_stages = {
        "looks": {"at": [design.look], "planned": [design.planned], "final": None},
        "reestimation": {
            "rule": "conditional-power",
            "effect": "observed",
            "max_sample_size": 2 * keys["design"]["sample_size"],
        },
    }
    if design.parts:
        two_stages["gatekeeping"] = {"weights": design.parts}
    gated = {"design": two_stages, "secondary": secondary, "scenario": {"secondary": model}}
    return setting(design.name, design.method, gated, *changes)


def with_effect(design: Design) -> Keys:
    return {"scenario": {"primary": design.effect}}


def null_decisions(runner: Runner, case: Case, trials: int, quick_trials: int) -> Floats:
    def worst(rows: Floats) -> float:
        return rows[:, [REJECTED, MIRRORED]].mean(axis=0).max()

    return runner.until_clear(decisions, case, trials, quick_trials, worst)


def decisions(case: Case, seed: int, numbers: range) -> Floats:
    """What the simulator's trials come to, in the columns REJECTED to MIRRORED.

    A scenario with `parameters` draws its outcomes from generator.py.
    """
    generator = f"{Path(__file__).with_name('generator.py')}:draw"
    population, rows = (
        VirtualTrials(case, Path(), generator if case.scenario.parameters else None),
        [],
    )
    for number in numbers:
        looks = conduct(population, seed, number).looks
        first, last = looks[0].estimates.estimated.get("primary"), looks[-1]
        test = last.tests.tested.get("primary")
        rows.append(
            (
                last.recommendation in REJECTIONS,
                bool(last.verdicts.get("secondary")),
                last.estimates.enrolled,
                first.fraction if first else math.nan,
                first.z if first else math.nan,
                test.z if test else math.nan,
                any("primary" not in look.tests.tested for look in looks),
                any(t.z <= -t.boundaries.efficacy_z for _, t in tested(looks, case.plan.lead)),
            )
        )
    return np.array(rows, dtype=np.float64)
