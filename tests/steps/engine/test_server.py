"""The process that steps are forked from: a script runs as it would alone, and none is left."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import studies

from midcourse.caches import COMPILING
from midcourse.steps.engine import client
from midcourse.steps.engine.launch import _step_server

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Linux only")]

SCRIPT = """
import os, signal, sys, time
print(sys.argv[1:], os.getcwd(), os.environ["WORD"], "pandas" in sys.modules, flush=True)
print(hasattr(sys, "left_behind"), os.getpid(), file=sys.stderr, flush=True)
sys.left_behind = True
if sys.argv[1] == "wait":
    time.sleep(60)
if sys.argv[1] == "crash":
    os.kill(os.getpid(), signal.SIGKILL)
sys.exit(int(sys.argv[1]))
"""


@pytest.fixture(scope="module")
def served():
    with _step_server(dict(os.environ), {"stored": "a look"}) as environment:
        yield environment


def start(folder, environment, *arguments, script=SCRIPT, parent=None):
    (folder / "script.py").write_text(script)
    return subprocess.Popen(
        [
            sys.executable,
            "-I",
            "-S",
            client.__file__,
            parent or str(os.getpid()),
            folder / "script.py",
            *arguments,
        ],
        cwd=folder,
        env=environment | {"WORD": "é x"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def soon(holds):
    deadline = time.monotonic() + 60
    while not (held := holds()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return held


def is_a_job(process):
    with suppress(OSError):
        return b"client.py" in Path(f"/proc/{process}/cmdline").read_bytes()


def in_session(leader):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            if os.getsid(int(folder.name)) == leader and alive(folder.name):
                found.append(int(folder.name))
        except ProcessLookupError:
            continue
    return found


@pytest.mark.parametrize(("argument", "status"), [("0", 0), ("2", 2), ("crash", 137)])
def test_a_script_has_its_own_arguments_streams_and_status(tmp_path, served, argument, status):
    with start(tmp_path, served, argument, "a b") as job:
        out, err = job.communicate()
    assert (job.returncode, out) == (status, f"{[argument, 'a b']} {tmp_path} é x True\n")
    assert err.startswith("False")  # nothing is left of the script before


def test_without_a_server_the_script_runs_by_itself(tmp_path):
    with start(tmp_path, os.environ | {client.ADDRESS: "gone"}, "3") as job:
        assert job.communicate()[0].endswith("False\n")
    assert job.returncode == 3


def test_a_job_whose_run_is_gone_does_nothing(tmp_path):
    with start(tmp_path, os.environ | {client.ADDRESS: "gone"}, "0", parent="0") as job:
        assert job.communicate() == ("", "")
    assert job.returncode == 1


def test_a_step_ends_with_its_job(tmp_path, served):
    with start(tmp_path, served, "wait") as job:
        step = job.stderr.readline().split()[1]
        assert alive(step)
        job.kill()
    assert soon(lambda: not alive(step))


@pytest.mark.parametrize(("log", "told"), [("results/logs", True), ("results/closed/logs", False)])
def test_only_an_open_step_says_that_it_compiles(tmp_path, served, log, told):
    script = """
from midcourse.caches import compiled
from midcourse.steps.engine.script import run_step
def twice(x): return 2 * x
def step(work): compiled(twice)(1), compiled(twice)(1.0)
run_step(step)
"""
    with start(tmp_path, served, "--run", "r", "--log", f"{log}/a.log", script=script) as job:
        assert job.communicate()[1] == f"{COMPILING}\n" * told
    assert job.returncode == 0


@pytest.mark.parametrize("killed", [False, True])
def test_a_run_leaves_no_process(tmp_path, killed):
    study = studies.example(tmp_path)
    line = [sys.executable, "-m", "midcourse", "run", study]
    with subprocess.Popen(line, start_new_session=True, stdout=subprocess.DEVNULL) as run:
        assert soon(lambda: any(map(is_a_job, in_session(run.pid))))
        if killed:
            os.kill(run.pid, signal.SIGKILL)
    assert run.returncode == (-signal.SIGKILL if killed else 0)
    assert soon(lambda: not in_session(run.pid)) if killed else not in_session(run.pid)
