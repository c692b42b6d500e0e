"""One writer at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from midcourse.errors import StudyBusy
from midcourse.files import make_folder
from midcourse.locks import locked
from midcourse.study.privacy import keep_closed

_LOCK = Path(".midcourse.lock")


@contextmanager
def exclusive(study: Path, file: Path = _LOCK, holder: str = "run") -> Iterator[None]:
    """Be the study's only `holder`."""
    make_folder((study / file).parent)
    with ExitStack() as held:
        try:
            held.enter_context(locked(study / file, wait=False))
        except TimeoutError:
            raise StudyBusy(
                f"Another {holder} holds {study}. Try again once it has ended."
            ) from None
        yield


@contextmanager
def holding(study: Path) -> Iterator[None]:
    """Hold the study, with its closed folders closed."""
    keep_closed(study)
    with exclusive(study):
        yield
