"""The workflow's `ingest_allocation` step."""

from midcourse.steps.allocation import ingest_allocation
from midcourse.steps.runner import run_step

run_step(ingest_allocation)
