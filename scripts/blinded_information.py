"""The workflow's `blinded_information` step."""

from midcourse.steps.blinded_information import blinded_information
from midcourse.steps.engine.script import run_step

run_step(blinded_information)
