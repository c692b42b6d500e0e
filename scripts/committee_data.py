"""The workflow's `committee_data` step."""

from midcourse.steps.committee_data import committee_data
from midcourse.steps.engine.script import run_step

run_step(committee_data)
