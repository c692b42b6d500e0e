"""The workflow's `blinded_review` step."""

from midcourse.steps.blinded import review_sample_size
from midcourse.steps.runner import run_step

run_step(review_sample_size)
