"""The papers' settings, and variations of them, as cases for the simulator."""

from functools import cache, reduce
from pathlib import Path
from typing import Any

import yaml

from midcourse.plan import PLAN_FILE, Plan
from midcourse.simulation.cases import Case, cases_of
from midcourse.study.examples import example_files

Keys = dict[str, Any]

COMMON: Keys = {
    "format": 1,
    "title": "Validation",
    "data": {
        "subjects": {"file": "subjects.csv", "id": "id", "entry": "entry"},
        "allocation": {"file": "arms.csv", "arm": "arm", "control": "0", "treatment": "1"},
        "time_unit": "days",
    },
    "design": {"alpha": 0.025, "efficacy": {"family": "lan-demets-obf"}},
}
_PLAIN = {"baseline": None, "time_varying": None, "short_term": None}

COMPLETERS: Keys = {"primary": _PLAIN | {"method": "completers"}}
IPW: Keys = {"primary": _PLAIN | {"method": "ipw"}}
UNADJUSTED: Keys = {"primary": {"baseline": None}}
BASELINE_ONLY: Keys = {"primary": {"time_varying": None}}
PUBLISHED: Keys = {"primary": {"variance": "published"}}


def setting(name: str, *changes: Keys, effect: bool = False) -> Case:
    """A setting of settings.yaml with each change laid over it. None takes a key away."""
    keys = reduce(laid_over, (keys_of(name), *changes), COMMON)
    scenario, under_effect = keys.pop("scenario"), keys.pop("effect")
    keys["scenarios"] = {name: laid_over(scenario, under_effect) if effect else scenario}
    return cases_of(Plan.model_validate(keys))[0]


def keys_of(name: str) -> Keys:
    return _settings()[name]


def with_noise(name: str, count: int) -> Keys:
    """The change that adds baseline covariates related to nothing."""
    noise = [f"noise{number}" for number in range(count)]
    baseline = [*keys_of(name)["primary"]["baseline"], *noise]
    return {"primary": {"baseline": baseline}, "scenario": {"noise": noise}}


def laid_over(below: Keys, above: Keys) -> Keys:
    merged = dict(below)
    for key, value in above.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            merged[key] = laid_over(below.get(key, {}), value)
        else:
            merged[key] = value
    return merged


@cache
def _settings() -> dict[str, Keys]:
    return yaml.safe_load(Path(__file__).with_name("settings.yaml").read_bytes())


def example(name: str, scenario: Keys, *changes: Keys) -> Case:
    """The example's plan under its scenario `no-effect`, with these laid over each."""
    keys = reduce(laid_over, changes, yaml.safe_load(example_files(name)[PLAN_FILE]))
    keys["scenarios"] = {name: laid_over(keys["scenarios"]["no-effect"], scenario)}
    return cases_of(Plan.model_validate(keys))[0]
