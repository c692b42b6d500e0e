"""The workflow's `decision` step."""

from midcourse.steps.runner import run_step
from midcourse.steps.unblinded import recommend

run_step(recommend)
