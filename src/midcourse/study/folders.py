"""The folders under results/, and writing to them."""

from pathlib import Path

from midcourse.files import make_folder, write_file

OPEN, CLOSED = Path("results/open"), Path("results/closed")
OPEN_WORK, CLOSED_WORK = Path("results/work"), CLOSED / "work"
STATUS = OPEN / "status.json"
ARM_KEY = CLOSED / "arm-key.txt"
LATEST, LOGS = OPEN / "latest", Path("results/logs")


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
