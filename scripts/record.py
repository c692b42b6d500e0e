"""The workflow's `record` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.record import record

run_step(record)
