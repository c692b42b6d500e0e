"""The workflow's `estimate` step."""

from midcourse.steps.runner import run_step
from midcourse.steps.unblinded import estimate

run_step(estimate)
