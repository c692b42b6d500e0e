"""The SLURM profile against the real scheduler that one_node_slurm.py starts."""

import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import studies
from studies import command

HOME = os.environ.get("MIDCOURSE_TEST_SLURM")
needs_slurm = pytest.mark.skipif(
    not HOME, reason="no test SLURM is running: .ci/run starts one with one_node_slurm.py"
)


@needs_slurm
def test_the_daemons_listen_on_loopback_only():
    sockets = subprocess.run(["ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
    addresses = [line.split()[3] for line in sockets.splitlines()]
    assert len(addresses) >= 2
    assert all(address.startswith("127.") for address in addresses), addresses


@needs_slurm
def test_a_look_and_a_simulation_on_the_cluster_equal_the_local_ones(tmp_path):
    local, cluster = (studies.example(tmp_path / name) for name in ("local", "on the cluster"))
    simulate = ["--scenario", "design-effect", "--trials", 600, "--seed", 3, "--cores", 2]
    lines = [
        ["run", cluster, "--profile", "slurm"],
        ["simulate", cluster, *simulate, "--profile", "slurm"],
        ["simulate", local, *simulate[:-1], 1],
    ]
    studies.run(local)
    with ThreadPoolExecutor() as pool:
        for done in pool.map(lambda line: command(*line, timeout=600), lines):
            assert done.returncode == 0, done.stderr

    (recorded,) = local.glob("record/closed/*-look/result.json")
    assert (cluster / "results/closed/look-1/result.json").read_bytes() == recorded.read_bytes()
    closed = cluster / "results/closed"
    assert all(path.stat().st_mode & 0o077 == 0 for path in closed.rglob("*"))
    for name in ("summary", "looks"):
        here, there = (
            pq.read_table(study / f"results/simulation/{name}.parquet").to_pandas()
            for study in (local, cluster)
        )
        assert here.size > 50
        assert here.equals(there)
    # One job for the look, one for its reports, and two chunks of trials.
    jobs = (Path(HOME) / "jobs.txt").read_text()
    assert re.findall(r"JobState=(\w+)", jobs) == ["COMPLETED"] * 4


@pytest.mark.skipif(find_spec("snakemake_executor_plugin_slurm"), reason="the plugin is installed")
def test_without_the_plugin_the_profile_says_what_to_install(tmp_path):
    done = command("run", studies.example(tmp_path), "--profile", "slurm")
    assert (done.returncode, "[slurm]" in done.stderr) == (2, True)
