"""Problems whose details could unblind: the console gets a summary, and a closed file the rest."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from midcourse.data.export.allocation import AllocationError
from midcourse.errors import InputError
from midcourse.study.folders import CLOSED, write_result

DETAILS = CLOSED / "logs" / "allocation-problems.log"


@contextmanager
def details_closed(study: Path) -> Iterator[None]:
    """Turn an AllocationError into one that says where its details are."""
    try:
        yield
    except AllocationError as error:
        *others, last = error.problems
        raise InputError(*others, f"{last} {_put_away(study, error.details)}") from None


def _put_away(study: Path, details: Iterable[str]) -> str:
    try:
        (study / CLOSED.parent).mkdir(exist_ok=True)
        write_result(study, DETAILS, "".join(f"{detail}\n" for detail in details).encode())
    except OSError:
        return (
            f"The details could unblind, and are shown only to an account that can write {CLOSED}."
        )
    return f"The details could unblind, and are in {DETAILS}."
