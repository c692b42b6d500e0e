"""A simulation's totals as its tables and its report."""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import yaml

from midcourse.report.render import render
from midcourse.report.simulation_report import CaseFacts, simulation_report
from midcourse.simulation.blocks import own_measures
from midcourse.simulation.cases import Case
from midcourse.simulation.summary import Summary, summarise
from midcourse.simulation.tables import looks_table, summary_table
from midcourse.simulation.tally import Tally


def load_libraries() -> None:
    """Import beside the running jobs what would otherwise be waited for after them."""
    for name in ("pandas", "pyarrow.parquet", "matplotlib.figure", "jinja2"):
        import_module(name)


def results_of(
    cases: Sequence[Case],
    true_effects: Sequence[dict[str, float]],
    totals: Sequence[bytes],
    provenance: dict[str, Any],
) -> tuple[list[Summary], dict[str, bytes]]:
    """Each case's summary, and the files of results/simulation by name."""
    summaries = [
        summarise(case, effects, provenance["seed"], Tally.from_bytes(total))
        for case, effects, total in zip(cases, true_effects, totals, strict=True)
    ]
    return summaries, {
        "summary.parquet": summary_table(summaries, provenance),
        "looks.parquet": looks_table(summaries, provenance),
        **render(simulation_report([_facts(summary) for summary in summaries], provenance)),
    }


def _facts(summary: Summary) -> CaseFacts:
    case = summary.case
    given = case.scenario.model_dump(mode="json", exclude_defaults=True)
    settings = yaml.safe_dump(
        given, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return CaseFacts(
        case.label,
        case.plan,
        settings.strip()[1:-1],
        summary.true_effects,
        summary.overall,
        summary.looks,
        summary.distributions,
        summary.studied,
        own_measures(case.plan),
    )
