"""The commands, in the order of a trial's life."""

from typing import Annotated

import typer

from midcourse.cli import auditing, designing, monitoring, planning, simulating

app = typer.Typer(
    help="Interim analyses of a randomized trial, from its data export to the committee's report.",
    epilog="Exit status: 0 done, whatever was recommended; 1 a verification failed, or a fault of "
    "ours; 2 a bad plan, data or usage; 3 another run holds the study.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command, example in (
    (planning.init, "init my-trial --from adsl.xpt adtte.xpt"),
    (planning.check, "check my-trial"),
    (designing.design, "design my-trial --json"),
    (simulating.simulate, "simulate my-trial --scenario no-effect --trials 100000"),
    (planning.boundaries, "boundaries --fractions 0.5 0.75 1 --family lan-demets-obf"),
    (monitoring.run, "run my-trial --cut 2026-06-30"),
    (monitoring.status, "status my-trial --json"),
    (monitoring.decide, 'decide my-trial --look 1 --action continue --reason "No safety concern"'),
    (monitoring.amend, 'amend my-trial --reason "Patient 017 withdrew consent to use their data"'),
    (auditing.verify, "verify my-trial"),
    (auditing.bundle, "bundle my-trial -o my-trial.zip"),
    (auditing.reproduce, "reproduce my-trial.zip"),
):
    # Lists such as `--from A B` and `--fractions 0.5 1` arrive as further arguments.
    settings = {"allow_extra_args": command in (planning.init, planning.boundaries)}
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
