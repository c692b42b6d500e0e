"""The public calculator for a graph of hypotheses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from midcourse.errors import InputError
from midcourse.plan.boundaries import Efficacy
from midcourse.plan.graph import GraphKeys, nodes_of
from midcourse.plan.looks import MAX_LOOKS
from midcourse.sequential.arguments import RuleArgument, checked_level, is_real, section_of
from midcourse.sequential.boundaries import StoppingRules, Timing
from midcourse.sequential.graph.series import (
    SequentialTests,
    adjusted_p_values,
    check_spending,
    rejections,
)
from midcourse.sequential.graph.weights import Graph

_OF_THE_TESTS = ("z", "information", "spending_time", "efficacy")

ByLook = tuple[float | None, ...]


@dataclass(frozen=True)
class TestedHypothesis:
    """All but `rejected_at` have an entry for each look. Levels and p-values are one-sided."""

    rejected_at: int | None
    """The look, counted from 1."""
    adjusted_p: tuple[float, ...]
    """At most alpha exactly when it has been rejected by that look."""
    level: ByLook
    """Its alpha in the round that rejects it, or else when the look ends; None at later looks."""
    efficacy_z: ByLook
    """The bound of its latest test at that level; None if there is none, or it is infinite."""
    repeated_p: ByLook
    """None at a look that does not test it."""
    sequential_p: ByLook
    """The least repeated p so far."""


@dataclass(frozen=True)
class MultipleTest:
    hypotheses: dict[str, TestedHypothesis]


def multiple_test(
    hypotheses: Mapping[str, Mapping[str, Any]],
    alpha: float = 0.025,
    efficacy: RuleArgument = "lan-demets-obf",
    procedure: str = "graph",
    look_back: bool = False,
    planned: None = None,
    correlation: None = None,
) -> MultipleTest:
    """Test a graph of hypotheses over a trial's looks so far (Maurer and Bretz 2013).

    Each hypothesis has lists `z` and `information`, with an entry for every look and None where it
    is not tested. `spending_time` is such a list too, and 1 marks its last look; without it,
    `information` must be a fraction. `weight`, `passes`, `together_with` and `efficacy` are as in a
    plan. `alpha` is one-sided. The graph is the only `procedure`, and takes neither `planned` nor
    `correlation`.

    >>> found = multiple_test({
    ...     "os": {"weight": 1, "passes": "pfs", "z": [3.1], "information": [0.5]},
    ...     "pfs": {"z": [1.9], "information": [1]},
    ... })
    >>> [each.rejected_at for each in found.hypotheses.values()]
    [1, None]
    """
    alpha, _ = checked_level(alpha, 1)
    if procedure != "graph" or planned is not None or correlation is not None:
        raise InputError(
            "the only procedure is 'graph', which takes neither planned nor correlation"
        )
    if not isinstance(look_back, bool | np.bool_):
        raise InputError(f"look_back is {look_back!r}; give True or False")
    graph = _graph(hypotheses)
    count = max(len(_by_look(name, keys, "z")) for name, keys in hypotheses.items())
    tests = {
        name: _tests(name, keys, count, alpha, efficacy, bool(look_back))
        for name, keys in hypotheses.items()
    }
    rejected_at: dict[str, int] = {}
    levels, looks = [], range(1, count + 1)
    for look in looks:
        new, reached = rejections(graph, alpha, tests, [*rejected_at], look)
        rejected_at |= dict.fromkeys(new, look)
        levels.append(reached)
    adjusted = adjusted_p_values(graph, alpha, tests, rejected_at, count)
    return MultipleTest(
        {
            name: TestedHypothesis(
                rejected_at.get(name),
                tuple(each[name] for each in adjusted),
                tuple(each.get(name) for each in levels),
                tuple(_latest_bound(own, look, levels[look - 1].get(name)) for look in looks),
                tuple(map(own.repeated_p.get, looks)),
                tuple(map(own.sequential_p, looks)),
            )
            for name, own in tests.items()
        }
    )


def _latest_bound(tests: SequentialTests, look: int, level: float | None) -> float | None:
    counted = tests.counted(look)
    bound = tests.bound(counted[-1], level) if counted and level else math.inf
    return bound if bound < math.inf else None


def _graph(hypotheses: Any) -> Graph:
    if not isinstance(hypotheses, Mapping) or not all(
        isinstance(name, str) and isinstance(keys, Mapping) for name, keys in hypotheses.items()
    ):
        raise InputError("hypotheses must map each name to its keys, such as z and information")
    known, places = (*_OF_THE_TESTS, *GraphKeys.model_fields), {}
    for name, keys in hypotheses.items():
        if stray := [key for key in keys if key not in known]:
            raise InputError(
                f"hypotheses.{name} has no key {stray[0]!r}; use one of {', '.join(known)}"
            )
        own = {key: value for key, value in keys.items() if key not in _OF_THE_TESTS}
        places[name] = section_of(GraphKeys, own, f"hypotheses.{name}")
    try:
        return Graph(nodes_of(places))
    except ValueError as problem:
        raise InputError(str(problem)) from None


def _tests(
    name: str,
    keys: Mapping[str, Any],
    count: int,
    alpha: float,
    efficacy: RuleArgument,
    look_back: bool,
) -> SequentialTests:
    key = f"hypotheses.{name}"
    section = "efficacy" if keys.get("efficacy") is None else f"{key}.efficacy"
    rule = section_of(Efficacy, keys.get("efficacy") or efficacy, section)
    check_spending(rule, alpha, section)
    spent_by = "information" if keys.get("spending_time") is None else "spending_time"
    columns = [_by_look(name, keys, each) for each in ("z", "information", spent_by)]
    if any(len(column) != count for column in columns):
        raise InputError(
            f"{key} needs {count} entries in z, information and any spending_time: one for each "
            "look, with None where it is not tested"
        )
    looks, timings, statistics = [], [], []
    for look, (z, information, time) in enumerate(zip(*columns, strict=True), start=1):
        if z is None:
            continue
        if information is None or time is None:
            raise InputError(f"{key} has a z at look {look}, but no information or spending time")
        last = math.isclose(time, 1)
        if not (last or 0 < time < 1):
            raise InputError(
                f"{key}.{spent_by} is {time:g} at look {look}. Give a spending_time above 0 for "
                "each look, which is 1 at its last"
            )
        looks.append(look)
        statistics.append(z)
        timings.append(Timing(information, time, look, last))
    for before, now in pairwise([Timing(0.0, 0.0, 0, False), *timings]):
        if before.final:
            raise InputError(
                f"{key} has a z at look {now.planned_look}, after its last look; give None there"
            )
        if now.information <= before.information or now.spending_time < before.spending_time:
            raise InputError(
                f"{key}: at look {now.planned_look} its information must be positive and rise, and "
                "its spending time cannot fall; give None at a look that adds nothing"
            )
    rules = StoppingRules(alpha, 1, 0.9, (1.0,), rule, None, 0.0, ())
    return SequentialTests(rules, look_back, looks, timings, statistics)


def _by_look(name: str, keys: Mapping[str, Any], key: str) -> list[float | None]:
    values = keys.get(key)
    try:
        entries = [] if isinstance(values, str | bytes | Mapping) else list(values)  # type: ignore[arg-type]
    except TypeError:
        entries = []
    numbers = all(each is None or (is_real(each) and math.isfinite(each)) for each in entries)
    if not (0 < len(entries) <= MAX_LOOKS and numbers):
        raise InputError(
            f"hypotheses.{name}.{key} must be a list for 1 to {MAX_LOOKS} looks, each a finite "
            "number or None"
        )
    return [None if each is None else float(each) for each in entries]
