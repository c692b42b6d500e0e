"""R's objects, as the rdata package parses them.

Its own conversion to pandas is not used: that leaves dates as numbers, and converts every
object of a workspace, wanted or not.
"""

import codecs
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midcourse.data.formats.sheet import TableRequest
from midcourse.errors import InputError
from midcourse.trial import Floats


def parse(content: bytes, request: TableRequest) -> tuple[Any, "Decoder"]:
    """The object that a file holds, and what decodes its texts."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    compact_forms = {
        **DEFAULT_ALTREP_MAP,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
        b"compact_intseq": lambda state: _sequence(state, "INT", request),
        b"compact_realseq": lambda state: _sequence(state, "REAL", request),
        b"deferred_string": _numbers_as_text,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content, altrep_constructor_dict=compact_forms)
    except InputError:
        raise
    except (NotImplementedError, KeyError, RecursionError):
        raise InputError(
            f"{request.name} is an R file with an object that cannot be read outside R. Save "
            "the data frame alone with saveRDS(), or export it with write.csv()."
        ) from None
    except (ValueError, IndexError, AssertionError, TypeError, AttributeError, MemoryError):
        raise request.cut_short("its R objects break off") from None
    return parsed.object, Decoder(request, parsed.extra.encoding)


def kind_of(item: Any) -> str:
    """R's storage type, such as REAL, INT, LGL, STR or VEC."""
    return str(item.info.type.name)


def pairs(item: Any) -> Iterator[tuple[Any, Any]]:
    """The undecoded names and the values of a pairlist, such as a workspace or attributes."""
    while item is not None and kind_of(item) == "LIST":
        if item.tag is not None:
            yield (item.tag.referenced_object or item.tag).value, item.value[0]
        item = item.value[1]


def attributes(item: Any) -> dict[str, Any]:
    return {name.value.decode("latin-1"): value for name, value in pairs(item.attributes)}


def numbers(item: Any) -> Floats:
    """A logical, integer or double vector, with NaN for NA."""
    values = np.ma.filled(np.ma.asarray(item.value).astype(np.float64), np.nan)
    # R's NA is a signalling NaN, of which arithmetic would warn.
    return np.where(np.isnan(values), np.nan, values)


@dataclass
class Decoder:
    """R marks a text as UTF-8 or Latin-1, or leaves it in the encoding of the session."""

    request: TableRequest
    native: str | None
    guessed: bool = False

    def texts(self, item: Any) -> list[str]:
        """A character vector, with a blank for NA. Anything else has no texts."""
        if item is None or kind_of(item) != "STR":
            return []
        return [self.text(each) for each in item.value]

    def text(self, item: Any) -> str:
        raw = item.value or b""
        if raw.isascii():
            return str(raw.decode())
        from rdata.parser import CharFlags

        stated = self.request.encoding
        if item.info.gp & CharFlags.LATIN1:
            encodings = ["cp1252", "latin-1"]  # R itself reads its Latin-1 as Windows does
        elif stated:
            encodings = ["utf-8", stated] if item.info.gp & CharFlags.UTF8 else [stated]
        else:
            encodings = ["utf-8" if item.info.gp & CharFlags.UTF8 else self._session(), "utf-8"]
        for encoding in encodings:
            try:
                return str(raw.decode(encoding))
            except UnicodeError:
                continue
        if stated:
            raise InputError(
                f"{self.request.name} is not {stated} text throughout. Correct "
                f"`{self.request.key}.encoding`, or convert its text with enc2utf8()."
            )
        self.guessed = True
        return str(raw.decode("cp1252", "replace"))

    def _session(self) -> str:
        try:
            return codecs.lookup(self.native or "utf-8").name
        except LookupError:
            return "utf-8"


def _plain(info: Any, kind: str) -> Any:
    from rdata.parser import RObjectType

    return replace(info, type=RObjectType[kind], object=False, attributes=False, tag=False, gp=0)


def _sequence(state: Any, kind: str, request: TableRequest) -> tuple[Any, Any]:
    """R's compact form of `a:b`. rdata's own loses the end of a falling one."""
    count, start, step = state.value
    request.check_rows(int(count))
    return _plain(state.info, kind), start + step * np.arange(int(count))


def _numbers_as_text(state: Any) -> tuple[Any, Any]:
    """`as.character(x)`, which R stores as x. rdata's own turns NA into a word."""
    from rdata.parser import RObject

    info = _plain(state.info, "CHAR")
    texts = [None if x != x else f"{x:.15g}".encode() for x in numbers(state.value[0]).tolist()]
    return _plain(state.info, "STR"), [RObject(info, text, None) for text in texts]
