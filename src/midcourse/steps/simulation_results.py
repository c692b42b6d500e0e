"""A simulation's totals as its tables and its report."""

from collections.abc import Sequence
from typing import Any

import pyarrow.parquet  # noqa: F401  (now, while the jobs run, and not after them)

from midcourse.simulation.cases import Case
from midcourse.simulation.summary import Summary, summarise
from midcourse.simulation.tables import looks_table, summary_table
from midcourse.simulation.tally import Tally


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
    }
