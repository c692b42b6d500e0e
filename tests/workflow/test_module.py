"""The workflow imported by another, as docs/installation.md shows it."""

import json
import re
import subprocess
import sys

import pytest
import studies
from shared_files import CHECKOUT

from midcourse.record.verification import verify
from midcourse.study.lock import holding

pytestmark = pytest.mark.slow

(DOCUMENTED,) = re.findall(
    r"^```snakemake\n(.*?)^```$", (CHECKOUT / "docs/installation.md").read_text(), re.S | re.M
)
BARE = f"""
module interim:
    snakefile: {str(CHECKOUT / "Snakefile")!r}
    config: config

use rule * from interim
"""


def snakemake(study, text, *options):
    (study / "Snakefile").write_text(text)
    line = [sys.executable, "-m", "snakemake", "--cores", "2", *options]
    return subprocess.run(line, cwd=study, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("text", [DOCUMENTED, BARE], ids=["with a prefix", "without"])
def test_an_importing_workflow_holds_a_look(tmp_path, text):
    study = studies.example(tmp_path)
    if text == DOCUMENTED:  # its target then exists already
        assert snakemake(study, text.replace("1990-06-30", "1990-05-31")).returncode == 0
    done = snakemake(study, text, "--config", "cut=1990-06-30")
    assert done.returncode == 0, done.stderr
    result = json.loads((study / "results/closed/look-1/result.json").read_text())
    assert result["primary"]["published_z"] == pytest.approx(66.1306638539 / 25.9631794642)
    assert verify(study).problems == []
    assert (study / "results/closed").stat().st_mode & 0o077 == 0
    if text == DOCUMENTED:
        assert json.loads((study / "published/status.json").read_text())["looks_held"] == 1


def test_it_keeps_to_the_study_s_lock_unless_it_is_a_dry_run(tmp_path):
    with holding(studies.example(tmp_path)):
        busy, dry = (snakemake(tmp_path, DOCUMENTED, *options) for options in ([], ["--dry-run"]))
    assert (busy.returncode, dry.returncode) == (3, 0), busy.stderr + dry.stderr
    assert "Another run holds" in busy.stderr
    assert "Traceback" not in busy.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [('config: {"run": "mine"}', "setting run is unknown"), ('prefix: "trial"', "no `prefix`")],
)
def test_what_cannot_work_is_refused(tmp_path, settings, message):
    done = snakemake(studies.example(tmp_path), BARE.replace("config: config", settings))
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
