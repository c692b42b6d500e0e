"""Whole commands, by the wall clock, on two cores."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

MIDCOURSE = str(Path(sys.executable).with_name("midcourse"))

# Between them these reach every kernel.
_EVERY_KERNEL = """
import sys
import midcourse
rule = {"family": "conditional-power", "parameter": 0.2}
midcourse.boundaries([0.5, 1], futility=rule, power=0.9)
midcourse.stagewise_inference([50, 75], [1.9, 2.7], [2.96, 2.36])
midcourse.secondary_boundaries([0.5, 1], r=0.5, n=100)
for study in sys.argv[1:]:
    midcourse.estimate(study, cut=None)
    midcourse.blinded_information(study, cut=None)
"""


def seconds(*line: object, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([*map(str, line)], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def measure() -> list[tuple[str, float, float, str]]:
    with tempfile.TemporaryDirectory() as folder:
        studies = {name: Path(folder, name) for name in ("udca", "colon", "ordinal", "binary")}
        for name, study in studies.items():
            seconds(MIDCOURSE, "init", study, "--example", name)
        kernels = [sys.executable, "-c", _EVERY_KERNEL, *studies.values()]
        cold, warm = (seconds(*kernels, NUMBA_CACHE_DIR=f"{folder}/cache") for _ in range(2))
        seconds(*kernels)
        looks = []
        for attempt in range(3):
            study = Path(folder, f"look-{attempt}")
            seconds(MIDCOURSE, "init", study)
            looks.append(seconds(MIDCOURSE, "run", study, "--cores", 2))
        idle = [seconds(MIDCOURSE, "run", study, "--cores", 2) for _ in range(5)]
        ordinal = seconds(MIDCOURSE, "run", studies["ordinal"], "--cores", 2)
    return [
        ("Compiling every kernel, once per installation", cold - warm, 30, "s"),
        ("One look of the demo through the workflow, with reports", median(looks), 15, "s"),
        ("One look of the ordinal example, likewise", ordinal, 15, "s"),
        ("A run with nothing new", median(idle), 4, "s"),
        ("`midcourse --help`", median(seconds(MIDCOURSE, "--help") for _ in range(9)), 0.3, "s"),
    ]
