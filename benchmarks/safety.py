"""Wall time and peak memory of `midcourse meeting` on a large trial, from CSV to both reports.

The events fall on 1,500 terms in 25 body systems, a few common and most rare, and 4% are serious.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

PATIENTS, EVENTS_EACH, TERMS = 20_000, 25, 1500
PLAN = """\
format: 1
title: Safety benchmark
data:
  subjects: {file: adsl.csv, id: USUBJID, entry: RANDDT}
  allocation: {file: adsl.csv, arm: TRT01P, control: Placebo, treatment: Active}
design:
  alpha: 0.025
  sample_size: 20000
  looks: {information: [0.9]}
  efficacy: {family: lan-demets-obf}
primary: {estimand: risk-ratio, method: completers, outcome: Y, follow_up: 365, benefit: lower}
safety: {events: {file: adae.csv}}
report: {baseline: [AGE, SEX], subgroups: [SEX], site: SITEID}
"""
# The largest resident size of any process below this one, which Linux gives in kilobytes.
MEETING = """\
import resource, subprocess, sys
line = [sys.executable, "-m", "midcourse", "meeting", sys.argv[1], "--cut", "2023-01-01"]
subprocess.run([*line, "--cores", "2"], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1024 if sys.platform == "linux" else 1))
"""


def write_study(study: Path, patients: int) -> None:
    rng, count = np.random.default_rng(1), patients * EVENTS_EACH
    ids = np.array([f"S-{number:06d}" for number in range(patients)])
    entry = np.datetime64("2020-01-01") + rng.integers(0, 700, patients)
    arm = rng.choice(["Placebo", "Active"], patients)
    subjects = {
        "USUBJID": ids,
        "TRT01P": arm,
        "TRT01A": arm,
        "RANDDT": entry,
        "TRTSDT": entry,
        "TRTEDT": entry + 365,
        "RFENDT": entry + 395,
        "DCDECOD": rng.choice(["COMPLETED", "ADVERSE EVENT"], patients, p=[0.9, 0.1]),
        "SITEID": rng.integers(100, 400, patients),
        "AGE": rng.integers(18, 90, patients),
        "SEX": rng.choice(["F", "M"], patients),
        "Y": (rng.random(patients) < 0.2).astype(int),
    }
    patient, chances = rng.integers(0, patients, count), 1 / np.arange(1, TERMS + 1)
    term, serious = rng.choice(TERMS, count, p=chances / chances.sum()), rng.random(count) < 0.04
    onset = entry[patient] + rng.integers(-5, 390, count)
    events = {
        "USUBJID": ids[patient],
        "TRTA": arm[patient],
        "AETERM": [f"As reported in record {number}" for number in range(count)],
        "AEDECOD": np.array([f"Preferred term number {each}" for each in range(TERMS)])[term],
        "AEBODSYS": np.array([f"Disorders of body system {each}" for each in range(25)])[term % 25],
        "ASTDT": onset,
        "AENDT": onset + rng.integers(0, 30, count),
        "AESEV": rng.choice(["MILD", "MODERATE", "SEVERE"], count, p=[0.6, 0.3, 0.1]),
        "AESER": np.where(serious, "Y", "N"),
        "AEREL": rng.choice(["NONE", "POSSIBLE", "PROBABLE"], count),
        "AEACN": rng.choice(["DOSE NOT CHANGED", "DRUG WITHDRAWN"], count, p=[0.99, 0.01]),
        "AEOUT": np.where(serious & (rng.random(count) < 0.03), "FATAL", "RECOVERED/RESOLVED"),
    }
    for name, columns in (("adsl", subjects), ("adae", events)):
        pd.DataFrame(columns).to_csv(study / f"{name}.csv", index=False)
    (study / "config").mkdir()
    (study / "config" / "plan.yaml").write_text(PLAN)


def measure() -> list[tuple[str, float, float, str]]:
    figures = []
    for patients, targets in ((PATIENTS, (60.0, 2.0)), (PATIENTS // 10, (math.nan, math.nan))):
        with tempfile.TemporaryDirectory() as study:
            write_study(Path(study), patients)
            start = time.perf_counter()
            peak = int(subprocess.check_output([sys.executable, "-c", MEETING, study]))
            seconds = time.perf_counter() - start
        name = f"A meeting on {patients:,} patients and {patients * EVENTS_EACH:,} adverse events"
        figures += [
            (name, seconds, targets[0], "s"),
            (f"{name}: memory", peak / 1e9, targets[1], "GB"),
        ]
    return figures
