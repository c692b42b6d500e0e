"""What identifies the installed copy that was qualified."""

import platform
from pathlib import Path

from midcourse.files import file_sha256, sha256
from midcourse.record.chain import account_name
from midcourse.record.litter import is_litter
from midcourse.study.installation import checkout

_SHIPPED = ("Snakefile", "workflow/**/*", "scripts/*.py", "config/*", "resources/**/*")


def installation() -> dict[str, str]:
    return {
        "host": platform.node(),
        "account": account_name(),
        "folder": str(checkout()),
        "shipped_sha256": _shipped_digest(checkout()),
    }


def _shipped_digest(folder: Path) -> str:
    """Of the workflow and the reference cases, which the hash of the source leaves out."""
    files = (path for pattern in _SHIPPED for path in folder.glob(pattern) if path.is_file())
    names = sorted(path.relative_to(folder).as_posix() for path in files)
    lines = (f"{file_sha256(folder / name)}  {name}\n" for name in names if not is_litter(name))
    return sha256("".join(lines).encode())
