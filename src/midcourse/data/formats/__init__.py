"""File formats, known by their content."""

import gzip
import io
import re
import zlib
from pathlib import Path

from midcourse.data import limits
from midcourse.data.formats.dataset_json import read_dataset_json
from midcourse.data.formats.delimited import read_delimited
from midcourse.data.formats.parquet import read_parquet
from midcourse.data.formats.sheet import Request, Sheet
from midcourse.data.formats.statistical import read_statistical, statistical_format
from midcourse.data.formats.workbook import read_workbook
from midcourse.errors import InputError
from midcourse.plan.document import marked_encoding

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ZLIB = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
_BINARY_SUFFIXES = (".xlsx", ".parquet", ".xpt", ".sas7bdat", ".dta", ".sav", ".zsav", ".rds")


def read_sheet(path: Path, request: Request) -> Sheet:
    """The wanted columns of a data file."""
    content = read_bytes(path, request)
    if content.startswith(_WORKBOOKS):
        return read_workbook(content, request)
    if content.startswith(b"PAR1"):
        return read_parquet(content, request)
    if kind := statistical_format(content):
        return read_statistical(content, kind, request)
    start = content[:4000].decode(marked_encoding(content[:400]) or "latin-1", "ignore")
    if re.match(r'\s*(\[\s*)?\{\s*"', start):
        return read_dataset_json(content, request)
    if start.startswith("**COMPRESSED**"):
        raise InputError(
            f"{request.name} was written by PROC CPORT, which only SAS reads. Write it with the "
            "XPORT engine, or send the sas7bdat file."
        )
    if path.suffix.lower() in _BINARY_SUFFIXES or re.match(r"\s*<[?!a-zA-Z]", start):
        raise InputError(
            f"{request.name} is damaged, or in a format that cannot be read. Export it as CSV, "
            "Excel, Parquet, SAS, Stata, SPSS or Dataset-JSON."
        )
    return read_delimited(content, request)


def read_bytes(path: Path, request: Request) -> bytes:
    """A file's content, unpacked if it is compressed with gzip or zlib."""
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
    most = limits.MAX_UNPACKED_BYTES
    try:
        if content.startswith(b"\x1f\x8b"):
            # Measured first, so that a file past the limit never fills the memory.
            request.check_unpacked(gzip.GzipFile(fileobj=io.BytesIO(content)).seek(most + 1))
            return gzip.decompress(content)
        if content.startswith(_ZLIB):
            request.check_unpacked(_zlib_size(content, most))
            return zlib.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise request.cut_short("it cannot be unpacked to its end") from None
    return content


def _zlib_size(content: bytes, most: int) -> int:
    unpacker, size = zlib.decompressobj(), 0
    for start in range(0, len(content), 1 << 14):
        size += len(unpacker.decompress(content[start : start + (1 << 14)]))
        if size > most:
            break
    return size
