"""Files dated ahead of the clock, as from a server or a zip file in another time zone."""

import os
import subprocess
import sys
import time

import pytest
import studies

import midcourse
from midcourse.commands.decide import decide
from midcourse.steps.engine.sequence import not_dated_ahead
from midcourse.steps.engine.work_folder import clear_work

pytestmark = pytest.mark.slow


def front_door(study, cut):
    return studies.command("run", study, "--cut", cut)


def plain_snakemake(study, cut):
    line = [sys.executable, "-m", "snakemake", "-s", midcourse.SNAKEFILE, "-c2", "-C", f"cut={cut}"]
    return subprocess.run(line, cwd=study, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("run", [front_door, plain_snakemake])
def test_a_study_dated_ahead_gets_its_look_and_a_fresh_status(tmp_path, run):
    study = studies.example(tmp_path)
    studies.run(study, "1990-06-30", reports=True)
    decide(study, 1, "continue", "As advised", None)
    (study / "results/closed/look-1/report.pdf").unlink()  # to be made from an entry dated ahead
    ahead = int(time.time()) + 3600
    for path in study.rglob("*"):
        os.utime(path, (ahead, ahead))
    latest = (study / "results/open/latest/report.html").read_text()

    done = run(study, "1990-12-31")
    assert done.returncode == 0, done.stderr
    assert round(studies.results(study)[1]["primary"]["z"], 2) == 2.71
    assert (studies.status(study)["cut"], studies.status(study)["looks_held"]) == ("1990-12-31", 2)
    assert (study / "results/open/latest/report.html").read_text() != latest
    assert (study / "results/closed/look-1/report.pdf").exists()
    theirs = [study / "config/plan.yaml", *(study / "resources").iterdir()]
    assert {path.stat().st_mtime for path in theirs} == {ahead}


def test_the_work_files_that_plain_snakemake_keeps_are_not_left_dated_ahead(tmp_path):
    kept = tmp_path / "results/work/key/check.json"
    kept.parent.mkdir(parents=True)
    kept.touch()
    os.utime(kept, (time.time() + 3600,) * 2)
    clear_work(tmp_path, keep="key")
    assert kept.stat().st_mtime <= time.time()


def test_only_files_dated_ahead_are_kept_from_snakemake(tmp_path):
    for name, offset in (("old", -3600), ("ahead", 300)):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() + offset,) * 2)
    (tmp_path / "new").write_text("just exported")
    (tmp_path / "link").symlink_to("ahead")
    assert not_dated_ahead(tmp_path, ["old", "ahead", "new", "link"]) == ["old", "new"]
