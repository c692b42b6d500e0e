"""The workflow's `latest_open_report` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.latest_open_report import latest_open_report

run_step(latest_open_report)
