"""Whole commands, by the wall clock, on two cores."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

MIDCOURSE = str(Path(sys.executable).with_name("midcourse"))

_EVERY_KERNEL = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
import estimators, sequential
estimators.run_every_kernel()
sequential.run_every_kernel()
"""


def seconds(*line: object, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([*map(str, line)], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def _bare_snakemake(folder: Path) -> float:
    folder.mkdir()
    (folder / "Snakefile").write_text(
        'rule one:\n    output: "done"\n    shell: "touch {output}"\n'
    )
    where = ("--snakefile", folder / "Snakefile", "--directory", folder)
    return seconds(sys.executable, "-m", "snakemake", *where, "--cores", 2)


def measure() -> list[tuple[str, float, float, str]]:
    with tempfile.TemporaryDirectory() as folder:
        example = Path(folder, "ordinal")
        seconds(MIDCOURSE, "init", example, "--example", "ordinal")
        kernels = [sys.executable, "-c", _EVERY_KERNEL]
        cold, warm = (seconds(*kernels, NUMBA_CACHE_DIR=f"{folder}/cache") for _ in range(2))
        seconds(*kernels)
        looks, bare = [], []
        for attempt in range(5):
            study = Path(folder, f"look-{attempt}")
            seconds(MIDCOURSE, "init", study)
            looks.append(seconds(MIDCOURSE, "run", study, "--cores", 2))
            bare.append(_bare_snakemake(Path(folder, f"bare-{attempt}")))
        idle = [seconds(MIDCOURSE, "run", study, "--cores", 2) for _ in range(5)]
        ordinal = seconds(MIDCOURSE, "run", example, "--cores", 2)
    return [
        ("Compiling every kernel, once per installation", cold - warm, 30, "s"),
        ("One look of the demo through the workflow, with reports", median(looks), 15, "s"),
        ("Snakemake with one rule that does nothing", median(bare), math.nan, "s"),
        ("That look over bare Snakemake", median(looks) / median(bare), 4, "times"),
        ("One look of the ordinal example, likewise", ordinal, 15, "s"),
        ("A run with nothing new", median(idle), 4, "s"),
        ("`midcourse --help`", median(seconds(MIDCOURSE, "--help") for _ in range(9)), 0.3, "s"),
    ]
