"""What every workflow script shares: its arguments, its log, and how it fails."""

import argparse
import errno
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from midcourse.caches import announce_compiling, place_matplotlib_cache
from midcourse.errors import MidcourseError
from midcourse.files import json_bytes
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.study.folders import CLOSED

PROBLEM = "problem.json"
DISK_FULL = "The disk is full. Free some space and run again; nothing recorded is lost."


def run_step(step: Callable[..., None], kind: type[WorkFolder] = WorkFolder) -> None:
    """Call `step(work, ...)` with the script's options, which are named as its parameters.

    Whatever the step or its libraries print goes to its log, which is closed if the step is.
    """
    parser = argparse.ArgumentParser(description=step.__doc__)
    parser.add_argument("--run", required=True, help="the name of the run's work folder")
    parser.add_argument("--log", required=True, type=Path)
    for name, parameter in list(inspect.signature(step).parameters.items())[1:]:
        parser.add_argument(f"--{name}", required=True, type=parameter.annotation)
    options = vars(parser.parse_args())
    work, log = kind(Path.cwd(), options.pop("run")), options.pop("log")
    console = os.fdopen(os.dup(2), "w")
    try:
        work.write(log, b"")
        descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
        place_matplotlib_cache()
        if not log.is_relative_to(CLOSED):  # what a closed step compiles could depend on its result
            announce_compiling(partial(print, file=console, flush=True))
        step(work, **options)
    except Exception as error:
        problem = as_problem(error)
        if problem is None:
            traceback.print_exc()
            problem = MidcourseError(
                f"Midcourse itself failed in a step; the details are in {log}."
            )
        print(problem, file=console, flush=True)
        with suppress(OSError):
            told = {"exit_status": problem.exit_status, "problems": problem.problems}
            work.write(work.open(PROBLEM), json_bytes(told))
        sys.exit(problem.exit_status)
    # Everything is written and synced; unloading numba and pandas would only cost time.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def as_problem(error: Exception) -> MidcourseError | None:
    """The error in words for the user, if it is not a fault of ours."""
    if isinstance(error, MidcourseError):
        return error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return MidcourseError(DISK_FULL)
    if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return _with_status(2, f"{error.filename}: {error.strerror}. Check its permissions.")
    return None


def told_problem(work: WorkFolder) -> MidcourseError | None:
    """What a failed step of this run left word of."""
    try:
        told = json.loads(work.read(work.open(PROBLEM)))
    except FileNotFoundError:
        return None
    return _with_status(told["exit_status"], *told["problems"])


def _with_status(exit_status: int, *problems: str) -> MidcourseError:
    error = MidcourseError(*problems)
    error.exit_status = exit_status
    return error
