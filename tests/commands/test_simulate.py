"""`midcourse simulate`, through Snakemake."""

import json
import shutil
import subprocess
import sys
import time

import pyarrow.parquet as pq
import pytest
import studies

from midcourse.plan import load_plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.summary import simulate

pytestmark = pytest.mark.slow

# Waits at each trial while a file beside it exists, so that a test can act in mid-simulation.
HELD_UP = """
import pathlib, time

def draw(rng, treated, parameters):
    here = pathlib.Path(__file__).parent
    while (here / "hold").exists() and list(here.glob("results/simulation/unfinished/*/*.json")):
        time.sleep(0.05)
    if len(treated) == 170:
        with (here / "drawn").open("a") as log:
            log.write(".")
    return {"time": 1 + rng.exponential(2000, len(treated))}
"""


def assert_table_holds(study, summaries):
    """To the last bit."""
    rows = pq.read_table(study / "results/simulation/summary.parquet").to_pylist()
    looks = pq.read_table(study / "results/simulation/looks.parquet").to_pylist()
    for row, summary in zip(rows, summaries, strict=True):
        assert row["case"] == summary.case.label and row["trials"] == summary.trials
        own = [look for look in looks if look["case"] == row["case"]]
        figures = [look for by_look in summary.looks.values() for look in by_look]
        for cells, found in zip([row, *own], [summary.overall, *figures], strict=True):
            assert {name: (cells[name], cells[f"{name}_mcse"]) for name in found} == found
    return rows


def test_two_cores_give_the_numbers_of_one_process_and_read_no_data(tmp_path):
    grid = {"scenarios__design-effect__grid": {"primary.effect": [1.25]}}
    study = studies.example(tmp_path / "a {study}", "ordinal", **grid)
    shutil.rmtree(study / "resources")
    done = studies.command("simulate", study, "--trials", 300, "--seed", 7, "--cores", 2)
    assert done.returncode == 0, done.stderr
    plan = load_plan(study)
    null, effect = assert_table_holds(study, [simulate(plan, c, 300, 7) for c in cases_of(plan)])
    assert (null["power"], effect["type_i_error"], effect["primary.effect"]) == (None, None, 1.25)
    assert f"{effect['power']:.4f}" in done.stdout and "seed 7" in done.stdout
    assert "Simulated 600 of 600 trials" in done.stderr
    folder = study / "results/simulation"
    provenance = json.loads(pq.read_schema(folder / "summary.parquet").metadata[b"midcourse"])
    assert provenance["seed"] == 7 and "numpy" in provenance["software"]["libraries"]
    report = (folder / "report.html").read_text()
    assert (folder / "tables/stopping.csv").read_text("utf-8-sig").startswith("Case,Look,Held,")
    assert f"{effect['power']:.4f}" in report and provenance["plan_sha256"] in report
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")
    assert not (folder / "work").exists() and not (folder / "unfinished").exists()
    assert not (study / "record").exists()


def test_a_killed_simulation_resumes_and_never_holds_up_a_run(tmp_path):
    study = studies.example(tmp_path)
    (study / "own.py").write_text(HELD_UP)
    (study / "hold").touch()
    generator = f"{study / 'own.py'}:draw"
    words = [
        "simulate",
        study,
        "--scenario",
        "no-effect",
        "--trials",
        750,
        "--generator",
        generator,
    ]
    line = [sys.executable, "-m", "midcourse", *map(str, words), "--cores", "1"]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as first:
        try:
            while not list(study.glob("results/simulation/unfinished/*/*.json")):
                assert first.poll() is None
                time.sleep(0.05)
            second = studies.command(*words)
            assert second.returncode == 3 and "Another simulation" in second.stderr
            assert studies.run(study)["looks_held"] == 1
            assert first.poll() is None and list(study.glob("results/simulation/work/*/job.json"))
        finally:
            first.kill()
            (study / "hold").unlink()
    again = studies.command(*words, "--cores", 2)
    assert again.returncode == 0 and "(resumed)" in again.stderr, again.stderr
    # The job that outlived the kill finishes its block, which may then be drawn twice.
    assert len((study / "drawn").read_text()) < 750 + 250 + 20
    assert_table_holds(
        study, [simulate(load_plan(study), "no-effect", 750, 1, generator=generator)]
    )


def test_a_problem_in_a_job_is_told_without_a_traceback(tmp_path):
    study = studies.example(tmp_path)
    (study / "own.py").write_text(
        "def draw(rng, treated, parameters):\n"
        "    if rng.bit_generator.seed_seq.spawn_key == (9,):\n"
        "        raise KeyError('rare')\n"
        "    return {'time': 1 + rng.exponential(2000, len(treated))}\n"
    )
    done = studies.command("simulate", ".", "--trials", 10, "--generator", "own.py:draw", cwd=study)
    assert done.returncode == 2 and "raised KeyError: 'rare'" in done.stderr
    assert "Traceback" not in done.stderr and not list(study.glob("results/simulation/*.parquet"))


@pytest.mark.parametrize(
    ("edits", "options", "words"),
    [
        ({}, ["--scenario", "nul"], "there are no-effect, design-effect"),
        ({"scenarios": None}, [], "has no `scenarios`"),
        ({"scenarios__no-effect__accrual": None}, [], "accrual.start must be a date"),
    ],
)
def test_bad_usage_exits_2(tmp_path, edits, options, words):
    done = studies.command("simulate", studies.example(tmp_path, **edits), *options)
    assert done.returncode == 2 and words in done.stderr and "Traceback" not in done.stderr
