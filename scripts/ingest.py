"""The workflow's `ingest` step."""

from midcourse.steps.ingestion import ingest
from midcourse.steps.runner import run_step

run_step(ingest)
