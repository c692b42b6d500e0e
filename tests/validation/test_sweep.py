"""The sweep meets every pair of choices, leaves out only what it says, and can fail."""

import random
from importlib import import_module
from itertools import combinations, product

import numpy as np
import pytest
from pydantic import ValidationError
from shared_files import CHECKOUT

from midcourse.errors import InputError
from midcourse.estimators.statistics.welch import Welch
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "validation")
    return lambda name: import_module(f"sweep.{name}")


@pytest.mark.slow
def test_every_pair_of_any_allowed_plan_is_met(sweep):
    choices, plans, rng = sweep("choices"), sweep("covering").covering(), random.Random(3)
    assert all(map(choices.allowed, plans))
    met = {pair for plan in plans for pair in combinations(plan.items(), 2)}
    drawn = (
        {factor: rng.choice(levels) for factor, levels in choices.FACTORS.items()}
        for _ in range(40_000)
    )
    seen = {
        pair for each in filter(choices.allowed, drawn) for pair in combinations(each.items(), 2)
    }
    assert seen <= met and len(seen) > 0.98 * len(met)


@pytest.mark.slow
def test_what_is_said_to_be_refused_is_refused(sweep):
    choices, plain, tried = sweep("choices"), sweep("causes").PLAIN, 0
    for exclusion in (each for each in choices.EXCLUSIONS if each.refusal):
        for levels in product(*exclusion.choices.values()):
            own = dict(zip(exclusion.choices, levels, strict=True))
            if own.get("timing") == "events":
                own.setdefault("estimand", "hazard-ratio")
            plan = plain | own
            plan["estimator"] = next(
                n for n, e in choices.ESTIMANDS.items() if plan["estimand"] in e
            )
            keys = sweep("plans").plan_keys(plan)
            if keys["design"].get("events") == 0:
                keys["design"] |= {"events": 100, "looks": {"events": [50]}}
            with pytest.raises((InputError, ValidationError), match=exclusion.refusal):
                protocol_of(Plan.model_validate(keys))
            tried += 1
    assert tried > 50


@pytest.mark.slow
def test_every_plan_goes_through_a_few_trials(sweep, capsys):
    assert import_module("validate").main(["sweep", "sweep-causes", "--quick"]) == 0
    rows = capsys.readouterr().out.count("| 3 |")
    assert rows == len(sweep("report").cells()) + len(sweep("causes").CAUSES)


@pytest.mark.parametrize(
    ("changes", "rate", "trials", "verdict"),
    [
        ({}, 0.0264, 100_000, "pass"),
        ({}, 0.0267, 100_000, "FAIL"),
        ({"boundary": "pocock", "truth": "drift"}, 0.0278, 100_000, "limit"),
        ({"boundary": "pocock", "truth": "drift"}, 0.0285, 100_000, "warned"),
        ({"boundary": "pocock", "truth": "drift"}, 0.033, 100_000, "FAIL"),  # warned of too little
        ({"boundary": "pocock", "truth": "skew"}, 0.0278, 100_000, "FAIL"),
    ],
)
def test_a_plan_above_the_standard_needs_a_warning_with_its_figure(
    sweep, changes, rate, trials, verdict
):
    rows = np.zeros((trials, 3))
    rows[: round(rate * trials), sweep("trials").HARM] = 1
    cell = sweep("trials").Cell(0, sweep("causes").PLAIN | changes, "null", rows)
    row = sweep("report").row_of(cell, 100_000)
    assert [row[name].verdict for name in ("Benefit", "Harm", "Coverage")] == [
        "pass",
        verdict,
        "pass",
    ]


def test_a_test_that_is_too_bold_becomes_a_suspect(sweep, monkeypatch):
    runner, right = import_module("runner").Runner(seed=1), Welch.z
    monkeypatch.setattr(Welch, "z", lambda self, null: 1.5 * right(self, null))
    cell = sweep("trials").Cell(0, sweep("causes").PLAIN, "null")
    cell.extend(runner, 300)
    assert cell.suspect and all(rate > 0.05 for rate, _ in cell.errors().values())
