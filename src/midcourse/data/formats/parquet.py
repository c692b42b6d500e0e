"""Parquet."""

from typing import Any

import numpy as np

from midcourse.data.formats.sheet import Cells, Request, Sheet, tidy, typed_cells


def read_parquet(content: bytes, request: Request) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata, names = file.metadata, file.schema_arrow.names
        request.check_rows(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        request.check_unpacked(sum(group.total_byte_size for group in groups))
        header = [tidy(name) for name in names]
        cells = {}
        for position in request.positions(header):
            cells[position] = _cells(file.read([names[position]], use_threads=False).column(0))
    except (pa.ArrowException, OSError, UnicodeError):
        raise request.cut_short("it is not a whole Parquet file") from None
    return Sheet(request.name, header, cells, np.arange(1, metadata.num_rows + 1))


def _cells(column: Any) -> Cells:
    import pyarrow as pa

    if pa.types.is_float32(column.type):
        # As it prints: widened directly, 1.7 would become 1.7000000477.
        column = column.cast(pa.string()).cast(pa.float64())
    return typed_cells(column.to_pylist())
