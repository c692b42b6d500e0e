"""The workflow's `record` step."""

from midcourse.steps.recording import record_look
from midcourse.steps.runner import run_step

run_step(record_look)
