"""What the steps' server loads beforehand. A step loads for itself whatever is missing here."""

from collections.abc import Iterator
from importlib import import_module

_EVERY_RUN = (
    "pandas",
    "pyarrow.parquet",
    "scipy.special",
    "scipy.optimize",
    "midcourse.steps.engine.script",
    "midcourse.steps.ingest",
    "midcourse.data.reading",
    "midcourse.data.checks.all_checks",
    "midcourse.steps.blinded_information",
    "midcourse.steps.status",
)
_LATER = (
    "midcourse.steps.ingest_allocation",
    "midcourse.steps.estimate",
    "midcourse.steps.decision",
    "midcourse.steps.record",
    "midcourse.steps.open_report",
    "midcourse.steps.closed_report",
    "jinja2",
    "typst",
    "matplotlib",
    "matplotlib.figure",
    "matplotlib.backends.backend_svg",
)


def for_every_run() -> None:
    from numba.core.registry import cpu_target

    from midcourse.plan import Plan
    from midcourse.record.software import software

    for name in _EVERY_RUN:
        import_module(name)
    Plan.model_rebuild()
    software()
    cpu_target.target_context.refresh()  # which the first compiled function would otherwise do


def for_a_look() -> Iterator[None]:
    """It pauses after each piece, so that a step that is waiting can be served."""
    from midcourse.caches import place_matplotlib_cache

    place_matplotlib_cache()
    for name in _LATER:
        import_module(name)
        yield
