"""Lines on the console."""

from collections.abc import Iterable

import typer


def show(lines: Iterable[str], prefix: str = "") -> None:
    for line in lines:
        typer.echo(prefix + line)
