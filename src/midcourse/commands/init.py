"""`init`: a study folder from an example, or with a plan drafted from the user's files."""

import shutil
from pathlib import Path

from midcourse.errors import InputError
from midcourse.files import json_bytes, write_file
from midcourse.plan import PLAN_FILE
from midcourse.plan.schema import json_schema
from midcourse.study.examples import example_files
from midcourse.study.privacy import warn

SCHEMA_FILE = "config/plan.schema.json"
_SCHEMA_LINE = b"# yaml-language-server: $schema=plan.schema.json\n"
_GIT_FILE = ".gitattributes"
_GIT_RULE = b"# The record is hashed byte for byte, so git must leave line ends alone.\n* -text\n"


def from_example(study: Path, name: str) -> None:
    _create(study, example_files(name), {})


def from_files(study: Path, sources: list[Path]) -> None:
    from midcourse.data.draft import draft_plan

    for source in sources:
        if not source.is_file():
            raise InputError(f"--from {source}: there is no such file.")
    copies = {f"resources/{source.name}": source for source in sources}
    if len(copies) < len(sources):
        raise InputError("--from names two files that are called the same; rename one.")
    _create(study, {PLAN_FILE: draft_plan(sources).encode()}, copies)


def _create(study: Path, files: dict[str, bytes], copies: dict[str, Path]) -> None:
    if study.exists() and not study.is_dir():
        raise InputError(f"{study} is a file; name a folder.")
    copies = {
        name: source
        for name, source in copies.items()
        if not ((study / name).exists() and source.samefile(study / name))
    }
    files = files | {
        PLAN_FILE: _SCHEMA_LINE + files[PLAN_FILE],
        SCHEMA_FILE: json_bytes(json_schema()),
    }
    for name in (*files, *copies, "record"):
        if (study / name).exists():
            raise InputError(
                f"{study / name} exists already and was left as it is; name a new folder."
            )
    (study / "resources").mkdir(parents=True, exist_ok=True)
    for name, source in copies.items():
        # A private allocation stays private.
        (study / name).touch(mode=source.stat().st_mode & 0o666 | 0o600)
        shutil.copyfile(source, study / name)
    for name, content in files.items():
        write_file(study / name, content)
    if not (study / _GIT_FILE).exists():
        write_file(study / _GIT_FILE, _GIT_RULE)
    elif b"* -text" not in (study / _GIT_FILE).read_bytes().splitlines():
        warn(
            f"{study / _GIT_FILE} was left as it is. Add the line `* -text` at its end, or git "
            "may change the record's line ends."
        )
