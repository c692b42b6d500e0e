"""The open ingestion step: the export without its arms, checked against the record and cut."""

import json
from dataclasses import replace
from pathlib import Path

from midcourse.data.committee.report_data import ReportData, known_at
from midcourse.data.cut import cut_at, follow_up, without
from midcourse.data.cut_date import status_complete_at
from midcourse.data.sources import conduct_sources, has_committee_data, open_sources
from midcourse.monitoring.progress import DueLook
from midcourse.plan import Plan, parse_plan, read_plan_file
from midcourse.record.chain import Chain
from midcourse.record.documents import document_bytes
from midcourse.record.open_side import CONDUCT, PATIENTS, PLAN, edition_in_force, progress_of
from midcourse.record.report_data import read_report_data, report_data_bytes
from midcourse.record.snapshot import cut_bytes
from midcourse.record.vouching import shrinkage_warnings, sort_doubts, warning_of
from midcourse.steps.engine.work_folder import INGESTED, WorkFolder
from midcourse.steps.handover.ingested import STORED_DUE, IngestedFacts
from midcourse.study.export_at_cut import cut_time, only_repeats, require_unchanged, source_hashes
from midcourse.study.guards import refusal_of, refuse_doubts, require_locked_plan, require_roster
from midcourse.study.request import RunRequest
from midcourse.trial import BlindedCut


def ingest(work: WorkFolder, request: str) -> None:
    """Read and validate the export, and keep the plan's columns as of the cut."""
    asked = RunRequest(**json.loads(request))
    if asked.stored:
        stored = work.study / asked.stored
        plan_file, patients = (stored / PLAN).read_bytes(), (stored / PATIENTS).read_bytes()
        held = json.loads((stored / STORED_DUE).read_bytes())
        held_conduct = stored / CONDUCT
        conduct = (
            read_report_data(held_conduct.read_bytes()) if held_conduct.exists() else ReportData()
        )
        ingested = IngestedFacts(asked, stored_due=DueLook(**held["due"]), edition=held["edition"])
    else:
        plan_file = read_plan_file(work.study)
        cut, conduct, ingested = read_for_run(work.study, parse_plan(plan_file), asked)
        patients = cut_bytes(cut)
    # The open side has the disposition without its clinical reasons.
    further = has_committee_data(parse_plan(plan_file)) or "disposition" in conduct.tables
    ingested = replace(ingested, committee_data=further)
    work.write(work.open(CONDUCT), report_data_bytes(conduct))
    work.write(work.open(PLAN), plan_file)
    work.write(work.open(PATIENTS), patients)
    work.write(work.open(INGESTED), document_bytes(ingested))


def read_for_run(
    study: Path, plan: Plan, request: RunRequest
) -> tuple[BlindedCut, ReportData, IngestedFacts]:
    """The export at its cut, if nothing in it or in the record speaks against a run."""
    from midcourse.data.checks.all_checks import doubts_at
    from midcourse.data.committee.reading import read_conduct
    from midcourse.data.reading import read_export
    from midcourse.record.tallies import last_tally

    entries = Chain(study, "open").entries()
    require_locked_plan(entries, plan)
    progress = progress_of(entries, plan)
    sources = source_hashes(study, open_sources(plan) + conduct_sources(plan))
    export = read_export(study, plan)
    conduct = read_conduct(study, plan, export)
    require_unchanged(study, sources)
    time = cut_time(plan, progress, export.patients, export.declared_cut, request)
    cut = cut_at(export.patients, time)
    complete = status_complete_at(plan, cut) if request.meeting else time
    found = doubts_at(plan, export, complete, progress.to_recruit, last_tally(entries))
    doubts = sort_doubts(found, entries)
    refusals = (refusal_of(doubt, request.cut) for doubt in doubts.unsettled)
    require_roster(entries, plan, export.patients.ids, *refusals)
    shrunk = any(doubt.kind == "shrunk" for doubt in found)
    if request.meeting:  # it spends nothing, so what may be missing is only warned of
        refuse_doubts((each for each in doubts.unsettled if not each.of_completeness), request.cut)
    elif doubts.unsettled and (shrunk or not only_repeats(plan, entries, cut, request)):
        refuse_doubts(doubts.unsettled, request.cut)
    for section, endpoint in plan.endpoints.items():
        # This refuses missing outcomes that the plan has no rule for.
        follow_up(cut_at(cut.patients, complete), section, endpoint)
    later = export.patients.ids[len(cut.patients.ids) :].tolist()
    warnings = *map(warning_of, doubts.unsettled), *doubts.vouched_warnings
    facts = IngestedFacts(
        request,
        export.notes,
        sources,
        tuple(later),
        left_out=export.left_out,
        warnings=(*warnings, *shrinkage_warnings(entries)),
        edition=edition_in_force(entries),
    )
    return without(cut, doubts.unusable), known_at(conduct, cut), facts
