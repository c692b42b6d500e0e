"""The workflow's `ingest_allocation` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.ingest_allocation import ingest_allocation

run_step(ingest_allocation)
