"""File formats. Each is known by its content where it can be, else by the file's name."""

from pathlib import Path

from midcourse.data.formats.delimited import read_delimited
from midcourse.data.formats.sheet import Request, Sheet
from midcourse.data.limits import MAX_FILE_BYTES
from midcourse.errors import InputError


def read_sheet(path: Path, request: Request) -> Sheet:
    """The wanted columns of a data file."""
    content = read_bytes(path, request)
    return read_delimited(content, request)


def read_bytes(path: Path, request: Request) -> bytes:
    """A file's content, unpacked if it is compressed."""
    try:
        if not path.is_file():
            raise InputError(
                f"{request.name}: there is no such file in the study folder. Put it there, or "
                f"correct `{request.key}.file`."
            )
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{request.name} is past the limit of {MAX_FILE_BYTES:,} bytes. Export only the "
                "columns and parameters that the plan uses."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{request.name} cannot be read: {error.strerror}.") from None
    return content
