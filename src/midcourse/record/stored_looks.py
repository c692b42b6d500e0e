"""Looks and results as the closed chain stores them.

A format's names never change. Where one differs from that of the class which reads it, it is here.
"""

import json
from collections.abc import Mapping
from typing import Any

from midcourse.monitoring.unblinded.look import REJECTIONS, HeldLook, Influence, Look
from midcourse.monitoring.unblinded.result_fields import Result
from midcourse.record.chain import Entry, of_kind
from midcourse.record.closed_side import INFLUENCE, LOOK
from midcourse.record.documents import document_bytes, fields_of, read_fields
from midcourse.record.snapshot import read_table, table_bytes

Fields = dict[str, Any]

_LEAD, _GATED = "primary", "secondary"
_GATED_VERDICT = "secondary_rejected"
# By the path to each mapping in the stored document: the classes' names, and the stored ones.
_LOOK_NAMES = {
    ("estimates",): {"estimated": "endpoints"},
    ("tests",): {"tested": "endpoints"},
    ("tests", "refinement"): {"gated_z": "secondary_z"},
}


def look_bytes(look: Look) -> bytes:
    fields = fields_of(look)
    if not look.tests.graph:  # the lead's verdict is its recommendation
        fields[_GATED_VERDICT] = fields.pop("verdicts").get(_GATED)
    for path, names in _LOOK_NAMES.items():
        _rename(fields, path, names)
    return document_bytes(fields)


def read_look(content: bytes) -> Look:
    fields = json.loads(content)
    for path, names in _LOOK_NAMES.items():
        _rename(fields, path, {stored: name for name, stored in names.items()})
    if "verdicts" in fields:
        return read_fields(Look, fields)
    verdicts = {_LEAD: True} if fields["recommendation"] in REJECTIONS else {}
    if fields[_GATED_VERDICT] is not None:
        verdicts[_GATED] = fields[_GATED_VERDICT]
    return read_fields(Look, fields | {"verdicts": verdicts})


def result_bytes(result: Result) -> bytes:
    """Only a graph's has `hypotheses`, and the first of them stands in the lead's place too."""
    stored: Fields = {}
    for name, value in fields_of(result).items():
        if name != "hypotheses":
            stored[name] = value
        elif result.lead.status:
            stored |= {_LEAD: next(iter(value.values())), _GATED: None, name: value}
        else:
            stored |= {_LEAD: value[_LEAD], _GATED: value.get(_GATED)}
    return document_bytes(stored)


def read_result(content: bytes) -> Result:
    fields = json.loads(content)
    return read_fields(Result, fields | {"hypotheses": hypothesis_fields(fields)})


def past_harm_boundary(fields: dict[str, Any]) -> bool:
    """From a graph hypothesis's stored fields."""
    return fields["harm_z"] is not None and fields["z"] <= fields["harm_z"]


def hypothesis_fields(result: Fields) -> dict[str, Fields]:
    """Those of each hypothesis, in a stored result."""
    return result.get("hypotheses") or {n: result[n] for n in (_LEAD, _GATED) if result[n]}


def held_looks(entries: list[Entry], count: int | None = None) -> list[HeldLook]:
    """The first `count` looks, by default all."""
    return [
        HeldLook(read_look(entry.read(LOOK)), read_influence(entry.read(INFLUENCE)))
        for entry in of_kind(entries, "look")[:count]
    ]


def influence_bytes(influence: Influence) -> bytes:
    return table_bytes({"id": influence.ids, **influence.values})


def read_influence(content: bytes) -> Influence:
    columns = read_table(content)
    return Influence(columns.pop("id"), columns)


def _rename(fields: Fields, path: tuple[str, ...], names: Mapping[str, str]) -> None:
    """In place, and keeping the order. A path may end at null."""
    *above, last = path
    for step in above:
        fields = fields[step]
    if fields[last]:
        fields[last] = {names.get(key, key): value for key, value in fields[last].items()}
