"""Midcourse installed outside its checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from shared_files import CHECKOUT

UV = os.environ.get("UV") or shutil.which("uv")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not UV, reason="needs uv, which `python3 run.py test` provides"),
]


def call(*line, **options):
    done = subprocess.run([*map(str, line)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_holds_a_look_in_a_folder_with_a_space(tmp_path, source):
    clone = tmp_path / "clone"
    unwanted = shutil.ignore_patterns(".*", "results", "tests", "docs", "__pycache__")
    shutil.copytree(CHECKOUT, clone, ignore=unwanted)
    shutil.rmtree(clone / "record", ignore_errors=True)
    if source == "wheel":
        call(UV, "build", "--wheel", "--out-dir", tmp_path, clone)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            call(*git, *arguments)
        package = f"git+{clone.as_uri()}"
    pins, home = tmp_path / "pins.txt", tmp_path / "my tools"
    call(UV, "export", "--frozen", "--no-hashes", "--no-emit-project", "-o", pins, cwd=clone)
    call(UV, "venv", "--python", sys.executable, home, cwd=tmp_path)
    call(UV, "pip", "install", "--python", home, "--constraint", pins, package, cwd=tmp_path)
    shutil.rmtree(clone)

    # As on a user's machine, Python may keep the bytecode of what it imports.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    study = tmp_path / "my trial"
    for name in ("init", "check", "run"):
        call(home / "bin/midcourse", name, study, cwd=tmp_path, env=environment)
    status = call(home / "bin/midcourse", "status", study, "--closed", "--json", env=environment)
    (look,) = json.loads(status)["looks"]
    assert look["primary"]["published_z"] == pytest.approx(66.1306638539 / 25.9631794642)
    assert (study / "results/closed/look-1/report.pdf").read_bytes().startswith(b"%PDF")
