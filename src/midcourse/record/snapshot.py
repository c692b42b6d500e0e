"""Patients' data as Parquet: one row a patient, with visits and events as list columns."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from midcourse.trial import (
    BlindedCut,
    Covariate,
    Events,
    Floats,
    Ints,
    Outcomes,
    Patients,
    ShortTerm,
    Visits,
)

FORMAT = 1
_KEY = b"midcourse"


def table_bytes(columns: Mapping[str, Any]) -> bytes:
    """Named arrays of one length as a Parquet file."""
    return _write(pa.Table.from_arrays([*map(_column, columns.values())], list(columns)))


def read_table(content: bytes) -> dict[str, np.ndarray]:
    table = _read(content)
    return {name: _array(table[name]) for name in table.column_names}


def cut_bytes(cut: BlindedCut) -> bytes:
    """A blinded cut as a Parquet file."""
    patients = cut.patients
    columns = [("id", _column(patients.ids)), ("entry", _column(patients.entry))]
    layout = {}
    for section, outcomes in patients.outcomes.items():
        columns += [(f"{section}.{name}", column) for name, column in _columns(outcomes)]
        layout[section] = {
            "baseline": [[c.name, c.levels] for c in outcomes.baseline],
            "short_term": [[s.name, s.due] for s in outcomes.short_term],
            "visits": outcomes.visits and outcomes.visits.names,
        }
        if outcomes.strata:
            layout[section]["strata"] = [[c.name, c.levels] for c in outcomes.strata]
        if outcomes.events:
            layout[section]["events"] = ["time"]
    about = {"format": FORMAT, "cut": cut.time, "dated": patients.dated, "endpoints": layout}
    names, arrays = zip(*columns, strict=True)
    metadata = {_KEY: json.dumps(about)}
    return _write(pa.Table.from_arrays(list(arrays), list(names), metadata=metadata))


def read_cut(content: bytes) -> BlindedCut:
    table = _read(content)
    about = json.loads(table.schema.metadata[_KEY])
    columns = iter(table.columns)
    ids, entry = _array(next(columns)), _array(next(columns))
    outcomes = {key: _outcomes(columns, layout) for key, layout in about["endpoints"].items()}
    return BlindedCut(about["cut"], Patients(ids, entry, about["dated"], outcomes))


def _columns(outcomes: Outcomes) -> Iterator[tuple[str, pa.Array]]:
    for name in ("value", "time", "lost"):
        yield name, _column(getattr(outcomes, name))
    for covariate in outcomes.baseline:
        yield f"baseline.{covariate.name}", _column(covariate.values)
    for measurement in outcomes.short_term:
        yield f"short_term.{measurement.name}.value", _column(measurement.values)
        yield f"short_term.{measurement.name}.time", _column(measurement.time)
    if (visits := outcomes.visits) is not None:
        starts = _starts(visits.patient, len(outcomes.value))
        yield "visits.time", pa.LargeListArray.from_arrays(starts, _column(visits.time))
        for name, values in zip(visits.names, visits.values.T, strict=True):
            yield f"visits.value.{name}", pa.LargeListArray.from_arrays(starts, _column(values))
    for factor in outcomes.strata:
        yield f"strata.{factor.name}", _column(factor.values)
    if (events := outcomes.events) is not None:
        starts = _starts(events.patient, len(outcomes.value))
        yield "events.time", pa.LargeListArray.from_arrays(starts, _column(events.time))


def _starts(patient: Ints, patients: int) -> pa.Array:
    return _column(patient.searchsorted(np.arange(patients + 1)))


def _listed(column: pa.ChunkedArray) -> tuple[Ints, Floats]:
    """The row and the value of each item of a list column."""
    lists = column.combine_chunks()
    return np.repeat(np.arange(len(lists)), np.diff(_array(lists.offsets))), _array(lists.values)


def _outcomes(columns: Iterator[pa.ChunkedArray], layout: dict[str, Any]) -> Outcomes:
    def take() -> Floats:
        return _array(next(columns))

    value, time, lost = take(), take(), _array(next(columns))
    baseline = tuple(
        Covariate(name, take(), None if levels is None else tuple(levels))
        for name, levels in layout["baseline"]
    )
    short_term = tuple(ShortTerm(name, due, take(), take()) for name, due in layout["short_term"])
    visits = None
    if (names := layout["visits"]) is not None:
        patient, times = _listed(next(columns))
        values = np.empty((len(patient), len(names)))
        for index in range(len(names)):
            values[:, index] = _array(next(columns).combine_chunks().values)
        visits = Visits(tuple(names), patient, times, values)
    strata = tuple(
        Covariate(name, take(), tuple(levels)) for name, levels in layout.get("strata", ())
    )
    events = Events(*_listed(next(columns))) if "events" in layout else None
    return Outcomes(value, time, lost, baseline, short_term, visits, strata, events)


def _column(values: np.ndarray) -> pa.Array:
    """By buffers, both ways: pyarrow's own conversions import pandas, half a second a step."""
    if values.dtype.kind == "U":
        encoded = [text.encode() for text in values.tolist()]
        ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        kind, buffers = pa.string(), [ends, b"".join(encoded)]
    elif values.dtype.kind == "b":
        kind, buffers = pa.bool_(), [np.packbits(values, bitorder="little")]
    else:
        kind, buffers = pa.from_numpy_dtype(values.dtype), [np.ascontiguousarray(values)]
    return pa.Array.from_buffers(kind, len(values), [None, *map(pa.py_buffer, buffers)])


def _array(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_string(column.type):
        return np.array(column.to_pylist(), dtype=np.str_)
    if pa.types.is_boolean(column.type):
        return np.array(column.to_pylist(), dtype=np.bool_)
    if not len(column):
        return np.empty(0, np.float64 if pa.types.is_floating(column.type) else np.int64)
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return np.from_dlpack(whole).copy()


def _write(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return sink.getvalue().to_pybytes()


def _read(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
