"""The workflow's `gather_simulation` step."""

from midcourse.steps.runner import run_step
from midcourse.steps.simulating import SimulationWork, gather

run_step(gather, SimulationWork)
