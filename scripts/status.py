"""The workflow's `status` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.status import status

run_step(status)
