"""The workflow's `gather_simulation` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.gather_simulation import gather_simulation
from midcourse.steps.handover.simulation import SimulationFolder

run_step(gather_simulation, SimulationFolder)
