"""The workflow's `open_report` step."""

from midcourse.steps.open_report import write_open_report
from midcourse.steps.runner import run_step

run_step(write_open_report)
