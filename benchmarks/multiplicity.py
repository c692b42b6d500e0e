"""CPU time of a graph's p-values, and of a look as its hypotheses grow in number."""

import json
import math
from pathlib import Path

from sequential import milliseconds

from midcourse import multiple_test
from midcourse.monitoring.unblinded.decision import hold_look
from midcourse.monitoring.unblinded.look import HeldLook, LookContext
from midcourse.monitoring.unblinded.result import result_of
from midcourse.plan import Plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials

_CASES = Path(__file__).parents[1] / "resources/reference/multiplicity.json"
_MEAN = {"estimand": "mean-difference", "method": "completers", "follow_up": 9, "benefit": "higher"}


def second_look(count: int) -> float:
    """With its result, for Holm's graph of so many endpoints in 600 patients."""
    names = [f"y{number}" for number in range(count)]
    plan = Plan.model_validate(
        {
            "format": 1,
            "title": "Benchmark",
            "data": {"subjects": {"file": "subjects.csv", "id": "id", "entry": "entry"}},
            "design": {
                "alpha": 0.025,
                "sample_size": 600,
                "looks": {"outcomes": [200, 400]},
                "efficacy": {"family": "lan-demets-obf"},
            },
            "endpoints": {name: _MEAN | {"outcome": name} for name in names},
            "hypotheses": {name: {} for name in names},
            "scenarios": {
                "some": {
                    "accrual": {"over": 100},
                    "endpoints": {name: {"sd": 1, "effect": 0.2} for name in names},
                }
            },
        }
    )
    virtual = VirtualTrials(cases_of(plan)[0])
    first, second, _ = conduct(virtual, 1, 0, go_on=True).steps
    held: HeldLook = hold_look(
        LookContext(virtual.protocol, first.progress, [], first.look.due), first.cut
    )
    at = LookContext(virtual.protocol, second.progress, [held], second.look.due)
    return milliseconds(lambda: result_of(at, hold_look(at, second.cut).look, second.cut), 2)


def measure() -> list[tuple[str, float, float, str]]:
    cases = {case["id"]: case["inputs"] for case in json.loads(_CASES.read_text())["cases"]}
    six = cases["six-hypotheses-look-back"]
    few, many = second_look(5), second_look(40)
    return [
        (
            "all p-values of six hypotheses at three looks",
            milliseconds(lambda: multiple_test(**six), 20),
            8.0,
            "ms",
        ),
        ("a look at 5 hypotheses", few, math.nan, "ms"),
        ("a look at 40 hypotheses", many, math.nan, "ms"),
        ("the cost of each of 40 over that of each of 5", many / 8 / few, 1.25, "times"),
    ]
