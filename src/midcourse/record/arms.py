"""Allocations as the closed chain stores them."""

import numpy as np

from midcourse.record.snapshot import read_table, table_bytes
from midcourse.trial import Ids, Ints


def allocation_bytes(ids: Ids, arms: Ints) -> bytes:
    """Arms are 0 for control, from 1 for the treatments, and -1 for an excluded one."""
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
