"""The looks that the closed chain holds, as later looks and reports need them."""

from midcourse.monitoring.unblinded.look import HeldLook, Influence, Look
from midcourse.record.chain import Entry, of_kind
from midcourse.record.closed_side import INFLUENCE, LOOK
from midcourse.record.documents import read_document
from midcourse.record.snapshot import read_table, table_bytes


def held_looks(entries: list[Entry], count: int | None = None) -> list[HeldLook]:
    """The first `count` looks, by default all."""
    return [
        HeldLook(read_document(Look, entry.read(LOOK)), read_influence(entry.read(INFLUENCE)))
        for entry in of_kind(entries, "look")[:count]
    ]


def influence_bytes(influence: Influence) -> bytes:
    return table_bytes({"id": influence.ids, **influence.endpoints})


def read_influence(content: bytes) -> Influence:
    columns = read_table(content)
    return Influence(columns.pop("id"), columns)
