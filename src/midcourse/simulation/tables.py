"""Summaries as Parquet: a row a case, and a row for each of its endpoints and looks."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from midcourse.simulation.blocks import own_measures
from midcourse.simulation.summary import BY_LOOK, CHARACTERISTICS, ERROR_RATES, Summary
from midcourse.simulation.tally import MonteCarloEstimate

Row = dict[str, Any]

OVERALL = (*ERROR_RATES, "secondary_rejection", *CHARACTERISTICS)


def summary_table(summaries: Sequence[Summary], provenance: Mapping[str, Any]) -> bytes:
    rows = [
        _identity(summary)
        | {"true_effect": next(iter(effects.values())), "secondary_true_effect": None}
        | {f"{name}_true_effect": effects[name] for name in effects if f"{name}_rejection" in own}
        | _cells((*OVERALL, *own), summary.overall)
        for summary in summaries
        for effects, own in [(summary.true_effects, own_measures(summary.case.plan))]
    ]
    return _parquet(rows, summaries, provenance)


def looks_table(summaries: Sequence[Summary], provenance: Mapping[str, Any]) -> bytes:
    rows = [
        _identity(summary)
        | {"endpoint": section, "look": look, "studied_trials": summary.studied}
        | _cells(BY_LOOK, figures)
        for summary in summaries
        for section, looks in summary.looks.items()
        for look, figures in enumerate(looks, 1)
    ]
    return _parquet(rows, summaries, provenance)


def _identity(summary: Summary) -> Row:
    case = summary.case
    named = {"scenario": case.name, "case": case.label, **case.point}
    return named | {"trials": summary.trials, "seed": summary.seed}


def _cells(measures: Sequence[str], figures: Mapping[str, MonteCarloEstimate]) -> Row:
    return {
        measure + suffix: None if math.isnan(number) else float(number)
        for measure in measures
        for suffix, number in zip(("", "_mcse"), figures.get(measure, [math.nan] * 2), strict=True)
    }


def _parquet(rows: list[Row], summaries: Sequence[Summary], provenance: Mapping[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    grid = dict.fromkeys(key for summary in summaries for key in summary.case.point)
    columns = {}
    for name in dict.fromkeys(("scenario", "case", *grid, *rows[0])):
        values = [row.get(name) for row in rows]
        if name in grid and all(map(_is_number, filter(None, values))):
            values = [value and float(value) for value in values]
        empty = all(value is None for value in values)
        columns[name] = pa.array(values, pa.float64() if empty else None)
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns, metadata={"midcourse": json.dumps(provenance)}), sink)
    return bytes(sink.getvalue())


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
