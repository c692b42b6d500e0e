"""`midcourse simulate`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from midcourse.cli.options import Cores, Profile, Study, Verbose
from midcourse.cli.progress import tell

if TYPE_CHECKING:
    from midcourse.simulation.summary import Summary

_SHOWN = {
    "type_i_error": ("type I error", 4),
    "power": ("power", 4),
    "familywise_error": ("familywise error", 4),
    "stop_for_efficacy": ("early stop for efficacy", 4),
    "stop_for_futility": ("stop for futility", 4),
    "stop_for_harm": ("stop for harm", 4),
    "not_estimable": ("not estimable at the end", 4),
    "short_of_events": ("ends short of its events", 4),
    "events": ("mean events", 1),
    "sample_size": ("mean sample size", 1),
    "duration": ("mean duration", 1),
    "stagewise_coverage": ("stagewise coverage", 4),
}
_ONLY_IF_SEEN = (
    "stop_for_efficacy",
    "stop_for_futility",
    "stop_for_harm",
    "not_estimable",
    "short_of_events",
)
_QUIET_SECONDS = 60


def simulate(
    study: Study,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A scenario of the plan; may be repeated. Default: all."),
    ] = None,
    trials: Annotated[
        int, typer.Option(min=1, max=10_000_000, metavar="N", help="Trials for each scenario.")
    ] = 10_000,
    seed: Annotated[
        int,
        typer.Option(min=0, max=2**63 - 1, metavar="S", help="The same seed, the same numbers."),
    ] = 1,
    generator: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION", help="Run this function of yours to draw the patients."
        ),
    ] = None,
    cores: Cores = None,
    profile: Profile = None,
    verbose: Verbose = False,
) -> None:
    """Simulate the plan's scenarios: error rates, power, sample size and duration."""
    from midcourse.caches import place_matplotlib_cache
    from midcourse.commands import simulate as command
    from midcourse.steps.engine.launch import Execution

    place_matplotlib_cache()
    if generator is not None:
        from midcourse.simulation.generator import generator_file

        generator = f"{generator_file(generator).resolve()}:{generator.rpartition(':')[2]}"
    asked = command.Simulation(tuple(dict.fromkeys(scenario or ())), trials, seed, generator)
    watch = tell if verbose else None
    with _progress(bar=bool(sys.stderr) and sys.stderr.isatty() and not verbose) as show:
        summaries = command.simulate(study, asked, Execution(cores, profile, watch), show)
    for summary in summaries:
        typer.echo("\n".join(_lines(summary)))
    software = command.software()
    typer.echo(
        f"{trials:,} trials each, seed {seed}; Monte Carlo standard errors in brackets. "
        f"Midcourse {software['midcourse']}, NumPy {software['libraries']['numpy']}.\n"
        f"In {study / command.RESULTS}: report.html, report.pdf, summary.parquet, looks.parquet"
    )


def _lines(summary: "Summary") -> Iterator[str]:
    from midcourse.simulation.blocks import own_measures

    effects = (
        f"{each.name} {each.endpoint.estimand} "
        f"{each.endpoint.to_natural_scale(summary.true_effects[each.name]):.4g}"
        for each in summary.case.plan.hypotheses
    )
    yield f"{summary.case.label}: true {', '.join(effects)}"
    shown = _SHOWN | {key: (words, 4) for key, words in own_measures(summary.case.plan).items()}
    for measure, figure in summary.overall.items():
        if measure in shown and (figure.value or measure not in _ONLY_IF_SEEN):
            words, digits = shown[measure]
            error = f" ({figure.error:.{digits}f})" if figure.error == figure.error else ""
            yield f"  {words:<26}{figure.value:>9.{digits}f}{error}"


@contextmanager
def _progress(bar: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth, or each minute if that is sooner."""
    if bar:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task("simulating", total=None)
            yield lambda done, total: progress.update(task, completed=done, total=total)
        return
    tenth, when = -1, 0.0

    def show(done: int, total: int) -> None:
        nonlocal tenth, when
        if 10 * done // total > tenth or time.monotonic() - when > _QUIET_SECONDS:
            resumed = " (resumed)" if tenth < 0 and done else ""
            tell(f"Simulated {done:,} of {total:,} trials{resumed}.")
            tenth, when = 10 * done // total, time.monotonic()

    yield show
