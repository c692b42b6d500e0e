"""Virtual trials a second on one core, beside rpact and beside the first release.

Each contestant is a process that times a batch of trials whenever it is asked. They take turns, so
that all meet the same load on the machine.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from midcourse.plan import PLAN_FILE
from midcourse.study.examples import example_files

RELEASE, TURNS = "51a4649", 21
LOG_RANK = Path(__file__).with_name("five_looks.yaml")

_OURS = """
import gc, sys, time
from pathlib import Path
from midcourse.plan import parse_plan
from midcourse.simulation.blocks import run_block
from midcourse.simulation.cases import cases_of
from midcourse.simulation.{module} import {kind}
trials = {kind}(cases_of(parse_plan(Path(sys.argv[1]).read_bytes()), ["no-effect"])[0])
run_block(trials, {{"primary": 0.0}}, 1, range(5))
gc.freeze()
for turn, _ in enumerate(sys.stdin, start=4):
    started = time.process_time()
    run_block(trials, {{"primary": 0.0}}, 1, range(250 * turn, 250 * turn + 250))
    print((time.process_time() - started) / 250 * 1000, flush=True)
"""
_RPACT = """
suppressMessages(library(rpact))
design <- getDesignGroupSequential(typeOfDesign = "asOF", informationRates = 1:5 / 5, alpha = 0.025)
turns <- file("stdin", "r")
while (length(readLines(turns, 1))) {
  used <- system.time(getSimulationSurvival(
    design, lambda2 = 0.05, hazardRatio = 1, directionUpper = FALSE, accrualTime = c(0, 24),
    maxNumberOfSubjects = 600, plannedEvents = 70 * 1:5, maxNumberOfIterations = 1000))
  cat(used[[1]] + used[[2]], "\\n")
  flush(stdout())
}
"""


def measure() -> list[tuple[str, float, float, str]]:
    ours = [sys.executable, "-c", _OURS.format(module="virtual_trials", kind="VirtualTrials")]
    first = [sys.executable, "-c", _OURS.format(module="population", kind="Population")]
    with tempfile.TemporaryDirectory() as folder:
        (ordinal := Path(folder, "plan.yaml")).write_bytes(example_files("ordinal")[PLAN_FILE])
        source, old_plan = _release(Path(folder))
        rpact = ["Rscript", "-e", _RPACT] if shutil.which("Rscript") else ["false"]
        log_rank, peer = _in_turn(([*ours, LOG_RANK], {}), (rpact, {}))
        now, then = _in_turn(([*ours, ordinal], {}), ([*first, old_plan], {"PYTHONPATH": source}))
    return [
        ("a log-rank trial of five looks", median(log_rank), math.nan, "ms"),
        ("the same in rpact", median(peer), math.nan, "ms"),
        ("our trials a second over rpact's (at least)", _ratio(peer, log_rank), 1.5, "times"),
        ("a trial of the ordinal example", median(now), math.nan, "ms"),
        (f"the same in release {RELEASE}", median(then), math.nan, "ms"),
        ("our trials a second over that release's (at least)", _ratio(then, now), 2, "times"),
    ]


def _ratio(slow: list[float], fast: list[float]) -> float:
    return median(a / b for a, b in zip(slow, fast, strict=True))


def _release(folder: Path) -> tuple[str, Path]:
    """Its source and its ordinal plan, from the git history if there is one."""
    archive = folder / "release.zip"
    command = ["git", "-C", Path(__file__).parents[1], "archive", "--output", archive, RELEASE]
    if shutil.which("git") and not subprocess.run(command, capture_output=True).returncode:
        shutil.unpack_archive(archive, folder / "release")
    return str(folder / "release/src"), folder / "release/resources/examples/ordinal" / PLAN_FILE


def _in_turn(*contestants: tuple[list[object], dict[str, str]]) -> list[list[float]]:
    """Each one's milliseconds for a trial, turn by turn. They are NaN if it cannot run."""
    with ExitStack() as stack:
        timers = [stack.enter_context(_timer(*each)) for each in contestants]
        turns = [[next(timer) for timer in timers] for _ in range(TURNS + 1)]
    return [list(times) for times in zip(*turns[1:], strict=True)]


@contextmanager
def _timer(command: list[object], environment: dict[str, str]) -> Iterator[Iterator[float]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [*map(str, command)], env=os.environ | environment, bufsize=0, **pipes
    ) as process:

        def times() -> Iterator[float]:
            while True:
                try:
                    process.stdin.write(b"\n")
                    yield float(process.stdout.readline())
                except (BrokenPipeError, ValueError):
                    yield math.nan

        yield times()
