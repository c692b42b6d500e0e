"""Patients who enter late in a trial, and differ from the earlier ones."""

from pydantic import ValidationError

from midcourse.plan.hypotheses import endpoint_name
from midcourse.plan.scenarios import Drift, OutcomeModel, Scenario
from midcourse.simulation.cohort import ScenarioError


def after_drift(scenario: Scenario, drift: Drift) -> Scenario:
    """The scenario as it is for them."""
    models, changed = scenario.outcome_models, {}
    for section, later in drift.changes.items():
        if section not in models:
            raise ScenarioError(
                f"drift names {endpoint_name(section)}, for which the scenario has no outcome "
                "model; remove it"
            )
        keys = models[section].model_dump(exclude_unset=True)
        try:
            changed[section] = OutcomeModel(**keys | later.model_dump(exclude_unset=True))
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ScenarioError(f"drift.{section}: {problem}") from None
    return scenario.with_models(changed)
