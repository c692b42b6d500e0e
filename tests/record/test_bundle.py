import os
import shutil
import zipfile

import pytest
import studies

from midcourse.commands.amend import amend
from midcourse.errors import InputError, MidcourseError
from midcourse.record import bundle as bundles
from midcourse.record.bundle import pack, unpack


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("study"))
    studies.run(study, "1990-06-30")
    studies.edit_plan(study, title="Amended")
    amend(study, "A new title")
    pack(study, study / "bundle.zip")
    return study


def rewritten(study, target, **members):
    with zipfile.ZipFile(study / "bundle.zip") as source, zipfile.ZipFile(target, "w") as copy:
        files = {name: source.read(name) for name in source.namelist()} | members
        for name, content in files.items():
            if content is not None:
                copy.writestr(name, content, zipfile.ZIP_DEFLATED)
    return target


def test_a_bundle_is_the_same_bytes_from_any_copy_and_closed(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "elsewhere", copy_function=shutil.copyfile)
    for path in copy.rglob("*"):
        os.utime(path, (1e9, 1e9))
    pack(copy, tmp_path / "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == (study / "bundle.zip").read_bytes()
    assert (tmp_path / "again.zip").stat().st_mode & 0o077 == 0


def test_it_holds_the_record_the_plans_and_the_environment(study, tmp_path):
    import numpy

    unpack(study / "bundle.zip", tmp_path)
    assert studies.contents(tmp_path / "record") == studies.contents(study / "record")
    first, second = (path.read_text() for path in sorted((tmp_path / "plans").iterdir()))
    assert "title: UDCA" in first
    assert "title: Amended" in second
    (pins,) = (tmp_path / "environment").glob("requirements-*.txt")
    assert f"numpy=={numpy.__version__}\n" in pins.read_text()
    assert f"-r environment/{pins.name}" in (tmp_path / "environment/README.txt").read_text()


@pytest.mark.parametrize("name", ["../escaped", "/tmp/escaped", "record/../../escaped", "a\\..\\b"])
def test_a_path_that_escapes_is_refused_before_anything_is_written(study, tmp_path, name):
    bad = rewritten(study, tmp_path / "bad.zip", **{name: b"x"})
    with pytest.raises(InputError, match="could escape"):
        unpack(bad, tmp_path / "inner" / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["bad.zip"]


def test_a_bundle_that_unpacks_too_large_is_refused(study, tmp_path, monkeypatch):
    monkeypatch.setattr(bundles, "MAX_UNPACKED_BYTES", 10**6)
    bad = rewritten(study, tmp_path / "bad.zip", zeros=bytes(10**6))
    with pytest.raises(InputError, match="unpacks to more than"):
        unpack(bad, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("record/closed/00002-look/result.json", b"{}", "result.json was edited"),
        ("environment/README.txt", None, "README.txt is missing"),
        ("Snakefile", b"print(1)", "Snakefile was added"),
    ],
)
def test_a_changed_bundle_does_not_verify(study, tmp_path, name, content, message):
    with pytest.raises(MidcourseError, match=message) as refusal:
        unpack(rewritten(study, tmp_path / "bad.zip", **{name: content}), tmp_path / "out")
    assert refusal.value.exit_status == 1


def test_a_truncated_bundle_is_refused(study, tmp_path):
    (tmp_path / "short.zip").write_bytes((study / "bundle.zip").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        unpack(tmp_path / "short.zip", tmp_path / "out")
