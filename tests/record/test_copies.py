"""What happens to a record on its way through backups, file browsers, git and wrong clocks."""

import shutil
import subprocess
import zipfile

import pytest
import studies

from midcourse.cli.bundle import bundle as bundle_command
from midcourse.cli.status import status as status_command
from midcourse.cli.verify import verify as verify_command
from midcourse.commands.amend import amend
from midcourse.commands.decide import decide
from midcourse.commands.init import from_example
from midcourse.errors import MidcourseError, StudyBusy
from midcourse.record import bundle as bundles
from midcourse.record import chain
from midcourse.record.bundle import pack, unpack
from midcourse.record.verification import verify

LITTER = (".DS_Store", "Thumbs.db", "Desktop.ini", "._entry.json", "__MACOSX/._HEAD", "Icon\r")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    from_example(study := tmp_path_factory.mktemp("original"), "udca")
    plan = study / "config/plan.yaml"
    plan.write_bytes(plan.read_bytes().replace(b"\n", b"\r\n"))  # as written on Windows
    studies.run(study, "1990-06-30")
    (study / "results/closed/notes.txt").touch(0o600)
    return study


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def retitle(study):
    studies.edit_plan(study, title="Amended")
    amend(study, "A new title")


@pytest.mark.parametrize(
    "command",
    [
        lambda study: studies.run(study, "1990-06-30"),
        lambda study: decide(study, 1, "continue", "As advised", None),
        lambda study: verify_command(study),
        lambda study: bundle_command(study, study / "bundle.zip"),
        lambda study: status_command(study, closed=True),
        retitle,
    ],
    ids=["run", "decide", "verify", "bundle", "status", "amend"],
)
def test_a_copy_without_modes_is_closed_again(study, command, capsys):
    subprocess.run(["chmod", "-R", "go+rX", study], check=True)
    (study / "results/closed/link").symlink_to(study / "config/plan.yaml")
    command(study)
    (warning,) = capsys.readouterr().err.splitlines()
    assert "record/closed and results/closed could be read by other accounts" in warning
    closed = [*study.glob("*/closed"), *study.glob("*/closed/**/*")]
    assert [path.name for path in closed if path.stat().st_mode & 0o077] == ["link"]
    assert (study / "record/open/HEAD").stat().st_mode & 0o044 == 0o044
    verify_command(study)
    assert capsys.readouterr().err == ""


def test_litter_is_noted_and_changes_neither_a_run_nor_a_bundle(study, tmp_path):
    pack(study, tmp_path / "clean.zip")
    for folder in list((study / "record").glob("**/")):
        for name in LITTER:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text("litter")
    found = pack(study, tmp_path / "littered.zip")
    assert (tmp_path / "littered.zip").read_bytes() == (tmp_path / "clean.zip").read_bytes()
    assert "passed over: record/open/.DS_Store" in found.remarks[0]
    decide(study, 1, "continue", "As advised", None)
    assert studies.run(study, "1990-12-31")["looks_held"] == 2


def test_another_added_file_is_to_be_moved_but_a_renamed_entry_is_damage(study):
    (study / "record/open/notes.txt").touch()
    with pytest.raises(MidcourseError, match=r"notes\.txt was added.*move it out of record/\.\Z"):
        studies.run(study)
    last = max((study / "record/open").glob("0*"))
    last.rename(f"{last} copy")
    with pytest.raises(MidcourseError, match=r"(?s)copy was added\n.*restore it from a backup"):
        studies.run(study)


@pytest.mark.parametrize("outer", ["", "my bundle/"])
def test_a_bundle_zipped_again_by_a_file_browser_verifies(study, tmp_path, outer):
    heads = pack(study, tmp_path / "bundle.zip").heads
    with (
        zipfile.ZipFile(tmp_path / "bundle.zip") as source,
        zipfile.ZipFile(tmp_path / "again.zip", "w") as again,
    ):
        for name in source.namelist():
            again.writestr(outer + name, source.read(name))
        for name in ("__MACOSX/._bundle.json", *(f"{outer}record/open/{n}" for n in LITTER)):
            again.writestr(name, "litter")
    assert unpack(tmp_path / "again.zip", tmp_path / "out").heads == heads
    assert studies.contents(tmp_path / "out/record") == studies.contents(study / "record")


def test_a_record_that_moves_while_it_is_packed_is_not_packed(study, tmp_path, monkeypatch):
    def overtaken(study):
        monkeypatch.undo()
        found = verify(study)
        decide(study, 1, "continue", "As advised", None)
        return found

    monkeypatch.setattr(bundles, "verify", overtaken)
    with pytest.raises(StudyBusy, match="changed while it was packed"):
        pack(study, tmp_path / "bundle.zip")
    assert not (tmp_path / "bundle.zip").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("autocrlf", ["true", "input"])
def test_git_s_line_ends_are_named_in_one_line_and_the_cure_works(study, tmp_path, autocrlf):
    def git(*arguments):
        settings = [f"core.autocrlf={autocrlf}", "user.name=test", "user.email=test@example.org"]
        options = [word for setting in settings for word in ("-c", setting)]
        subprocess.run(["git", *options, *arguments], cwd=study, check=True, capture_output=True)

    def clone(name):
        git("add", ".")
        git("commit", "--no-gpg-sign", "-m", name)
        git("clone", ".", tmp_path / name)
        return tmp_path / name

    (study / ".gitattributes").rename(tmp_path / "as init wrote it")
    git("init")
    converted = clone("converted")
    (line,) = verify(converted).problems
    assert "line ends" in line
    assert "`* -text`" in line
    for command in (studies.run, status_command):
        with pytest.raises(MidcourseError) as refusal:
            command(converted)
        assert refusal.value.problems == (line,)
    (result,) = converted.glob("record/closed/*/result.json")
    result.write_bytes(result.read_bytes().replace(b"continue", b"stop-for-harm"))
    assert "result.json was edited" in "".join(verify(converted).problems)

    (tmp_path / "as init wrote it").rename(study / ".gitattributes")
    git("add", "--renormalize", ".")
    assert verify(clone("cured")).problems == []


def test_init_leaves_a_gitattributes_of_the_user_s_and_says_what_to_add(tmp_path, capsys):
    (tmp_path / ".gitattributes").write_text("* text=auto\n")
    from_example(tmp_path, "udca")
    assert (tmp_path / ".gitattributes").read_text() == "* text=auto\n"
    assert "Add the line `* -text`" in capsys.readouterr().err


def test_an_entry_older_than_the_one_before_gets_a_note(study, monkeypatch, capsys):
    assert verify(study).remarks == []
    monkeypatch.setattr(chain, "_now", lambda: "2001-01-01T00:00:00Z")
    decide(study, 1, "continue", "As advised", None)
    verify_command(study)
    said = capsys.readouterr().out
    assert said.count("-decision is dated 2001-01-01T00:00:00Z, earlier than the entry before") == 2
    assert said.endswith("The record is intact.\n")
