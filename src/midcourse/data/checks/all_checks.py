"""Every doubt that the open side can have of an export at a cut."""

from dataclasses import replace

from midcourse.data.checks.exposure import exposure_doubts
from midcourse.data.checks.shrinkage import ExportTally, shrunk_tables
from midcourse.data.checks.staleness import stale_tables
from midcourse.data.checks.truncation import truncated_tables
from midcourse.data.checks.units import visits_ahead
from midcourse.data.doubt import Doubt
from midcourse.data.export.contents import Export
from midcourse.plan import Plan


def doubts_at(
    plan: Plan, export: Export, time: float, to_recruit: int, earlier: ExportTally | None
) -> list[Doubt]:
    """`to_recruit` is how many must have entered for recruitment to be over."""
    patients = export.patients
    shrunk = shrunk_tables(plan, patients, earlier) if earlier else ()
    stale = stale_tables(plan, patients, time, to_recruit)
    cut_off, ahead = truncated_tables(plan, patients, time), [*visits_ahead(plan, patients, time)]
    ahead += exposure_doubts(plan, patients, time)
    return [*export.doubts, *shrunk, *(replace(d, cut=time) for d in (*stale, *cut_off)), *ahead]
