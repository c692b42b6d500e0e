import json
import sys
from contextlib import ExitStack
from dataclasses import asdict

from midcourse.errors import MidcourseError
from midcourse.steps import sequence
from midcourse.steps.launch import step_command
from midcourse.steps.work import CLOSED, LATEST, LOGS, OPEN, ROUND, STATUS, Work

STUDY = Path.cwd()
# `midcourse run` names its run, holds the study, and has recovered the record already.
FRONT_DOOR = "run" in config

if not FRONT_DOOR and Path("config/config.yaml").exists():

    configfile: "config/config.yaml"


try:
    REQUEST = sequence.request_of(config)
    OPEN_SOURCES, CLOSED_SOURCES = sequence.sources_of(STUDY, REQUEST, config)
    RUN = config.get("run") or sequence.run_key(STUDY, REQUEST)
except MidcourseError as problem:
    print(problem, file=sys.stderr)
    sys.exit(problem.exit_status)

WORK = Work(STUDY, RUN)
HELD = ExitStack()


wildcard_constraints:
    round=r"\d+",
    label=r"look-\d+|update",


onstart:
    if not FRONT_DOOR:
        HELD.enter_context(sequence.started(STUDY, REQUEST, keep=RUN))


def step(script):
    return step_command(SCRIPTS / script, RUN)


def everything(wildcards):
    """Each checkpoint's outcome decides what is asked for next, which also orders the two sides."""

    def reached(name, **wildcards):
        getattr(checkpoints, name).get(**wildcards)

    return [str(path) for path in sequence.targets(WORK, REQUEST, reached)]


def recorded(side):
    """The manifest of the record entry that a report is made from."""
    return lambda wildcards: str(sequence.manifest_of(STUDY, side, wildcards.label))
