"""`check`: every problem of a plan and its data at once, then what was understood."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from midcourse.data.allocation import match_allocation, unmatched_warning
from midcourse.data.cut import cut_at, follow_up
from midcourse.data.export import read_export
from midcourse.data.reach import latest_record, require_reach
from midcourse.data.sources import allocation_sources
from midcourse.data.summary import understood
from midcourse.errors import InputError
from midcourse.monitoring.blinded import pooled_notes
from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan, load_plan
from midcourse.record.chain import Chain
from midcourse.record.open_side import progress_of
from midcourse.steps.guards import require_locked_plan, require_roster

# With the patients unreadable, the allocation's own faults can still be found.
_NOBODY = np.array([], dtype=np.str_)


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += [text for text in error.problems if text not in self.problems]


def check(study: Path, *, blinded: bool) -> Findings:
    """Writes nothing, and finds nothing by arm."""
    plan, entries, found = load_plan(study), Chain(study, "open").entries(), Findings()
    protocol, export = None, None
    with found.collecting():
        protocol = protocol_of(plan)
        found.warnings += cautions(protocol) + _scenario_faults(study, plan)
    with found.collecting():
        require_locked_plan(entries, plan)
    with found.collecting():
        export = read_export(study, plan)
    if not blinded:
        with found.collecting():
            if not all(os.access(study / name, os.R_OK) for name in allocation_sources(plan)):
                raise InputError(
                    f"{allocation_sources(plan)[0]} (`data.allocation.file`) is missing or cannot "
                    "be read. Correct the name or, on the blinded side, use `check --blinded`."
                )
            unmatched = match_allocation(study, plan, export.patients.ids if export else _NOBODY)[1]
            if export and unmatched:
                found.warnings.append(unmatched_warning(unmatched))
    if export is None:
        return found
    patients, time = export.patients, export.declared_cut
    progress = progress_of(entries, protocol.sample_size) if protocol else Progress(0)
    found.understood += understood(plan, export)
    with found.collecting():
        require_roster(entries, plan, patients.ids)
    if time is not None:
        with found.collecting():
            require_reach(plan, patients, time, progress.to_recruit)
    cut = cut_at(patients, latest_record(patients) if time is None else time)
    for role, endpoint in plan.endpoints.items():
        with found.collecting():
            follow_up(cut, role, endpoint)
            if protocol:
                notes = pooled_notes(protocol, progress, cut, role)
                found.warnings += (f"{role}: {note}" for note in notes)
    return found


def _scenario_faults(study: Path, plan: Plan) -> list[str]:
    """Warnings only: no look reads a scenario. One that may be meant for a generator is let be."""
    from midcourse.simulation.cases import cases_of
    from midcourse.simulation.population import Population

    try:
        for case in cases_of(plan, ()) if plan.scenarios else ():
            if case.scenario.primary and not case.scenario.resample:
                Population(case, study)
    except InputError as error:
        return [f"`simulate` will refuse this: {problem}" for problem in error.problems]
    return []
