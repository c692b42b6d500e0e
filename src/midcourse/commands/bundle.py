"""`bundle`: the record in one closed file, for an auditor."""

from contextlib import ExitStack, suppress
from pathlib import Path

from midcourse.errors import InputError
from midcourse.locks import CannotLock
from midcourse.record.bundle import pack
from midcourse.record.verification import Verification
from midcourse.study.lock import holding
from midcourse.study.privacy import warn_if_open


def bundle(study: Path, output: Path) -> Verification:
    for folder in ("record", "results/open"):
        if output.resolve().is_relative_to((study / folder).resolve()):
            raise InputError(f"-o {output}: a bundle cannot go under {folder}; name another place.")
    if output.is_dir():
        raise InputError(f"-o {output} is a folder; name a file.")
    with ExitStack() as held:
        with suppress(CannotLock):  # an archive; packing only reads, and sees if the record moves
            held.enter_context(holding(study))
        found = pack(study, output)
    warn_if_open(output)
    return found
