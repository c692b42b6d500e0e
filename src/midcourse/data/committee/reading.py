"""Reading what the open report describes. The closed side starts from the same roster."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from midcourse.data.cells.table import Files, spelling_key
from midcourse.data.cells.units import unit_columns
from midcourse.data.committee import conduct
from midcourse.data.committee.arm_names import without_arms_named
from midcourse.data.committee.columns import (
    DEATH_FLAG,
    QUERIES,
    STUDY_STATUS,
    TREATMENT_STATUS,
    USUAL,
    names_under,
)
from midcourse.data.committee.dosing import read_safety
from midcourse.data.committee.report_data import CodedTable, Grading, ReportData
from midcourse.data.export.arm_columns import refuse_unblinding, telling_labels
from midcourse.data.export.contents import Export
from midcourse.data.export.labels import labels_on_file
from midcourse.data.export.roster import Roster, read_roster
from midcourse.data.findings import Findings
from midcourse.data.sources import allocation_sources, column_key
from midcourse.errors import InputError
from midcourse.keys.reading import Where
from midcourse.plan import Plan

Named = list[tuple[str, str]]  # each column's plan key and name


def read_conduct(study: Path, plan: Plan, export: Export) -> ReportData:
    """All arms together, and with safety data only if the plan lets the sponsor see them."""
    report, safety = plan.report, plan.safety if plan.report.pooled_safety else None
    described = [
        (f"report.{k}", name) for k in ("baseline", "subgroups") for name in getattr(report, k)
    ]
    described += [("report.site", report.site)] if report.site else []
    usual = {column_key(name) for name in USUAL["report"]["disposition"]}
    on_file = not usual.isdisjoint(map(column_key, export.header))
    if not (described or on_file or _asks_for_disposition(plan) or report.deviations):
        return ReportData(labels=export.labels)
    named, chosen = conduct_columns(plan, with_safety=bool(safety))
    named += described
    refuse_unblinding(plan, named, chosen)
    roster = fresh_roster(study, plan, named, chosen)
    tables, grading = conduct.patient_tables(roster, plan), Grading()
    disposition = disposition_of(roster, plan)
    if safety:
        found, grading = read_safety(roster, plan, safety, disposition)
        tables |= {name: _without_texts(table) for name, table in found.items()}
    if disposition:
        tables["disposition"] = (
            disposition if safety else conduct.without_clinical_reasons(disposition)
        )
    if deviations := conduct.read_deviations(roster, plan):
        tables["deviations"] = deviations
    _refuse_copies_of_the_arm(plan, tables)
    for name in tables.keys() & {"disposition", "deviations"}:
        tables[name] = without_arms_named(plan, tables[name])
    data = report_data(roster, tables, grading)
    labels = labels_on_file(roster.files, [name for _, name in described], {})
    return replace(data, labels=export.labels | labels)


def conduct_columns(plan: Plan, with_safety: bool) -> tuple[Named, dict[str, Where]]:
    """Those that both sides can read, and the conditions on their tables' rows."""
    named, chosen = _safety_columns(plan) if with_safety else (_disposition_columns(plan), {})
    if deviations := plan.report.deviations:
        named += names_under("report.deviations", deviations)
        chosen["report.deviations.where"] = deviations.where
    return named, chosen


def _disposition_columns(plan: Plan) -> Named:
    return [*names_under("report", plan.report), ("report.disposition", STUDY_STATUS)]


def _safety_columns(plan: Plan) -> tuple[Named, dict[str, Where]]:
    """Those of disposition, dosing and adverse events, and the conditions on the events' rows."""
    assert plan.safety
    place, events = "safety.events", plan.safety.events
    named = [
        *_disposition_columns(plan),
        *names_under("safety", plan.safety),
        *(("safety", name) for name in (DEATH_FLAG, TREATMENT_STATUS)),
    ]
    named += [*names_under(place, events), *((place, name) for name in (*QUERIES, *events.codes))]
    for group, conditions in events.special_interest.items():
        named += [(f"{place}.special_interest.{group}", name) for name in conditions]
    return named, {f"{place}.where": events.where}


def fresh_roster(
    study: Path, plan: Plan, named: Named, chosen: Mapping[str, Where], *further: str
) -> Roster:
    """The export's patients once more, with these columns. Their notes are not repeated."""
    subjects = plan.data.subjects
    conditions: Iterable[Where] = (subjects.where, *chosen.values())
    names = [subjects.id, subjects.entry, *(name for _, name in named), *further]
    names += [*(name for each in conditions for name in each), *unit_columns(names)]
    findings = Findings(secrets=telling_labels(plan))
    roster = read_roster(Files(study, names, findings, allocation_sources(plan)), plan)
    findings.stop_on_problems()
    assert roster
    findings.notes.clear()
    findings.doubts.clear()
    return roster


def report_data(roster: Roster, tables: Mapping[str, CodedTable], grading: Grading) -> ReportData:
    """No test rests on these tables, so a doubt about them is a warning and stops nothing."""
    findings = roster.files.findings
    findings.stop_on_problems()
    warnings = tuple(doubt.finding for doubt in findings.doubts)
    return ReportData(tables, grading=grading, notes=tuple(findings.notes), warnings=warnings)


def _asks_for_disposition(plan: Plan) -> bool:
    return bool(plan.report.disposition or plan.report.study_end or plan.safety)


def disposition_of(roster: Roster, plan: Plan) -> CodedTable | None:
    """A plan that never asked for the disposition is not refused on its account."""
    if _asks_for_disposition(plan):
        return conduct.read_disposition(roster, plan)
    quiet = replace(roster, table=roster.table.reporting_to(Findings()))
    table = conduct.read_disposition(quiet, plan)
    if not quiet.table.findings.problems:
        return table
    roster.files.findings.note(
        f"{roster.table.sheet.name}: the disposition could not be read, and is not shown. Name its "
        "columns in `report.disposition` and `report.study_end`."
    )
    return None


def _without_texts(table: CodedTable) -> CodedTable:
    """Less what only a listing shows, since such words may tell a patient's treatment."""
    listed = ("verbatim", "relation", "action", "outcome", "stop_reason")
    return CodedTable({name: each for name, each in table.columns.items() if name not in listed})


def _refuse_copies_of_the_arm(plan: Plan, tables: Mapping[str, CodedTable]) -> None:
    labels = telling_labels(plan)
    for name, table in tables.items():
        for column in table.columns.values():
            if len(labels & set(map(spelling_key, column.levels or ()))) > 1:
                raise InputError(
                    f"The open report's {name} would take {column.name} from a column that holds "
                    "the arms' labels, and be unblinded. Remove it from the plan, or name another."
                )
