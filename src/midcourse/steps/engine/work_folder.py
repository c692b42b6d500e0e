"""Where the steps of one run hand files to each other."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from midcourse.study.folders import CLOSED_WORK, OPEN_WORK, write_result

INGESTED, ROUND = "ingested.json", "round.json"


@dataclass(frozen=True)
class WorkFolder:
    """The disposable files of one run. Paths are relative to the study, as Snakemake has them."""

    study: Path
    key: str

    def open(self, name: str, round: int | str | None = None) -> Path:
        return _within(OPEN_WORK / self.key, name, round)

    def closed(self, name: str, round: int | str | None = None) -> Path:
        return _within(CLOSED_WORK / self.key, name, round)

    def read(self, path: Path) -> bytes:
        return (self.study / path).read_bytes()

    def write(self, path: Path, content: bytes) -> None:
        write_result(self.study, path, content)


def _within(folder: Path, name: str, round: int | str | None) -> Path:
    return folder / name if round is None else folder / f"round-{round}" / name


def clear_work(study: Path, keep: str | None = None) -> None:
    """Remove the patient data that runs hand from step to step."""
    for folder in (study / OPEN_WORK, study / CLOSED_WORK):
        try:
            stale = [run for run in folder.iterdir() if run.name != keep] if keep else [folder]
        except OSError:  # absent, or another account's
            continue
        for path in stale:
            shutil.rmtree(path, ignore_errors=True)
        for path in (folder / keep).rglob("*") if keep else ():
            with suppress(OSError):
                if path.stat().st_mtime > time.time():  # else the steps that follow would fail
                    path.touch()
