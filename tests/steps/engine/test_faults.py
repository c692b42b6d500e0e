"""Real faults under the real workflow."""

import os
import signal
import subprocess
import sys
import time

import pytest
import studies
from studies import command

from midcourse.record.verification import verify

pytestmark = pytest.mark.slow

STEPS = (
    "ingest",
    "ingest_allocation",
    "blinded_information",
    "estimate",
    "boundaries",
    "decision",
    "record",
    "status",
    "open_report",
    "closed_report",
)


def assert_one_whole_look(study):
    done = command("run", study)
    assert done.returncode == 0, done.stderr
    (result,) = studies.results(study)
    assert result["primary"]["estimate"] == pytest.approx(66.1306638539)
    assert verify(study).problems == []
    for side in ("open", "closed"):
        assert (
            (study / f"results/{side}/look-1/report.html").read_text().rstrip().endswith("</html>")
        )


def kill_in(study, step):
    """kill -9 a run and all its processes once the step has opened its log."""

    def logs():
        names = (f"{step}.log", f"{step}-*.log")
        # Not `**`, which fails if the run removes a work folder meanwhile.
        folders = study / "results/logs", study / "results/closed/logs"
        return [log for folder in folders for name in names for log in folder.glob(name)]

    for log in logs():
        log.unlink()
    line = [sys.executable, "-m", "midcourse", "run", str(study), "--cores", "1"]
    with subprocess.Popen(line, start_new_session=True, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None and not logs():
            time.sleep(0.005)
        assert run.poll() is None, f"the run ended before {step}"
        os.killpg(run.pid, signal.SIGKILL)


def test_kill_9_at_every_step(tmp_path):
    study = studies.example(tmp_path)
    for step in STEPS:
        if step.endswith("report"):  # an earlier try may have got as far as making it
            for report in study.glob("results/*/look-1/report.*"):
                report.unlink()
        kill_in(study, step)
    assert_one_whole_look(study)


def test_a_full_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", str(disk)]
    if (
        sys.platform != "linux"
        or subprocess.run(mount, capture_output=True, check=False).returncode
    ):
        pytest.skip("a small disk cannot be mounted here; test_crashes.py injects the same fault")
    try:
        study = studies.example(disk / "study")
        for room in (0, 40_000, 150_000):
            (disk / "filler").unlink(missing_ok=True)
            free = os.statvfs(disk)
            (disk / "filler").write_bytes(bytes(free.f_bavail * free.f_frsize - room))
            done = command("run", study)
            assert (done.returncode, done.stderr.startswith("The disk is full")) == (1, True)
        (disk / "filler").unlink()
        assert_one_whole_look(study)
    finally:
        subprocess.run(["umount", str(disk)], check=True)


@pytest.mark.parametrize("where", ["within a row", "between rows", "empty"])
def test_a_truncated_export(tmp_path, where):
    study = studies.example(tmp_path)
    studies.run(study, "1990-05-31")
    export = study / "resources/udca.csv"
    whole, record = export.read_bytes(), studies.contents(study / "record")
    end = {
        "within a row": whole.index(b"\n", 3000) + 8,
        "between rows": whole.index(b"\n", 3000) + 1,
    }
    export.write_bytes(whole[: end.get(where, 0)])
    done = command("run", study)
    assert (done.returncode, "udca.csv" in done.stderr) == (2, True)
    assert studies.contents(study / "record") == record
    export.write_bytes(whole)
    assert studies.run(study)["looks_held"] == 1
