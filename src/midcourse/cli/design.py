"""`midcourse design`."""

import textwrap

import typer

from midcourse.cli.options import Json, Study

_WIDTH = 100


def design(study: Study, as_json: Json = False) -> None:
    """Work out the sample size, planned boundaries and power. Needs no export."""
    from midcourse.caches import place_matplotlib_cache
    from midcourse.commands import design as command
    from midcourse.planning.tables import parts

    place_matplotlib_cache()
    plan, found, document = command.design(study)
    if as_json:
        typer.echo(document.decode(), nl=False)
        return
    typer.echo(plan.title)
    for part in parts(plan, found):
        typer.echo(f"\n{part.heading}")
        for sentence in part.sentences:
            typer.echo(
                textwrap.fill(sentence, _WIDTH, initial_indent="  ", subsequent_indent="    ")
            )
        table = (part.columns, *part.rows) if part.rows else ()
        widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
        for row in table:
            typer.echo("".join(map(str.rjust, row, widths)))
    typer.echo(
        f"\nWritten to {study / command.DESIGN}, with a draft for the protocol in "
        f"{command.ANALYSIS_PLAN}.md."
    )
