"""The workflow's `record_meeting` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.record_meeting import record_meeting

run_step(record_meeting)
