"""The workflow's `blinded_review` step."""

from midcourse.steps.blinded_review import blinded_review
from midcourse.steps.engine.script import run_step

run_step(blinded_review)
