"""The open chain's list of patients, and of what each had on file, for later exports."""

import numpy as np

from midcourse.data.checks.shrinkage import ExportTally, tally_of
from midcourse.plan import parse_plan
from midcourse.record.chain import Entry, last_with, of_kind
from midcourse.record.open_side import PATIENTS, PLAN, ROSTER
from midcourse.record.snapshot import read_cut, read_table, table_bytes
from midcourse.trial import Ids

TALLY = "tally.parquet"


def roster(entries: list[Entry]) -> Ids:
    """Everyone whom an earlier run counted as enrolled."""
    entry = last_with(entries, ROSTER)
    return read_table(entry.read(ROSTER))["id"] if entry else np.array([], dtype=np.str_)


def tally_bytes(tally: ExportTally) -> bytes:
    cut = np.full(len(tally.ids), tally.cut)
    return table_bytes({"id": tally.ids, "cut": cut, **tally.columns})


def last_tally(entries: list[Entry]) -> ExportTally | None:
    """The one with the latest cut. A look's own data stand in where a record has none."""
    entry, looks, stored = last_with(entries, TALLY), of_kind(entries, "look"), None
    if entry and len((columns := read_table(entry.read(TALLY)))["id"]):
        stored = ExportTally(float(columns.pop("cut")[0]), columns.pop("id"), columns)
    if looks and (stored is None or stored.cut < looks[-1].facts["due"]["cut"]):
        return tally_of(parse_plan(looks[-1].read(PLAN)), read_cut(looks[-1].read(PATIENTS)))
    return stored
