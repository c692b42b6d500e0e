"""The workflow's `open_report` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.open_report import open_report

run_step(open_report)
