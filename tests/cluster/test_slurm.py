"""The SLURM profile against the real scheduler that one_node_slurm.py starts."""

import json
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import studies
from studies import command

from midcourse.study.installation import checkout

pytestmark = pytest.mark.slow

HOME = os.environ.get("MIDCOURSE_TEST_SLURM")
needs_slurm = pytest.mark.skipif(
    not HOME, reason="no test SLURM is running: .ci/run starts one with one_node_slurm.py"
)


@pytest.fixture
def site_profile(tmp_path):
    """A site's copy of the profile, edited to keep the logs of jobs that succeed."""
    folder = shutil.copytree(checkout() / "workflow/profiles/slurm", tmp_path / "our site")
    with (folder / "config.yaml").open("a") as settings:
        settings.write("slurm-keep-successful-logs: true\n")
    return folder


def job_states(study):
    jobs = (Path(HOME) / "jobs.txt").read_text().splitlines()
    return [re.search(r"JobState=(\w+)", job)[1] for job in jobs if f"WorkDir={study} " in job]


def open_to_others(folder):
    return [path for path in (folder, *folder.rglob("*")) if path.stat().st_mode & 0o077]


@needs_slurm
def test_the_daemons_listen_on_loopback_only():
    sockets = subprocess.run(["ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
    addresses = [line.split()[3] for line in sockets.splitlines()]
    assert len(addresses) >= 2
    assert all(address.startswith("127.") for address in addresses), addresses


@needs_slurm
def test_a_look_and_a_simulation_on_the_cluster_equal_the_local_ones(tmp_path, site_profile):
    local, cluster = (studies.example(tmp_path / name) for name in ("local", "on the cluster"))
    simulate = ["--scenario", "design-effect", "--trials", 600, "--seed", 3, "--cores", 2]
    lines = [
        ["run", cluster, "--profile", site_profile],
        ["simulate", cluster, *simulate, "--profile", "slurm"],
        ["simulate", local, *simulate[:-1], 1],
    ]
    studies.run(local)
    with ThreadPoolExecutor() as pool:
        for done in pool.map(lambda line: command(*line, timeout=600), lines):
            assert done.returncode == 0, done.stderr

    (recorded,) = local.glob("record/closed/*-look/result.json")
    assert (cluster / "results/closed/look-1/result.json").read_bytes() == recorded.read_bytes()
    assert not open_to_others(cluster / "results/closed")
    for name in ("summary", "looks"):
        here, there = (
            pq.read_table(study / f"results/simulation/{name}.parquet").to_pandas()
            for study in (local, cluster)
        )
        assert here.size > 50
        assert here.equals(there)
    # One job for the look, one for its reports, and two chunks of trials.
    assert job_states(cluster) == ["COMPLETED"] * 4

    logs = [log.read_text() for log in cluster.glob(".snakemake/slurm_logs/**/*.log")]
    assert any("decision" in log for log in logs)
    result = json.dumps(json.loads(recorded.read_bytes()))
    figures = set(re.findall(r"\d+\.\d{4}", result))
    assert len(figures) > 5
    assert not [figure for figure in figures for log in logs if figure in log]


@needs_slurm
def test_bad_input_that_a_cluster_job_finds_reaches_the_user(tmp_path):
    # One trial in twenty has a marker so low, so the trial tried before submission passes.
    studies.example(tmp_path, "binary", primary__models={"response": "log(marker + 1.9)"})
    simulate = ["--scenario", "design-effect", "--trials", 200, "--seed", 3]
    done = command("simulate", tmp_path, *simulate, "--profile", "slurm", timeout=600)
    assert done.returncode == 2, done.stderr
    assert "log(marker + 1.9) cannot be computed" in done.stderr
    assert "Traceback" not in done.stderr
    assert job_states(tmp_path) == ["FAILED"]


def test_a_missing_plugin_or_sbatch_is_named(tmp_path, site_profile):
    cure = "needs sbatch" if find_spec("snakemake_executor_plugin_slurm") else "[slurm]"
    study, no_programs = studies.example(tmp_path / "study"), os.environ | {"PATH": str(tmp_path)}
    for line in (["run", "--profile", site_profile], ["simulate", "--profile", "slurm"]):
        done = command(*line, study, env=no_programs)
        assert (done.returncode, cure in done.stderr) == (2, True), done.stderr
