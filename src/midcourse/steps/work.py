"""One run of the workflow: what was asked for, and where its steps hand files to each other."""

from dataclasses import dataclass
from pathlib import Path

from midcourse.files import make_folder, write_file

OPEN, CLOSED = Path("results/open"), Path("results/closed")
OPEN_WORK, CLOSED_WORK = Path("results/work"), CLOSED / "work"
STATUS = OPEN / "status.json"
LATEST, LOGS = OPEN / "latest", Path("results/logs")
ROUND = "round.json"


@dataclass(frozen=True)
class Request:
    """`stored` names a folder with a recorded look's data, to be used in place of the export."""

    cut: str | None = None
    replay: bool = False
    blinded: bool = False
    stored: str | None = None


@dataclass(frozen=True)
class Work:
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


def write_result(study: Path, path: Path, content: bytes) -> None:
    """Write under results/; anything closed, and every folder above it, is its owner's alone."""
    private = path.is_relative_to(CLOSED)
    for folder in reversed(path.parents):
        if private and folder.is_relative_to(CLOSED):
            make_folder(study / folder, private=True)
    write_file(study / path, content, private=private)


def write_report(study: Path, folder: Path, files: dict[str, bytes]) -> None:
    """Write a report's files in their order, leaving no table of an earlier version."""
    for table in (study / folder / "tables").glob("*.csv"):
        table.unlink()
    for name, content in files.items():
        write_result(study, folder / name, content)
