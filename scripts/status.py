"""The workflow's `status` step."""

from midcourse.steps.blinded import write_status
from midcourse.steps.runner import run_step

run_step(write_status)
