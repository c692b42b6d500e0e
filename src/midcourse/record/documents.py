"""The monitoring's dataclasses as versioned JSON."""

import json
import math
from dataclasses import asdict
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from midcourse.estimators.statistics.numbers import Numbers
from midcourse.files import json_bytes

FORMAT = 1
T = TypeVar("T")


def document_bytes(value: Any) -> bytes:
    """Of a dataclass, or of its fields."""
    return json_bytes({"format": FORMAT} | (value if isinstance(value, dict) else fields_of(value)))


def fields_of(value: Any) -> dict[str, Any]:
    return _plain(asdict(value))


def read_document(kind: type[T], content: bytes) -> T:
    return read_fields(kind, json.loads(content))


def read_fields(kind: type[T], fields: dict[str, Any]) -> T:
    return _adapter(kind).validate_python(fields)  # type: ignore[arg-type]


@cache
def _adapter(kind: type) -> TypeAdapter:
    return TypeAdapter(kind)


def _plain(value: Any) -> Any:
    """JSON has no infinity, so a boundary that cannot be crossed is the text "inf"."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Numbers):
        return value.values.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(float(value)) if isinstance(value, float) and math.isinf(value) else value
