"""One job's share of the virtual trials."""

import gc
import os
import sys
from itertools import groupby

from midcourse.errors import InputError
from midcourse.steps.handover.simulation import JOB_FILE, PLAN_COPY, SimulationFolder, case_key


def simulate_chunk(work: SimulationFolder, chunk: int) -> None:
    """Simulate this chunk's share of the blocks, skipping those that are done."""
    from midcourse.plan import parse_plan
    from midcourse.simulation.blocks import run_block
    from midcourse.simulation.cases import cases_of
    from midcourse.simulation.virtual_trials import VirtualTrials

    starter, job = os.getppid(), work.job()
    cases = cases_of(parse_plan(work.read(work.open(PLAN_COPY))), job.asked.scenarios)
    gc.freeze()  # else each full collection walks all that numba has loaded
    share = (block for block in job.share_of(chunk) if not (work.study / block[2]).exists())
    for place, blocks in groupby(share, lambda block: block[0]):
        virtual = VirtualTrials(cases[place], work.study, job.asked.generator)
        if case_key(work.study, cases[place], job.asked) != job.keys[place]:
            raise InputError(
                "Midcourse, the generator or the resampled data changed during the "
                "simulation, or differ on this machine. Start it again."
            )
        for _, numbers, path in blocks:
            if os.getppid() != starter or not (work.study / work.open(JOB_FILE)).exists():
                sys.exit("The simulation was stopped.")
            if not (work.study / path).exists():
                tally = run_block(virtual, job.true_effects[place], job.asked.seed, numbers)
                work.write(path, tally.to_bytes())
    work.write(work.open(f"chunk-{chunk}"), b"")
