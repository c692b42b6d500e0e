"""How fast `midcourse simulate` is: wall time of the whole command."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from midcourse.commands.init import from_example


def simulate(study: Path, trials: int, cores: int) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the largest process, whether a worker or not."""
    command = [sys.executable, "-m", "midcourse", "simulate", str(study), "--scenario", "no-effect"]
    command += ["--trials", str(trials), "--cores", str(cores)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * unit / 1e6


def measure() -> list[tuple[str, float, float, str]]:
    """The `ordinal` example under no effect, where nearly every trial holds all five looks."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder)
        from_example(study, "ordinal")
        simulate(study, 10, 1)  # compiles the kernels, as only an installation's first use does
        start_up, _ = simulate(study, 10, 1)
        short, short_memory = simulate(study, 10_000, 2)
        long, long_memory = simulate(study, 100_000, 2)
        alone, _ = simulate(study, 100_000, 1)
    return [
        ("simulate 10,000 trials, two cores", short, 20, "s"),
        ("simulate 100,000 trials, two cores", long, 150, "s"),
        ("speed-up of two cores over one, 100,000 trials (at least)", alone / long, 1.8, "times"),
        ("peak memory of any process, 100,000 trials", long_memory, 1000, "MB"),
        ("peak memory of any process, 10,000 trials", short_memory, math.nan, "MB"),
        ("simulate 10 trials: start-up, tables and report", start_up, math.nan, "s"),
    ]
