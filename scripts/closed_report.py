"""The workflow's `closed_report` step."""

from midcourse.steps.closed_report import closed_report
from midcourse.steps.engine.script import run_step

run_step(closed_report)
