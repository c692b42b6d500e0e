"""The workflow's `decision` step."""

from midcourse.steps.decision import decision
from midcourse.steps.engine.script import run_step

run_step(decision)
