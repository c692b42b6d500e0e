"""The workflow's `boundaries` step."""

from midcourse.steps.boundaries import boundaries
from midcourse.steps.engine.script import run_step

run_step(boundaries)
