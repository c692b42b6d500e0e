"""Timing an R package on the same data."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np


def in_r(script: str, columns: Mapping[str, np.ndarray]) -> float | None:
    """The number that a script prints of the data frame `d`. None if R or a package is missing."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        file, table = Path(folder, "trial.csv"), np.column_stack([*columns.values()])
        np.savetxt(file, table, delimiter=",", header=",".join(columns), comments="")
        command = ["Rscript", "-e", f"d <- read.csv(commandArgs(TRUE)[1])\n{script}", str(file)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    return None if done.returncode else float(done.stdout)
