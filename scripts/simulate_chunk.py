"""The workflow's `simulate_chunk` step."""

from midcourse.steps.runner import run_step
from midcourse.steps.simulating import SimulationWork, simulate_chunk

run_step(simulate_chunk, SimulationWork)
