"""Showing that a long command is at work. It all goes to standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from midcourse.caches import COMPILING

if TYPE_CHECKING:
    from midcourse.steps.engine.launch import Execution

_PATIENCE = 5  # seconds, before a log is told of any step


def tell(line: str) -> None:
    """A reader who has gone away must not stop the analysis."""
    try:
        if sys.stderr:
            print(line, file=sys.stderr, flush=True)
    except OSError:
        with suppress(OSError):  # else the line that is left over would fail again at the exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


@contextmanager
def steps_shown() -> Iterator[Callable[[str], None]]:
    """Name each step as it starts: in place on a terminal, and in a log a line each."""
    if sys.stderr and sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape

        with Console(stderr=True).status("starting") as status:
            yield lambda step: status.update(escape(step))
        return
    started = time.monotonic()

    def show(step: str) -> None:
        if time.monotonic() - started > _PATIENCE:
            tell(f"Working: {step}")

    yield show


@contextmanager
def execution(
    cores: int | None, profile: str | None = None, verbose: bool = False
) -> Iterator["Execution"]:
    """How to run Snakemake, with the step under way shown."""
    from midcourse.steps.engine.launch import Execution

    if verbose:
        yield Execution(cores, profile, tell)
        return
    untold = {COMPILING}
    with steps_shown() as show:

        def watch(line: str) -> None:
            kind, _, rule = line.removeprefix("local").partition(" ")
            if kind in ("rule", "checkpoint") and rule != "all:":
                show(rule.rstrip(":").replace("_", " "))
            elif line in untold:
                tell(untold.pop())

        yield Execution(cores, profile, watch)
