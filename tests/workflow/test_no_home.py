"""A scheduled job's or a container's account: no home, a read-only installation, few cores."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import studies
from shared_files import CHECKOUT

from midcourse.caches import private_cache, snakemake_environment
from midcourse.errors import InputError
from midcourse.record.chain import Chain
from midcourse.steps.engine.launch import allotted_cores

_PLACES = ("XDG_", "NUMBA_CACHE", "MPLCONFIG")


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """Even root can make no folder under /dev/null. Returns the temporary folder."""
    for name in [name for name in os.environ if name.startswith(_PLACES)]:
        monkeypatch.delenv(name)
    (temporary := tmp_path / "tmp").mkdir()
    temporary.chmod(0o1777)
    monkeypatch.setenv("HOME", "/dev/null")
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return temporary


@pytest.mark.slow
def test_every_command_works_and_compiles_once(tmp_path, homeless, monkeypatch):
    installed = tmp_path / "installed"
    for name in ("src", "workflow", "scripts"):
        unwanted = shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / name, installed / name, ignore=unwanted)
    shutil.copy(CHECKOUT / "Snakefile", installed)
    for package in list(installed.rglob("__init__.py")):
        package.with_name("__pycache__").touch()  # a file, where numba wants a folder
    monkeypatch.setenv("PYTHONPATH", str(installed / "src"))
    study = studies.example(tmp_path / "study")
    for line in (
        ["run", study, "--cut", "1990-06-30"],
        ["check", study],
        ["design", study],
        ["simulate", study, "--scenario", "design-effect", "--trials", 20, "--cores", 1],
        ["bundle", study, "-o", tmp_path / "bundle.zip"],
    ):
        done = studies.command(*line)
        complaints = [text for text in done.stderr.splitlines() if not text.startswith("Simulated")]
        assert (done.returncode, complaints) == (0, []), line
    (cache,) = homeless.iterdir()
    assert cache.stat().st_mode & 0o077 == 0
    kernels = {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb?")}
    assert len(kernels) > 10

    assert "look 1: identical" in studies.command("reproduce", tmp_path / "bundle.zip").stdout
    script = "import midcourse, sys; print(midcourse.estimate(sys.argv[1], '1990-06-30').estimate)"
    said = subprocess.check_output([sys.executable, "-c", script, study])
    assert float(said) == pytest.approx(66.1306638539)
    assert {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb?")} == kernels


@pytest.mark.slow
def test_an_account_with_neither_a_name_nor_a_home_holds_a_look(tmp_path, homeless):
    nameless = ["unshare", "--map-user=54321", "--map-group=54321"]
    if not shutil.which("unshare") or subprocess.run([*nameless, "true"]).returncode:
        pytest.skip("no account without a name can be made here")
    study = studies.example(tmp_path / "study")
    bare = {"TMPDIR": str(homeless), "PATH": os.defpath, "PYTHONDONTWRITEBYTECODE": "1"}
    line = [*nameless, sys.executable, "-m", "midcourse", "run", ".", "--cut", "1990-06-30"]
    done = subprocess.run(line, cwd=study, env=bare, capture_output=True, text=True, check=False)
    assert (done.returncode, studies.without_progress(done.stderr)) == (0, "")
    assert {entry.who for entry in Chain(study, "closed").entries()} == {"uid 54321"}
    assert not list(study.glob("~*"))


def test_a_cache_that_others_could_fill_is_never_used(tmp_path, homeless):
    def named(ending):
        return homeless / f"midcourse-cache-{os.geteuid()}-{ending}"

    (tmp_path / "elsewhere").mkdir(mode=0o700)
    named("0").symlink_to(tmp_path / "elsewhere")
    named("00").mkdir()
    named("00").chmod(0o777)
    if os.geteuid() == 0:
        named("000").mkdir(mode=0o700)
        os.chown(named("000"), 12345, 12345)
    planted = set(homeless.iterdir())
    assert {private_cache(), private_cache()} == set(homeless.iterdir()) - planted
    assert len(list(homeless.iterdir())) == len(planted) + 1

    homeless.chmod(0o777)  # without the sticky bit, anyone could swap the folder
    with pytest.raises(InputError, match="Set XDG_CACHE_HOME"):
        snakemake_environment()


def test_a_cluster_s_cache_is_where_its_nodes_see_it(tmp_path, homeless, monkeypatch):
    assert Path(snakemake_environment(tmp_path / "all")["XDG_CACHE_HOME"]).parent.name == "all"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "chosen"))
    assert snakemake_environment(tmp_path / "all")["XDG_CACHE_HOME"] == str(tmp_path / "chosen")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allots cores")
def test_only_the_allotted_cores_are_used():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert allotted_cores() == 1
    finally:
        os.sched_setaffinity(0, cores)
