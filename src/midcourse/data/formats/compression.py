"""Files compressed with gzip, zlib, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable

from midcourse.data import limits
from midcourse.data.formats.sheet import TableRequest
from midcourse.errors import InputError

_OPENERS: dict[bytes, Callable] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZLIB = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def unpacked(content: bytes, request: TableRequest) -> bytes:
    """What a file holds. It is measured first, so that one past the limit never fills memory."""
    most = limits.MAX_UNPACKED_BYTES
    try:
        for start, opener in _OPENERS.items():
            if re.match(start, content):
                request.check_unpacked(opener(io.BytesIO(content)).seek(most + 1))
                return bytes(opener(io.BytesIO(content)).read())
        if content.startswith(_ZLIB):
            request.check_unpacked(_zlib_size(content, most))
            return zlib.decompress(content)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise request.cut_short("it cannot be unpacked to its end") from None
    if content.startswith(_ZSTANDARD):
        raise InputError(
            f"{request.name} is compressed with zstd. Unpack it, or compress it with gzip, bzip2 "
            "or xz."
        )
    return content


def _zlib_size(content: bytes, most: int) -> int:
    unpacker, size = zlib.decompressobj(), 0
    for start in range(0, len(content), 1 << 14):
        size += len(unpacker.decompress(content[start : start + (1 << 14)]))
        if size > most:
            break
    return size
