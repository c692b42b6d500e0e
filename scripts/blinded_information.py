"""The workflow's `blinded_information` step."""

from midcourse.steps.blinded import check_information
from midcourse.steps.runner import run_step

run_step(check_information)
