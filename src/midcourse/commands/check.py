"""`check`: every problem of a plan and its data at once, then what was understood."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from midcourse.data.checks.arms import arm_doubts, ratio_key, share_warnings
from midcourse.data.committee.closed_reading import read_committee_data
from midcourse.data.committee.reading import read_conduct
from midcourse.data.committee.report_data import ReportData, known_at
from midcourse.data.cut import cut_at, follow_up, without
from midcourse.data.export.allocation import AllocationError, match_allocation
from midcourse.data.export.contents import Export
from midcourse.data.populations import in_population
from midcourse.data.reading import read_export
from midcourse.data.sources import allocation_sources, has_committee_data
from midcourse.data.summary import export_summary
from midcourse.errors import InputError
from midcourse.monitoring import graph
from midcourse.monitoring.blinded.event_forecast import out_of_reach
from midcourse.monitoring.blinded.information import blinded_notes
from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan, load_plan
from midcourse.record.chain import Chain, Entry
from midcourse.record.open_side import edition_in_force, progress_of
from midcourse.record.vouching import rightly_gone, shrinkage_warnings, sort_doubts
from midcourse.study.closed_details import details_closed
from midcourse.study.export_doubts import analysed_cut, open_doubts
from midcourse.study.guards import refusal_of, require_locked_plan, require_roster
from midcourse.study.privacy import keep_closed
from midcourse.trial import BlindedCut

# With the patients unreadable, the allocation's own faults can still be found.
_NOBODY = np.array([], dtype=np.str_)
_OPTIONAL = {
    "safety.last_dose": ("dosing", "last"),
    "safety.death": ("dosing", "death"),
    "safety.received": ("dosing", "received"),
    "safety.events.body_system": ("events", "body_system"),
    "safety.events.grade": ("events", "grade"),
    "safety.events.related": ("events", "related"),
}


@dataclass
class CheckedStudy:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += [text for text in error.problems if text not in self.problems]


def check(study: Path, *, blinded: bool) -> CheckedStudy:
    """Finds nothing by arm, and writes only the closed details of a faulty allocation."""
    plan, entries, found = load_plan(study), Chain(study, "open").entries(), CheckedStudy()
    protocol, export, cut, time = None, None, None, None
    with found.collecting():
        protocol = protocol_of(plan, edition_in_force(entries))
        found.warnings += cautions(protocol) + _scenario_faults(study, plan)
        found.understood += graph.notes(plan, protocol.graph) if protocol.graph else ()
    with found.collecting():
        require_locked_plan(entries, plan)
    with found.collecting():
        export = read_export(study, plan)
        time = analysed_cut(plan, export)
        cut = cut_at(export.patients, time)
    conduct = ReportData()
    with found.collecting():
        if export and cut:
            conduct = known_at(read_conduct(study, plan, export), cut)
    if not blinded:
        if keep_closed(study):
            found.warnings.append("Other accounts can read the closed folders.")
        with found.collecting(), details_closed(study):
            _check_allocation(study, plan, entries, export, cut, conduct, found)
            if cut and has_committee_data(plan):
                _check_committee_data(study, plan, cut, found)
    if export is None or cut is None or time is None:
        return found
    found.understood += export_summary(plan, export)
    found.warnings += _population_warnings(plan, cut)
    found.understood += (f"Note: {note}" for note in conduct.notes)
    found.warnings += conduct.warnings
    with found.collecting():
        require_roster(entries, plan, export.patients.ids)
    doubts = open_doubts(plan, entries, export, time)
    found.problems += map(refusal_of, doubts.unsettled)
    found.warnings += doubts.vouched_warnings + shrinkage_warnings(entries)
    cut = without(cut, doubts.unusable)
    for section, endpoint in plan.endpoints.items():
        with found.collecting():
            follow_up(cut, section, endpoint)
            for each in protocol.pooled if protocol else ():
                if protocol and each.section == section:
                    warnings, notes = blinded_notes(protocol, progress_of(entries, plan), cut, each)
                    found.warnings += (f"{each.pooled_name}: {warning}" for warning in warnings)
                    found.understood += (f"Note: {each.pooled_name}: {note}" for note in notes)
    if protocol:
        found.warnings += out_of_reach(protocol, progress_of(entries, plan), cut)
    return found


def _population_warnings(plan: Plan, cut: BlindedCut) -> Iterator[str]:
    """The planned share gives a subgroup's information fraction, and a wrong one costs power."""
    for name, each in {h.population: h for h in plan.hypotheses if h.population}.items():
        member, planned = in_population(cut.patients, each), each.population_share
        if abs(member.mean() - planned) > 4 * math.sqrt(planned * (1 - planned) / len(member)):
            yield (
                f"{member.mean():.0%} of the patients are in the population {name}, where "
                f"`populations.{name}.share` plans {planned:.0%}. Check that, and its `where`."
            )


def _check_allocation(
    study: Path,
    plan: Plan,
    entries: list[Entry],
    export: Export | None,
    cut: BlindedCut | None,
    conduct: ReportData,
    found: CheckedStudy,
) -> None:
    if not all(os.access(study / name, os.R_OK) for name in allocation_sources(plan)):
        raise InputError(
            f"{allocation_sources(plan)[0]} (`data.allocation.file`) is missing or cannot "
            "be read. Correct the name or, on the blinded side, use `check --blinded`."
        )
    if export is None or cut is None:
        match_allocation(study, plan, _NOBODY)
        return
    others = [*export.left_out, *rightly_gone(entries)]
    allocated = match_allocation(study, plan, export.patients.ids, others)
    details = arm_doubts(plan, cut, allocated, conduct.known_at_entry)
    if share_warnings(plan, allocated.arms, export.patients.entry):
        found.warnings.append(f"The arms' sizes hardly fit `{ratio_key(plan)}`; check the key.")
    closed = Chain(study, "closed")
    readable = details and os.access(closed.folder, os.R_OK)
    doubts = sort_doubts(details, closed.entries() if readable else [])
    found.warnings += doubts.vouched_warnings
    if doubts.unsettled:
        refusals = [*map(refusal_of, doubts.unsettled)]
        raise AllocationError(refusals, [details[doubt] for doubt in doubts.unsettled])


def _check_committee_data(study: Path, plan: Plan, cut: BlindedCut, found: CheckedStudy) -> None:
    """No count is printed: even pooled ones are for the closed report."""
    data = known_at(read_committee_data(study, plan), cut)
    found.understood += [f"Note: {note}" for note in data.notes]
    found.warnings += data.warnings
    if plan.safety:
        found.understood.append(f"Safety data: {plan.safety.events.file} can be read.")
        lacking = [key for key, (name, own) in _OPTIONAL.items() if own not in data.tables[name]]
        lacking += ["safety.first_dose"] * ("first_assumed" in data.tables["dosing"])
        if lacking:
            found.understood.append(f"Note: no column was found for {', '.join(lacking)}.")


def _scenario_faults(study: Path, plan: Plan) -> list[str]:
    """Warnings only: no look reads a scenario. One that may be meant for a generator is let be."""
    from midcourse.simulation.cases import cases_of
    from midcourse.simulation.virtual_trials import VirtualTrials

    try:
        for case in cases_of(plan, ()) if plan.scenarios else ():
            if plan.lead.section in case.scenario.outcome_models and not case.scenario.resample:
                VirtualTrials(case, study)
    except InputError as error:
        return [f"`simulate` will refuse this: {problem}" for problem in error.problems]
    return []
