"""The workflow's `simulate_chunk` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.handover.simulation import SimulationFolder
from midcourse.steps.simulate_chunk import simulate_chunk

run_step(simulate_chunk, SimulationFolder)
