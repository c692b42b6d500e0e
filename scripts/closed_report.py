"""The workflow's `closed_report` step."""

from midcourse.steps.closed_report import write_closed_report
from midcourse.steps.runner import run_step

run_step(write_closed_report)
