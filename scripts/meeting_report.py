"""The workflow's `meeting_report` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.meeting_report import meeting_report

run_step(meeting_report)
