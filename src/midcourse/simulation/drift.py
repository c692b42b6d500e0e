"""Patients who enter late in a trial, and differ from the earlier ones."""

from pydantic import ValidationError

from midcourse.plan.hypotheses import endpoint_name
from midcourse.plan.scenarios import Drift, OutcomeModel, Scenario
from midcourse.simulation.cohort import ScenarioError

_HAZARD = {"survival", "median", "hazard"}  # any of which replaces another


def after_drift(scenario: Scenario, drift: Drift) -> Scenario:
    """The scenario as it is for them."""
    models, changed = scenario.outcome_models, {}
    for section, later in drift.changes.items():
        if section not in models:
            raise ScenarioError(
                f"drift names {endpoint_name(section)}, for which the scenario has no outcome "
                "model; remove it"
            )
        keys, new = (each.model_dump(exclude_unset=True) for each in (models[section], later))
        if new.keys() & _HAZARD:
            ousted = _HAZARD if isinstance(later.hazard, tuple) else {*_HAZARD, "changes_at"}
            keys = {key: value for key, value in keys.items() if key not in ousted}
        if later.coefficients:
            new["coefficients"] = models[section].coefficients | later.coefficients
        try:
            changed[section] = OutcomeModel(**keys | new)
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ScenarioError(f"drift.{section}: {problem}") from None
    return scenario.with_models(changed)
