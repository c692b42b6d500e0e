"""Example studies with edited plans, and their virtual trials."""

import studies

from midcourse.plan import load_plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.virtual_trials import VirtualTrials

# Turns the demo into the setting of Hattori and Uno (2022), section 5.1.
SURVIVAL = {"design__looks": {}, "primary__follow_up": 5, "primary__baseline": ["v1", "v2"]}

study_of = studies.example


def population(folder, name, scenario, generator=None, **edits):
    plan = load_plan(study_of(folder, name, **edits))
    return VirtualTrials(cases_of(plan, [scenario])[0], folder, generator)
