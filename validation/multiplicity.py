"""The familywise error of graphs, for every set of true null hypotheses in both examples."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
from runner import Runner
from settings import Keys, example
from verdicts import Table, count, error_rate

from midcourse.simulation.cases import Case
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats

TRIALS, QUICK_TRIALS = 20_000, 100

_EFFECTS = {"os": 0.65, "pfs": 0.6, "response": 0.2}
_DATED: Keys = {
    "design": {
        "looks": {
            "information": None,
            "check_every": None,
            "at": ["2025-01-15", "2025-08-01"],
            "final": "2026-01-15",
            "planned": [0.35, 0.7],
        }
    }
}
_RESIZED: Keys = {
    "design": {
        "looks": {"information": None, "check_every": None, "outcomes": [135], "planned": [0.35]},
        "reestimation": {
            "rule": "conditional-power",
            "effect": "observed",
            "max_sample_size": 1080,
        },
    }
}
_SUBGROUP: Keys = {
    "endpoints": {"pfs": None, "response": None},
    "populations": {"asia": {"where": {"region": "Asia"}, "share": 0.3}},
    "hypotheses": {"pfs": None, "response": None, "asia": {"population": "asia"}},
    "design": {"efficacy": {"family": "lan-demets-pocock"}},
    "planning": None,
}


def settings() -> Iterator[tuple[str, Case]]:
    for size in (3, 2, 1):
        for nulls in combinations(_EFFECTS, size):
            effects = {
                name: {"effect": each} for name, each in _EFFECTS.items() if name not in nulls
            }
            yield f"oncology: {', '.join(nulls)}", example("oncology", {"endpoints": effects})
    for nulls, effects in (("low, high", {}), ("low", {"high": 0.8}), ("high", {"low": 0.8})):
        scenario = {"endpoints": {"pain": {"effect_by_arm": effects}}}
        yield f"two-doses: {nulls}", example("two-doses", scenario)
    yield "two-doses, resized: low, high", example("two-doses", {}, _RESIZED)
    yield "two-doses, looks by date: low, high", example("two-doses", {}, _DATED)
    holm = {"hypotheses": {"os": {"weight": None, "passes": None}}}
    alone = {"endpoints": {"pfs": None, "response": None}}
    yield "a subgroup and everyone: both", example("oncology", alone, _SUBGROUP, holm)


def false_rejections(case: Case, seed: int, numbers: range) -> Floats:
    """Every look is held whatever was recommended, which can only add to the error."""
    virtual = VirtualTrials(case, Path())
    nulls = {name for name, effects in virtual.source.stated_effects().items() if effects == {0}}
    trials = (conduct(virtual, seed, number, go_on=True) for number in numbers)
    return np.array(
        [any(nulls & step.look.verdicts.keys() for step in trial.steps) for trial in trials], float
    )


def tables(runner: Runner) -> Iterator[Table]:
    table = Table(
        "Familywise error of graphs",
        "Each row names the true null hypotheses. No trial stops early, and arms are dropped as "
        "recommended.",
    )
    for label, case in settings():
        rows = runner.until_clear(false_rejections, case, TRIALS, QUICK_TRIALS, np.mean)
        table.rows[label] = {"Trials": count(rows), "Familywise error": error_rate(rows, TRIALS)}
    yield table
