import json
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import asdict

from midcourse.errors import InputError, MidcourseError
from midcourse.steps.engine import sequence
from midcourse.steps.engine.launch import step_command
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.study.folders import CLOSED, LATEST, LOGS, OPEN, STATUS

STUDY = Path.cwd()
# `midcourse run` names its run, holds the study, and has recovered the record already.
FRONT_DOOR = "run" in config and "request" in config

if not FRONT_DOOR and Path("config/config.yaml").exists():

    configfile: "config/config.yaml"


@contextmanager
def without_traceback():
    try:
        yield
    except MidcourseError as problem:
        print(problem, file=sys.stderr)
        sys.exit(problem.exit_status)


with without_traceback():
    if workflow.modifier.path_modifier.replace_prefix(str(STATUS)) != str(STATUS):
        raise InputError(
            "Midcourse's module takes no `prefix`: the study is Snakemake's working directory. "
            "Choose that with `workdir:` or `--directory`."
        )
    if not SCRIPTS.is_dir():
        raise InputError("Import the installed workflow, with `snakefile: midcourse.SNAKEFILE`.")
    REQUEST = sequence.request_of(config)
    OPEN_SOURCES, CLOSED_SOURCES = sequence.sources_of(STUDY, REQUEST, config)
    RUN = config.get("run") or sequence.run_key(STUDY, REQUEST)

WORK = WorkFolder(STUDY, RUN)
HELD = []


wildcard_constraints:
    round=r"\d+",
    label=r"look-\d+|meeting-\d+|update",


def hold_study():
    """Once a rule of ours is wanted, for as long as Snakemake runs. A module has no `onstart`."""
    runs_jobs = workflow.is_main_process and workflow.executor_plugin and not workflow.dryrun
    if runs_jobs and not FRONT_DOOR and not HELD:
        HELD.append(ExitStack())
        with without_traceback():
            HELD[0].enter_context(sequence.started(STUDY, REQUEST, keep=RUN))


def from_study(names):
    """The input of a rule that reads the user's files or the record."""
    hold_study()
    return sequence.not_dated_ahead(STUDY, names)


def open_sources(wildcards):
    return from_study(OPEN_SOURCES)


def closed_sources(wildcards):
    return from_study(CLOSED_SOURCES)


def step(script):
    return step_command(SCRIPTS / script, RUN)


def everything(wildcards):
    """Each checkpoint's outcome decides what is asked for next, which also orders the two sides."""

    hold_study()

    def reached(name, **wildcards):
        getattr(checkpoints, name).get(**wildcards)

    return [str(path) for path in sequence.targets(WORK, REQUEST, reached)]


def recorded(side):
    """The manifest of the record entry that a report is made from."""
    return lambda wildcards: from_study([str(sequence.manifest_of(STUDY, side, wildcards.label))])
