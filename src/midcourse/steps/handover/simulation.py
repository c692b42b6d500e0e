"""A simulation as its jobs find it.

A finished block is a file named by all that it depends on, and is no output of any rule. So a
simulation resumes wherever it was cut off, even on other cores. The Snakefile imports this module,
so the numerical ones are imported late.
"""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from midcourse.files import file_sha256, sha256
from midcourse.record.software import code_digest
from midcourse.steps.engine.work_folder import WorkFolder

if TYPE_CHECKING:
    from midcourse.simulation.cases import Case

RESULTS = Path("results/simulation")
LOGS, BLOCKS = RESULTS / "logs", RESULTS / "unfinished"
TOTALS = "totals.jsonl"
WORK = RESULTS / "work"
JOB_FILE, PLAN_COPY = "job.json", "plan.yaml"


@dataclass(frozen=True)
class Simulation:
    """What was asked for. No `scenarios` means all; `generator` is `file.py:function`."""

    scenarios: tuple[str, ...]
    trials: int
    seed: int
    generator: str | None = None


@dataclass(frozen=True)
class Job:
    asked: Simulation
    chunks: int
    minutes: int  # ample for a chunk
    keys: list[str]  # by case, as are the true effects
    true_effects: list[dict[str, float]]
    side_by_side: bool = False  # all chunks run at once, on one machine

    def block_files(self) -> Iterator[tuple[int, range, Path]]:
        """Each block's case, trials and file."""
        from midcourse.simulation.tally import blocks

        for case, key in enumerate(self.keys):
            for numbers in blocks(self.asked.trials):
                yield case, numbers, BLOCKS / key / f"{numbers.start}-{numbers.stop}.json"

    def share_of(self, chunk: int) -> list[tuple[int, range, Path]]:
        """Its own blocks and then, lest it idle beside a slower core, the next one's last first."""
        blocks = [*self.block_files()]
        helps = self.side_by_side and self.chunks > 1
        others = blocks[(chunk + 1) % self.chunks :: self.chunks] if helps else []
        return blocks[chunk :: self.chunks] + others[::-1]


class SimulationFolder(WorkFolder):
    """Apart from the files of `run`, which may start and tidy up at any time."""

    def open(self, name: str, round: int | str | None = None) -> Path:
        return WORK / self.key / name

    def job(self) -> Job:
        """Snakemake starts up while the job is being prepared, and waits for it here."""
        while not (self.study / self.open(JOB_FILE)).exists():
            if not (self.study / self.open(PLAN_COPY)).exists():
                sys.exit("No simulation is under way; start one with `midcourse simulate`.")
            time.sleep(0.02)
        content = json.loads(self.read(self.open(JOB_FILE)))
        return Job(**content | {"asked": Simulation(**content["asked"])})


def case_key(study: Path, case: "Case", asked: Simulation) -> str:
    """A name that changes with anything that a case's trials depend on."""
    files = []
    if case.scenario.resample and not asked.generator:
        from midcourse.simulation.resampling import resampled_files

        files = [study / name for name in resampled_files(case.plan, case.scenario.resample)]
    state = [
        case.label,
        case.plan.model_dump_json(exclude_unset=True),
        case.scenario.model_dump_json(exclude_unset=True),
        asked.seed,
        generator_facts(asked),
        [file_sha256(file) for file in files],
        code_digest(),
        [metadata.version(name) for name in ("numpy", "scipy", "numba")],
    ]
    return sha256(json.dumps(state).encode())[:24]


def generator_facts(asked: Simulation) -> dict[str, str] | None:
    if asked.generator is None:
        return None
    file, _, function = asked.generator.rpartition(":")
    return {"file": Path(file).name, "function": function, "sha256": file_sha256(Path(file))}
