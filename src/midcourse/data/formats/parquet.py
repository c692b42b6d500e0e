"""Parquet."""

from base64 import b64decode
from typing import Any

import numpy as np

from midcourse.data.formats.moments import DAY, date_cells, instant_cells
from midcourse.data.formats.sheet import Cells, Sheet, TableRequest, tidy, typed_cells
from midcourse.errors import InputError
from midcourse.trial import Floats

_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(content: bytes, request: TableRequest) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        # In nanoseconds, the old int96 timestamps past 2262 would wrap round to another year.
        file = pq.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="ms")
        metadata, names = file.metadata, file.schema_arrow.names
        request.check_rows(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        request.check_unpacked(sum(group.total_byte_size for group in groups))
        header = [tidy(name) for name in names]
        sheet = Sheet(request.name, header, {}, np.arange(1, metadata.num_rows + 1))
        # Spark and Hive, which write int96, mean instants in UTC by it.
        in_utc = {each.name for each in file.schema if each.physical_type == "INT96"}
        zones = dict.fromkeys(in_utc, "UTC") | (_stored_zones(metadata) if in_utc else {})
        for position in request.positions(header):
            column = file.read([names[position]], use_threads=False).column(0)
            if len(column) != metadata.num_rows:
                raise request.cut_short("its columns do not all have the rows that it declares")
            zone = zones.get(names[position])
            sheet.cells[position] = _cells(column, position, zone, sheet, request)
    except (pa.ArrowException, OSError, UnicodeError):
        raise request.cut_short("it is not a whole Parquet file") from None
    return sheet


def _stored_zones(metadata: Any) -> dict[str, str]:
    """The time zones that an Arrow writer recorded, which pyarrow does not restore to int96."""
    import pyarrow as pa

    if not (stored := (metadata.metadata or {}).get(b"ARROW:schema")):
        return {}
    schema = pa.ipc.read_schema(pa.py_buffer(b64decode(stored)))
    return {field.name: field.type.tz for field in schema if getattr(field.type, "tz", None)}


def _cells(
    column: Any, position: int, zone: str | None, sheet: Sheet, request: TableRequest
) -> Cells:
    """One column. What must be said of it is added to `sheet`."""
    import pyarrow as pa

    name = sheet.header[position]
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_date32(kind):
        return date_cells(_floats(column.cast(pa.int32())) * DAY)
    if pa.types.is_date64(kind):
        return date_cells(_floats(column.cast(pa.int64())) / 1000)
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        seconds = _floats(column.cast(pa.int64())) / _IN_A_SECOND[kind.unit]
        if pa.types.is_duration(kind):
            sheet.in_days.add(position)
            return seconds / DAY
        if not (zone := kind.tz or zone):
            return date_cells(seconds)
        cells, notes = instant_cells(seconds, zone, request.name, name)
        sheet.notes += notes
        return cells
    if pa.types.is_float32(kind) or (pa.types.is_decimal(kind) and kind.scale > 0):
        # As it prints: widened directly, 1.7 would become 1.7000000477.
        column = column.cast(pa.string()).cast(pa.float64())
    try:
        values = column.to_pylist()
    except OverflowError:  # a far date within a list, which is of no use in any case
        values = [str(kind)] * len(column)
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        values = _decoded(values, name, request)
    return typed_cells(values)


def _floats(column: Any) -> Floats:
    return np.asarray(column.to_numpy(), dtype=np.float64)


def _decoded(values: list, name: str, request: TableRequest) -> list:
    """Text that its writer did not mark as such."""
    errors = "replace" if request.columns is None else "strict"  # a draft may never use it
    encoding = request.encoding or "utf-8"
    try:
        return [v.decode(encoding, errors) if isinstance(v, bytes) else v for v in values]
    except UnicodeError:
        raise InputError(
            f"{request.name}: {'a column' if request.closed else name} holds bytes that are not "
            f"{encoding} text. Set `{request.key}.encoding`, or export the column as text."
        ) from None
