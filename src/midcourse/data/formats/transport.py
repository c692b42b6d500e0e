"""The end of a SAS transport file, which counts no rows but is made of whole 80-byte cards."""

from midcourse.data.formats.sheet import TableRequest
from midcourse.errors import InputError

_CARD = 80


def with_blank_padding(content: bytes, width: int, request: TableRequest) -> bytes:
    """The file with its last card filled by blanks, since zero bytes would be read as rows."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{request.name} holds several data sets. Write each to its own file.")
    start, width = content.find(b"HEADER RECORD*******OBS") + _CARD, max(width, 1)
    rest = (len(content) - start) % width
    end = len(content) - rest
    if len(content) % _CARD or rest >= _CARD or content[end:].strip(b" \0"):
        raise request.cut_short("it ends in the middle of a row")
    if not content.endswith(b"\0"):
        return content
    while end > start and len(content) - end < _CARD and not any(content[end - width : end]):
        end -= width
    if len(content) - end >= _CARD:
        # As an interrupted copy leaves a file whose full size was set aside at the start.
        raise request.cut_short("it ends in more zero bytes than padding explains")
    return content[:end].ljust(len(content))
