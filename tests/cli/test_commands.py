"""The `midcourse` command and Snakemake, as a user starts them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import studies
from shared_files import CHECKOUT
from studies import command

from midcourse.study.lock import holding

pytestmark = pytest.mark.slow


def succeeds(*arguments):
    done = command(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def result(study, look):
    return json.loads((study / f"results/closed/look-{look}/result.json").read_text())


def modified(study):
    return {
        p: p.stat().st_mtime_ns for p in study.rglob("*") if p.is_file() and p.suffix != ".lock"
    }


def lasting(study):
    """The record and the results, without the logs."""
    found = studies.contents(study)
    return {
        name: content
        for name, content in found.items()
        if name.startswith(("record/", "results/")) and not re.search("/(logs|work)/", name)
    }


def test_a_live_trial_from_its_first_export_to_its_audit(tmp_path):
    study = tmp_path / "it's my {study} $HOME"
    succeeds("init", study)
    assert "170" in succeeds("check", study)
    assert "Looks held: 0" in succeeds("status", study)

    said = succeeds("run", study, "--cut", "1990-07-15", "--verbose")
    assert str(study / "results/closed/look-1/report.html") in said
    assert result(study, 1)["primary"]["published_z"] == pytest.approx(
        66.1306638539 / 25.9631794642
    )
    for side in ("results", "record"):
        closed = study / side / "closed"
        assert all(path.stat().st_mode & 0o077 == 0 for path in (closed, *closed.rglob("*")))
    assert not list(study.glob("results/**/*.parquet"))

    before = modified(study)
    assert "Nothing is new" in succeeds("run", study, "--cut", "1990-07-15")
    assert modified(study) == before

    with holding(study):
        busy = command("run", study, "--cut", "1990-07-15")
    assert (busy.returncode, "Another run holds" in busy.stderr) == (3, True)

    # New data under an older modification time is still seen.
    export, kept = study / "resources/udca.csv", lasting(study)
    original = export.read_text()
    export.write_text(original.replace("1988-04-27", "1988-04-31"))
    os.utime(export, (0, 0))
    refused = command("run", study, "--cut", "1990-07-15")
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)
    assert re.search(r"udca\.csv.*\b3\b", refused.stderr)
    assert lasting(study) == kept
    export.write_text(original)

    # Everything but the record is disposable, and the folder may move.
    moved = tmp_path / "moved"
    study.rename(moved)
    for folder in ("results", ".snakemake"):
        shutil.rmtree(moved / folder)
    succeeds("run", moved, "--cut", "1990-07-15")
    assert lasting(moved) == kept

    succeeds("decide", moved, "--look", 1, "--action", "continue", "--reason", "As advised")
    done = command("run", moved, "--cut", "1991-01-15", "--verbose")
    assert result(moved, 2)["recommendation"] == "stop-for-efficacy"
    told = [
        done.stdout,
        done.stderr,
        succeeds("status", moved),
        succeeds("status", moved, "--json"),
    ]
    for folder in (".snakemake", "results/logs"):
        told += [
            text.decode(errors="replace") for text in studies.contents(moved / folder).values()
        ]
    assert not [text for text in told if re.search(r"efficacy|\b2\.77|\b2\.78\b|\b63\.[45]", text)]
    looks = json.loads(succeeds("status", moved, "--closed", "--json"))["looks"]
    assert [look["recommendation"] for look in looks] == ["continue", "stop-for-efficacy"]

    head = looks[1]["head"]
    assert head in (moved / "results/closed/look-2/report.html").read_text()
    assert head in succeeds("verify", moved, "--head", head)
    assert command("verify", moved, "--head", "0" * 12).returncode == 1
    edited = moved / "results/closed/look-1/result.json"
    edited.write_text(edited.read_text().replace("continue", "stop-for-harm"))
    assert "look-1/result.json was edited" in command("verify", moved).stderr
    succeeds("bundle", moved, "-o", tmp_path / "audit.zip")
    assert "look 1: identical\nlook 2: identical\n" in succeeds("reproduce", tmp_path / "audit.zip")


def test_plain_snakemake_replays_the_demo_and_forcing_it_changes_no_look(tmp_path):
    for name in ("config", "resources", "scripts", "workflow"):
        shutil.copytree(CHECKOUT / name, tmp_path / name)
    shutil.copy(CHECKOUT / "Snakefile", tmp_path)
    snakemake = [sys.executable, "-m", "snakemake", "--cores", "2"]
    subprocess.run(snakemake, cwd=tmp_path, check=True, capture_output=True)
    found = [
        (r["cut"], round(r["primary"]["z"], 2), r["recommendation"])
        for r in (result(tmp_path, 1), result(tmp_path, 2))
    ]
    assert found == [("1990-06-30", 2.49, "continue"), ("1990-12-31", 2.71, "stop-for-efficacy")]
    assert studies.status(tmp_path)["looks_held"] == 2
    kept = lasting(tmp_path)
    subprocess.run([*snakemake, "--forceall"], cwd=tmp_path, check=True, capture_output=True)
    assert lasting(tmp_path) == kept


def test_the_documented_cron_line_works_in_cron_s_bare_environment(tmp_path):
    (line,) = re.findall(
        r"^\d+ \d+ \* \* \S+ (.+)$", (CHECKOUT / "docs/scheduling.md").read_text(), re.M
    )
    study = studies.example(tmp_path / "trial", data__allocation__file="resources/absent.csv")
    (study / "resources/cut.txt").write_text("1990-07-02\n")
    line = line.replace("/opt/midcourse/bin", str(Path(sys.executable).parent))
    line = line.replace("/srv/trial", str(study))
    bare = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)}
    subprocess.run(["/bin/sh", "-c", line], env=bare, cwd="/", check=True)
    assert "Look 1 is due." in (study / "cron.log").read_text()
    assert studies.status(study)["look_due"] is True


def test_the_calculator_takes_fractions_either_way():
    for fractions in (["0.5", "0.75", "1"], ["0.5,0.75,1"]):
        found = json.loads(succeeds("boundaries", "--fractions", *fractions, "--json"))
        assert found["efficacy_z"] == pytest.approx([2.962588, 2.359018, 2.014084], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere"], "midcourse init"),
        (["init", "study"], "exists already"),
        (["init", "new", "--example", "nothing"], "udca"),
        (["run", "study", "--replay", "--blinded"], "cannot go with"),
        (["run", "study", "--profile", "nothing"], "--profile nothing"),
        (["check", "mistyped"], r"folow_up.*follow_up"),
        (["run", "mistyped"], r"folow_up.*follow_up"),
        (["boundaries", "--fractions", "0.7", "0.5"], "rise"),
        (["reproduce", "study/resources/udca.csv"], "no bundle"),
        (["bundle", "study", "-o", "study/results/open/b.zip"], "cannot go under"),
    ],
)
def test_bad_usage_exits_2_with_the_cure(tmp_path, arguments, message):
    studies.example(tmp_path / "study")
    studies.example(tmp_path / "mistyped", primary__follow_up=None, primary__folow_up=730)
    done = command(*arguments, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert re.search(message, done.stderr)


def test_every_command_s_help_has_an_example():
    names = re.findall(r"^  ([a-z]+)  ", succeeds("--help").partition("Commands:")[2], re.M)
    assert len(names) >= 12
    for name in names:
        assert f"Example:\n    midcourse {name}" in succeeds(name, "--help")
