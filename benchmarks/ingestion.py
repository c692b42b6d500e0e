"""CPU time and peak memory of reading an export, each size in a new process.

The export is two CSV files: patients with an outcome and three covariates, and ten dated visits
each with three time-varying covariates. Imports and the allocation are included.
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PATIENTS = 100_000
VISITS_EACH = 10

PLAN = """\
format: 1
title: Ingestion benchmark
data:
  subjects: {file: subjects.csv, id: id, entry: entry}
  allocation: {file: subjects.csv, arm: arm, control: Placebo, treatment: Active}
  visits: {file: visits.csv, time: date}
design: {alpha: 0.025, looks: {information: [0.5]}, efficacy: {family: lan-demets-obf}}
primary:
  estimand: mean-difference
  method: aipw
  outcome: y
  known_at: seen
  follow_up: 365
  benefit: higher
  baseline: [age, score, site]
  time_varying: [marker, pressure, discharged]
"""

# VmHWM, where there is one: on Linux ru_maxrss starts from the size of the parent process.
INGEST = """\
import json, pathlib, re, resource, sys, time
from midcourse.data.export.allocation import read_allocation
from midcourse.data.reading import read_export
from midcourse.plan import load_plan
study = pathlib.Path(sys.argv[1])
plan = load_plan(study)
patients = read_export(study, plan).patients
read_allocation(study, plan, patients.ids)
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([time.process_time(), peak, len(patients.outcomes["primary"].visits.time)]))
"""


def write_study(study: Path, patients: int) -> None:
    rng = np.random.default_rng(1)
    ids = np.array([f"S-{number:06d}" for number in range(patients)])
    entry = np.datetime64("2020-01-01") + rng.integers(0, 1000, patients)
    patient = np.repeat(np.arange(patients), VISITS_EACH)
    day = 30 * np.tile(np.arange(VISITS_EACH), patients) + rng.integers(0, 7, len(patient))
    tables = {
        "subjects.csv": {
            "id": ids,
            "arm": rng.choice(["Placebo", "Active"], patients),
            "entry": entry,
            "seen": entry + 365,
            "y": rng.normal(size=patients).round(6),
            "age": rng.integers(18, 90, patients),
            "score": rng.normal(size=patients).round(6),
            "site": rng.choice([f"Site {letter}" for letter in "ABCDEFGH"], patients),
        },
        "visits.csv": {
            "id": ids[patient],
            "date": entry[patient] + day,
            "marker": rng.normal(size=len(patient)).round(6),
            "pressure": rng.normal(130, 15, len(patient)).round(1),
            "discharged": rng.integers(0, 2, len(patient)),
        },
    }
    for name, columns in tables.items():
        rows = zip(*(map(str, column.tolist()) for column in columns.values()), strict=True)
        with (study / name).open("w") as file:
            file.write(",".join(columns) + "\n")
            file.writelines(",".join(row) + "\n" for row in rows)
    (study / "config").mkdir()
    (study / "config" / "plan.yaml").write_text(PLAN)


def measure() -> list[tuple[str, float, float, str]]:
    """Name, measured value, target (NaN for none) and unit of each figure."""
    figures = []
    for patients, targets in ((PATIENTS, (10.0, 1.5)), (PATIENTS // 10, (math.nan, math.nan))):
        with tempfile.TemporaryDirectory() as study:
            write_study(Path(study), patients)
            printed = subprocess.check_output([sys.executable, "-c", INGEST, study])
        seconds, peak, visits = json.loads(printed)
        name = f"Ingest {patients:,} patients and {visits:,} visits"
        figures += [
            (name, seconds, targets[0], "s"),
            (f"{name}: memory", peak / 1e9, targets[1], "GB"),
        ]
    return figures
