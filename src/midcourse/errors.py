"""The errors that users see. Each carries the exit status of the command that meets it."""

from collections.abc import Iterable


class MidcourseError(Exception):
    """One or more problems, each naming its place and its cure. Shown without a traceback."""

    exit_status = 1

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class InputError(MidcourseError, ValueError):
    """A bad plan, bad data or bad usage."""

    exit_status = 2


class StudyBusy(MidcourseError):
    """Another run holds the study."""

    exit_status = 3


class NotEstimable(MidcourseError):
    """The data at this cut give no meaningful estimate. The reason may describe an arm."""

    exit_status = 2


def some_of(items: Iterable[object], most: int = 8) -> str:
    """List the first few rows or patients of a problem, and count the rest."""
    names = [str(item) for item in items]
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")
