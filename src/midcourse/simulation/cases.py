"""The cases to simulate: a plan's scenarios, with their grids written out."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import ValidationError

from midcourse.errors import InputError
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.document import Document
from midcourse.plan.messages import explain
from midcourse.plan.scenarios import Scenario

MAX_CASES = 1000


@dataclass(frozen=True)
class Case:
    """One point of a scenario's grid. Its `plan` has no scenarios of its own."""

    name: str
    point: dict[str, str]  # the grid's values, by key
    plan: Plan
    scenario: Scenario

    @property
    def label(self) -> str:
        values = ", ".join(f"{key}={value}" for key, value in self.point.items())
        return f"{self.name} ({values})" if values else self.name


def cases_of(plan: Plan, names: Sequence[str] = ()) -> list[Case]:
    """The cases of the named scenarios, by default of all."""
    if not plan.scenarios:
        raise InputError(
            f"{PLAN_FILE} has no `scenarios`. Add one, as in the plan that "
            "`midcourse init DIR --example binary` writes."
        )
    if unknown := [name for name in names if name not in plan.scenarios]:
        raise InputError(
            f"--scenario {unknown[0]} is not in {PLAN_FILE}; there are {', '.join(plan.scenarios)}."
        )
    chosen = {name: plan.scenarios[name] for name in names or plan.scenarios}
    count = sum(math.prod(map(len, scenario.grid.values())) for scenario in chosen.values())
    if count > MAX_CASES:
        raise InputError(
            f"{PLAN_FILE}: the scenarios' grids make {count} cases, past the limit of {MAX_CASES}."
        )
    return [case for name, scenario in chosen.items() for case in _grid(plan, name, scenario)]


def _grid(plan: Plan, name: str, scenario: Scenario) -> list[Case]:
    bare = plan.model_copy(update={"scenarios": {}})
    if not scenario.grid:
        return [Case(name, {}, bare, scenario)]
    cases = []
    for values in product(*scenario.grid.values()):
        content = bare.model_dump(exclude_unset=True, by_alias=True)
        own = scenario.model_dump(exclude_unset=True, exclude={"grid"})
        for key, value in zip(scenario.grid, values, strict=True):
            _set(content if key.startswith(("design.", "hypotheses.")) else own, key, value, name)
        point = dict(zip(scenario.grid, map(_shown, values), strict=True))
        content["scenarios"] = {name: own}
        try:
            edited = Plan.model_validate(content)
        except ValidationError as error:
            path, words = explain(error, Document(PLAN_FILE, content))[0]
            key = ".".join(map(str, path[2:] if path[:1] == ("scenarios",) else path))
            where = Case(name, point, bare, scenario).label
            raise InputError(f"{PLAN_FILE}: the grid of scenario {where}: {key}: {words}") from None
        plain = edited.model_copy(update={"scenarios": {}})
        cases.append(Case(name, point, plain, edited.scenarios[name]))
    return cases


def _set(section: dict[str, Any], key: str, value: Any, name: str) -> None:
    *above, last = key.split(".")
    for step in above:
        if section.get(step) is None:
            section[step] = {}
        section = section[step]
        if not isinstance(section, dict):
            raise InputError(
                f"{PLAN_FILE}: scenarios.{name}.grid has {key}, but {step} holds no keys. "
                "List whole values of it."
            )
    section[last] = value


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")
