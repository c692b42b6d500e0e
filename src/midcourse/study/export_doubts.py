"""The doubts that a run would have of an export, found without running: for `check` and `amend`."""

from contextlib import suppress

from midcourse.data.checks.all_checks import doubts_at
from midcourse.data.cut import cut_at, without
from midcourse.data.cut_date import complete_up_to, latest_record
from midcourse.data.export.contents import Export
from midcourse.errors import InputError
from midcourse.monitoring.blinded.doubts import look_doubts
from midcourse.monitoring.blinded.schedule import due_at, next_planned_look
from midcourse.monitoring.progress import DueLook
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan
from midcourse.record.chain import Entry
from midcourse.record.open_side import edition_in_force, progress_of
from midcourse.record.tallies import last_tally
from midcourse.record.vouching import SortedDoubts, sort_doubts


def analysed_cut(plan: Plan, export: Export) -> float:
    """Where no cut is given: that of the declared one, or else of the latest record."""
    patients, declared = export.patients, export.declared_cut
    time = latest_record(patients) if declared is None else declared
    return max(complete_up_to(plan, time, patients.dated), min(time, float(patients.entry[0])))


def open_doubts(plan: Plan, entries: list[Entry], export: Export, time: float) -> SortedDoubts:
    """At the cut `time`. If no look is due, as if the next were."""
    progress = progress_of(entries, plan)
    found = doubts_at(plan, export, time, progress.to_recruit, last_tally(entries))
    if (doubts := sort_doubts(found, entries)).unsettled:  # a run would get no further
        return doubts
    patients = without(cut_at(export.patients, time), doubts.unusable).patients
    with suppress(InputError):  # the plan's own faults, and outcomes without a rule, are not doubts
        protocol = protocol_of(plan, edition_in_force(entries))
        due, upcoming = (
            due_at(protocol, progress, patients, time),
            next_planned_look(protocol, progress),
        )
        if due is None and upcoming < len(protocol.planned) and not progress.stopped:
            due = DueLook("interim", time, upcoming)
        if due:
            found += look_doubts(protocol, progress, cut_at(patients, due.cut), due)
    return sort_doubts(found, entries)
