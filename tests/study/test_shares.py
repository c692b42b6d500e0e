"""File systems that lack modes, locks or the syncing of folders, and read-only ones."""

import errno
import fcntl
import os
import stat
import subprocess
import sys

import pytest
import studies

from midcourse.cli.bundle import bundle
from midcourse.cli.verify import verify
from midcourse.commands.decide import decide
from midcourse.errors import InputError
from midcourse.files import write_file
from midcourse.study import privacy as closed_folders


def failing(number):
    def call(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize("chmod", [lambda *arguments, **options: None, failing(errno.EPERM)])
def test_a_share_that_ignores_modes_is_named_before_anything_closed_is_written(
    tmp_path, monkeypatch, chmod
):
    study, mkdir, warnings = studies.example(tmp_path / "study"), os.mkdir, []
    monkeypatch.setattr(os, "chmod", chmod)
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0: mkdir(path, 0o755))
    monkeypatch.setattr(
        closed_folders, "warn", lambda text: warnings.append((text, [*study.glob("*/closed/*")]))
    )
    assert studies.run(study, "1990-06-30")["looks_held"] == 1
    ((text, written),) = warnings
    assert ("results/closed can be read by other accounts" in text, written) == (True, [])
    decide(study, 1, "continue", "As advised", None)
    studies.run(study, "1990-06-30")
    verify(study)
    assert len(warnings) == 4
    assert all("record/closed and results/closed can be" in text for text, _ in warnings[1:])


def test_a_bundle_that_others_can_read_is_named(tmp_path, monkeypatch, capsys):
    studies.run(study := studies.example(tmp_path / "study"), "1990-05-31")
    opener = os.open
    monkeypatch.setattr(os, "open", lambda path, flags, mode=0: opener(path, flags, 0o644))
    bundle(study, tmp_path / "bundle.zip")
    assert "its mode lets other accounts read it" in capsys.readouterr().err


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_run_is_refused_in_one_line_and_a_bundle_is_packed(
    tmp_path, monkeypatch, number
):
    studies.run(study := studies.example(tmp_path / "study"), "1990-05-31")
    record = studies.contents(study / "record")
    monkeypatch.setattr(fcntl, "flock", failing(number))
    with pytest.raises(InputError, match=r"\A.*has no file locks.*Move the study.*\Z"):
        studies.run(study, "1990-06-30")
    assert studies.contents(study / "record") == record
    bundle(study, tmp_path / "bundle.zip")
    assert (tmp_path / "bundle.zip").exists()


def test_a_folder_that_cannot_be_synced_is_no_fault_but_a_failing_disk_is(tmp_path, monkeypatch):
    def for_folders(number):
        return lambda file: failing(number)() if stat.S_ISDIR(os.fstat(file).st_mode) else None

    monkeypatch.setattr(os, "fsync", for_folders(errno.EINVAL))
    assert studies.run(studies.example(tmp_path), "1990-06-30")["looks_held"] == 1
    monkeypatch.setattr(os, "fsync", for_folders(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        write_file(tmp_path / "file", b"")


@pytest.mark.slow
def test_a_read_only_archive_is_checked_packed_and_reproduced(tmp_path):
    study, archive = studies.example(tmp_path / "study"), tmp_path / "archive"
    studies.run(study, "1990-06-30")
    bundle(study, study / "bundle.zip")
    subprocess.run(["chmod", "-R", "go+rX", study], check=True)
    archive.mkdir()
    mount = ["mount", "--bind", "-o", "ro", study, archive]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a read-only copy cannot be mounted here")
    try:
        for line, warning in (
            (["check", archive], ""),
            (["status", archive, "--closed"], "could not be closed"),
            (["verify", archive], "could not be closed"),
            (["bundle", archive, "-o", tmp_path / "again.zip"], "could not be closed"),
            (["reproduce", archive / "bundle.zip"], "lets other accounts read it"),
        ):
            done = studies.command(*line)
            assert (done.returncode, warning in done.stderr) == (0, True), done.stderr
        with pytest.raises(InputError, match="use a copy that can be written"):
            studies.run(archive, "1990-06-30")
    finally:
        subprocess.run(["umount", archive], check=True)
    assert (tmp_path / "again.zip").read_bytes() == (study / "bundle.zip").read_bytes()
