"""The looks that the closed chain holds, as later looks and reports need them."""

import numpy as np

from midcourse.monitoring.held import Held, Influence, Look
from midcourse.record.chain import Entry, of_kind
from midcourse.record.closed_side import INFLUENCE, LOOK
from midcourse.record.documents import read_document
from midcourse.record.snapshot import read_table, table_bytes
from midcourse.trial import Ids, Ints


def held_looks(entries: list[Entry], count: int | None = None) -> list[Held]:
    """The first `count` looks, by default all."""
    return [
        Held(read_document(Look, entry.read(LOOK)), read_influence(entry.read(INFLUENCE)))
        for entry in of_kind(entries, "look")[:count]
    ]


def influence_bytes(influence: Influence) -> bytes:
    return table_bytes({"id": influence.ids, **influence.endpoints})


def read_influence(content: bytes) -> Influence:
    columns = read_table(content)
    return Influence(columns.pop("id"), columns)


def allocation_bytes(ids: Ids, arms: Ints) -> bytes:
    """Arms are 0 for control, 1 for treatment and -1 for an excluded arm."""
    order = ids.argsort()
    return table_bytes({"id": ids[order], "arm": arms[order].astype(np.int64)})


def arms_of(content: bytes, ids: Ids) -> Ints:
    """These patients' arms, from a stored allocation that has them all."""
    stored = read_table(content)
    return stored["arm"][stored["id"].searchsorted(ids)]


def reallocated(content: bytes, ids: Ids, arms: Ints) -> Ids:
    """Those whose arm is not the stored one."""
    stored = read_table(content)
    common, old, new = np.intersect1d(stored["id"], ids, return_indices=True)
    return common[stored["arm"][old] != arms[new]]


def merged_allocation(content: bytes | None, ids: Ids, arms: Ints) -> bytes:
    """A stored allocation with these patients added or corrected."""
    if content is None:
        return allocation_bytes(ids, arms)
    stored = read_table(content)
    others = ~np.isin(stored["id"], ids)
    return allocation_bytes(
        np.concatenate([stored["id"][others], ids]), np.concatenate([stored["arm"][others], arms])
    )
