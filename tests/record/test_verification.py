"""`verify` against every way of tampering with a real record."""

import json
import shutil
import subprocess

import pytest
import studies

from midcourse.errors import InputError, MidcourseError
from midcourse.files import json_bytes, sha256
from midcourse.record.verification import verify


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("replayed"))
    studies.run(study, "1990-12-31", replay=True)
    return study


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def problems(study, **options):
    return "\n".join(verify(study, **options).problems)


def test_a_moved_record_verifies_also_with_sha256sum(study):
    assert problems(study) == ""
    if shutil.which("sha256sum"):
        subprocess.run(["sha256sum", "--check", "HEAD"], cwd=study / "record/closed", check=True)


@pytest.mark.parametrize("damage", ["edit", "remove"])
def test_each_edited_or_removed_file_is_named(study, damage):
    for name, content in studies.contents(study / "record").items():
        path = study / "record" / name
        path.write_bytes(content + b" ") if damage == "edit" else path.unlink()
        assert f"record/{name}" in problems(study)
        path.write_bytes(content)


def test_an_added_file_is_named_wherever_it_is(study):
    record = study / "record"
    for folder in [record, *(path for path in record.rglob("*") if path.is_dir())]:
        (folder / ".note").write_text("")
        assert f"{folder.relative_to(study)}/.note was added" in problems(study)
        (folder / ".note").unlink()


def test_each_removed_entry_is_named(study, tmp_path):
    for folder in sorted((study / "record").glob("*/0*")):
        folder.rename(tmp_path / "aside")
        assert f"record/{folder.parent.name}/{folder.name[:5]}" in problems(study)
        (tmp_path / "aside").rename(folder)


def test_swapped_entries_are_named_and_stop_a_run(study):
    first, second = sorted((study / "record/closed").glob("*-look"))
    first.rename(study / "aside")
    second.rename(first)
    (study / "aside").rename(second)
    assert f"{first.name} was moved" in problems(study)
    assert f"{second.name} was moved" in problems(study)
    with pytest.raises(MidcourseError, match="record is damaged"):
        studies.run(study)


def reseal(folder, edit):
    manifest = json.loads((folder / "entry.json").read_bytes())
    edit(manifest)
    (folder / "entry.json").write_bytes(json_bytes(manifest))
    digest = sha256(json_bytes(manifest))
    (folder / "entry.sha256").write_text(f"{digest}  entry.json\n")
    return digest


def test_a_resealed_entry_breaks_the_chain(study):
    first = min((study / "record/closed").glob("*-look"))
    reseal(first, lambda manifest: manifest.update(who="someone else"))
    assert f"{first.name}/entry.json was rewritten" in problems(study)


def test_only_a_head_kept_elsewhere_exposes_a_thorough_rewrite(study):
    kept = verify(study).heads["closed"]
    assert problems(study, head=kept[:12].upper()) == ""
    last = max((study / "record/closed").glob("0*"))
    digest = reseal(last, lambda manifest: manifest.update(when="1991-01-01T00:00:00Z"))
    (study / "record/closed/HEAD").write_text(f"{digest}  {last.name}/entry.json\n")
    assert problems(study) == ""
    assert "rewritten or shortened" in problems(study, head=kept)
    with pytest.raises(InputError, match="at least 12"):
        verify(study, head="abc")


@pytest.mark.parametrize("side", ["open", "closed"])
def test_one_chain_cannot_be_dropped_without_the_other(study, side):
    shutil.rmtree(study / "record" / side)
    assert "-look" in problems(study)
    with pytest.raises(MidcourseError, match="record is damaged"):
        studies.run(study)
