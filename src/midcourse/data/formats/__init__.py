"""File formats, known by their content."""

import re
from pathlib import Path

from midcourse.data import limits
from midcourse.data.formats.compression import unpacked
from midcourse.data.formats.dataset_json import read_dataset_json
from midcourse.data.formats.delimited import read_delimited
from midcourse.data.formats.extra_rows import without_extra_rows
from midcourse.data.formats.parquet import read_parquet
from midcourse.data.formats.r_data import is_r_data, read_r_data
from midcourse.data.formats.sheet import Sheet, TableRequest
from midcourse.data.formats.statistical import read_statistical, statistical_format
from midcourse.data.formats.workbook import read_workbook
from midcourse.errors import InputError
from midcourse.plan.document import marked_encoding

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY_SUFFIXES = (".xlsx", ".parquet", ".xpt", ".sas7bdat", ".dta", ".sav", ".zsav")
_R_SUFFIXES = (".rds", ".rda", ".rdata")


def read_sheet(path: Path, request: TableRequest) -> Sheet:
    """The wanted columns of a data file."""
    content = read_bytes(path, request)
    if content.startswith(_WORKBOOKS):
        return read_workbook(content, request)
    if content.startswith(b"PAR1"):
        return without_extra_rows(read_parquet(content, request), request)
    if is_r_data(content):
        return without_extra_rows(read_r_data(content, request), request)
    if kind := statistical_format(content):
        return without_extra_rows(read_statistical(content, kind, request), request)
    start = content[:4000].decode(marked_encoding(content[:400]) or "latin-1", "ignore")
    if re.match(r'\s*(\[\s*)?\{\s*"', start):
        return without_extra_rows(read_dataset_json(content, request), request)
    if start.startswith("**COMPRESSED**"):
        raise InputError(
            f"{request.name} was written by PROC CPORT, which only SAS reads. Write it with the "
            "XPORT engine, or send the sas7bdat file."
        )
    if path.suffix.lower() in _BINARY_SUFFIXES + _R_SUFFIXES or re.match(r"\s*<[?!a-zA-Z]", start):
        raise InputError(
            f"{request.name} is damaged, or in a format that cannot be read. Export it as CSV, "
            "Excel, Parquet, R, SAS, Stata, SPSS or Dataset-JSON."
        )
    return read_delimited(content, request)


def read_bytes(path: Path, request: TableRequest) -> bytes:
    """A file's content, unpacked if it is compressed."""
    try:
        if not path.is_file():
            raise InputError(
                f"{request.name}: there is no such file in the study folder. Put it there, or "
                f"correct `{request.key}.file`."
            )
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise request.too_large(f"{limits.MAX_FILE_BYTES:,} bytes")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{request.name} cannot be read ({error.strerror}). Check its permissions."
        ) from None
    return unpacked(content, request)
