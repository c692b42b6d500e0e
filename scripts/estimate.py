"""The workflow's `estimate` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.estimate import estimate

run_step(estimate)
