"""The workflow's `boundaries` step."""

from midcourse.steps.runner import run_step
from midcourse.steps.unblinded import set_boundaries

run_step(set_boundaries)
