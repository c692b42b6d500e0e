"""`simulate`: blocks of virtual trials, scattered over Snakemake's jobs and gathered again."""

import math
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from midcourse.files import json_bytes, sha256
from midcourse.record.software import software
from midcourse.steps.engine.launch import Execution, allotted_cores, run_snakemake
from midcourse.steps.handover.simulation import (
    BLOCKS,
    JOB_FILE,
    PLAN_COPY,
    RESULTS,
    TOTALS,
    WORK,
    Job,
    Simulation,
    SimulationFolder,
    case_key,
    generator_facts,
)
from midcourse.study.lock import exclusive

if TYPE_CHECKING:
    from midcourse.simulation.cases import Case
    from midcourse.simulation.summary import Summary


_CLUSTER_MINUTES = 2  # of work for each job, which dwarfs its wait for the scheduler
_MOST_CLUSTER_JOBS = 200


def simulate(
    study: Path,
    asked: Simulation,
    execution: Execution,
    show: Callable[[int, int], None] = lambda done, total: None,
) -> list["Summary"]:
    """Write results/simulation. `show` is told the trials done, and how many there are."""
    from midcourse.plan import parse_plan, read_plan_file
    from midcourse.simulation.cases import cases_of

    content = read_plan_file(study)
    cases = cases_of(parse_plan(content), asked.scenarios)
    # A lock of its own, so that a long simulation never keeps a scheduled look waiting.
    alone = exclusive(study, RESULTS / ".lock", "simulation")
    with alone, _workflow(study, content, execution) as (work, snakemake):
        job = _prepare(study, cases, asked, execution)
        if snakemake.done():
            snakemake.result()
        watch = _Watch(study, job, show)
        work.write(work.open(JOB_FILE), json_bytes(asdict(job)))
        from midcourse.study.simulation_results import load_libraries, results_of

        load_libraries()
        provenance = _provenance(asked, content)
        while not (study / work.open(TOTALS)).exists():
            if wait([snakemake], 0.05).done:
                snakemake.result()
                break
            watch.count(at_most_every=1.0)
        watch.count()
        totals = work.read(work.open(TOTALS)).splitlines()
        summaries, files = results_of(cases, job.true_effects, totals, provenance)
        shutil.rmtree(study / RESULTS / "tables", ignore_errors=True)
        for name, file in files.items():
            work.write(RESULTS / name, file)
        snakemake.result()
        _forget_blocks(study, job)
    return summaries


def _prepare(study: Path, cases: list["Case"], asked: Simulation, execution: Execution) -> Job:
    """Check every case, and try it, which compiles the kernels once for all the jobs."""
    from midcourse.simulation.blocks import run_block
    from midcourse.simulation.tally import BLOCK
    from midcourse.simulation.virtual_trials import VirtualTrials

    keys, effects, minutes = [], [], 0.0
    for case in cases:
        virtual = VirtualTrials(case, study, asked.generator)
        keys.append(case_key(study, case, asked))
        effects.append(virtual.true_effects)
        run_block(virtual, effects[-1], asked.seed, range(3))
        started = time.process_time()
        run_block(virtual, effects[-1], asked.seed, range(3))
        minutes += (time.process_time() - started) / 3 * asked.trials / 60
    chunks = execution.cores or allotted_cores()
    if execution.profile:
        chunks = max(chunks, min(round(minutes / _CLUSTER_MINUTES), _MOST_CLUSTER_JOBS))
    chunks = min(chunks, len(cases) * math.ceil(asked.trials / BLOCK))
    limit = 10 + math.ceil(5 * minutes / chunks)
    return Job(asked, chunks, limit, keys, effects, side_by_side=not execution.profile)


def _provenance(asked: Simulation, plan: bytes) -> dict[str, Any]:
    return {
        "format": 1,
        "seed": asked.seed,
        "trials": asked.trials,
        "plan_sha256": sha256(plan),
        "generator": generator_facts(asked),
        "software": software(),
    }


def _forget_blocks(study: Path, job: Job) -> None:
    for _, _, path in job.block_files():
        (study / path).unlink(missing_ok=True)
    for folder in (*(BLOCKS / key for key in job.keys), BLOCKS):
        with suppress(OSError):  # another simulation's blocks wait there to be resumed
            (study / folder).rmdir()


class _Watch:
    """Counts finished blocks, which works wherever the jobs run."""

    def __init__(self, study: Path, job: Job, show: Callable[[int, int], None]) -> None:
        self.waiting = {study / path: len(numbers) for _, numbers, path in job.block_files()}
        self.folders = [study / BLOCKS / key for key in job.keys]
        self.show, self.total, self.counted = show, job.asked.trials * len(job.keys), -math.inf
        self.count()

    def count(self, at_most_every: float = 0.0) -> None:
        if time.monotonic() - self.counted >= at_most_every:
            for folder in self.folders:
                for file in folder.glob("*.json"):
                    self.waiting.pop(file, None)
            self.counted = time.monotonic()
            self.show(self.total - sum(self.waiting.values()), self.total)


@contextmanager
def _workflow(
    study: Path, plan: bytes, execution: Execution
) -> Iterator[tuple[SimulationFolder, Future[None]]]:
    """Start Snakemake in the background. It stops by itself once its work folder is gone."""
    shutil.rmtree(study / WORK, ignore_errors=True)
    # A new name each time, which a job left over from a killed simulation cannot write to.
    work, ended = SimulationFolder(study, os.urandom(8).hex()), Future[None]()
    work.write(work.open(PLAN_COPY), plan)

    def run() -> None:
        try:
            run_snakemake(work, {"simulation": True}, execution)
            ended.set_result(None)
        except Exception as error:
            ended.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        yield work, ended
    finally:
        for name in (PLAN_COPY, JOB_FILE):
            (study / work.open(name)).unlink(missing_ok=True)
        wait([ended], 30)  # on a cluster it has jobs to cancel
        shutil.rmtree(study / WORK, ignore_errors=True)
