"""The commands, in the order of a trial's life."""

from typing import Annotated

import typer

from midcourse.cli.amend import amend
from midcourse.cli.boundaries import boundaries
from midcourse.cli.bundle import bundle
from midcourse.cli.check import check
from midcourse.cli.decide import decide
from midcourse.cli.design import design
from midcourse.cli.init import init
from midcourse.cli.meeting import meeting
from midcourse.cli.qualify import qualify
from midcourse.cli.reproduce import reproduce
from midcourse.cli.run import run
from midcourse.cli.simulate import simulate
from midcourse.cli.status import status
from midcourse.cli.verify import verify

app = typer.Typer(
    help="Interim analyses of a randomized trial, from its data export to the report "
    "for the data monitoring committee (DMC).",
    epilog="Exit status: 0 done, whatever was recommended; 1 a verification failed, or a fault of "
    "ours; 2 a bad plan, data or usage; 3 another run holds the study.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command, example in (
    (init, "init my-trial --from adsl.xpt adtte.xpt"),
    (check, "check my-trial"),
    (design, "design my-trial --json"),
    (simulate, "simulate my-trial --scenario no-effect --trials 100000"),
    (boundaries, "boundaries --fractions 0.5 0.75 1 --family lan-demets-obf"),
    (run, "run my-trial --cut 2026-06-30"),
    (meeting, "meeting my-trial --cut 2026-03-31"),
    (status, "status my-trial --json"),
    (decide, 'decide my-trial --look 1 --action continue --reason "No safety concern"'),
    (amend, 'amend my-trial --reason "Patient 017 withdrew consent to use their data"'),
    (verify, "verify my-trial"),
    (bundle, "bundle my-trial -o my-trial.zip"),
    (reproduce, "reproduce my-trial.zip"),
    (qualify, "qualify -o qualification"),
):
    # Lists such as `--from A B` and `--fractions 0.5 1` arrive as further arguments.
    settings = {"allow_extra_args": command in (init, boundaries)}
    app.command(epilog=f"\b\nExample:\n  midcourse {example}", context_settings=settings)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"midcourse {version('midcourse')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass
