"""Keeping the closed folders closed: backups lose file modes, and some shares ignore them."""

import os
import sys
from pathlib import Path

from midcourse.files import close_to_others, open_to_others
from midcourse.study.folders import CLOSED

_FOLDERS = (Path("record/closed"), CLOSED)


def keep_closed(study: Path) -> bool:
    """Close whatever has come open, and say so. Return whether anything is still open.

    The words are open, so they name no file within: even its name could tell of a result.
    """
    were_open = [name for name in _FOLDERS if open_to_others(study / name)]
    for name in _FOLDERS:
        close_to_others(study / name)
        for folder, folders, files in os.walk(study / name):
            for path in (Path(folder, each) for each in folders + files):
                if not path.is_symlink():
                    close_to_others(path)
    still_open = [name for name in were_open if open_to_others(study / name)]
    if closed := [name for name in were_open if name not in still_open]:
        warn(
            f"{_listed(closed)} could be read by other accounts until now, when Midcourse closed "
            "them again. Check who has had access to this copy of the study."
        )
    if still_open:
        warn(
            f"{_listed(still_open)} can be read by other accounts, and could not be closed: the "
            "file system is read-only or ignores file modes, or another account owns them. To "
            "keep the blind, have their owner run `chmod -R go-rwx` on them, restrict the share "
            "on its server, or move the study to a local disk."
        )
    return bool(still_open)


def warn_if_open(bundle: Path) -> None:
    if open_to_others(bundle):
        warn(
            f"{bundle} holds the allocation and the results, and its mode lets other accounts "
            "read it. Run `chmod 600` on it, or keep it where they cannot reach."
        )


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def _listed(folders: list[Path]) -> str:
    return f"The files in {' and '.join(map(str, folders))}"
