"""The workflow's `ingest` step."""

from midcourse.steps.engine.script import run_step
from midcourse.steps.ingest import ingest

run_step(ingest)
