"""Reading the reference data of `planning.reference`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from midcourse.data.cells.ids import repeated
from midcourse.data.cells.table import Files, Table
from midcourse.data.cells.times import calendar_times, holds_dates
from midcourse.data.cells.units import plan_unit, reference_unit
from midcourse.data.export.arm_columns import is_arm_column
from midcourse.data.export.covariates import read_covariate
from midcourse.data.export.outcomes import read_outcomes
from midcourse.data.export.roster import DERIVATION, Roster
from midcourse.data.findings import Findings
from midcourse.data.sources import allocation_sources, column_key, follow_up_columns, open_sources
from midcourse.errors import InputError
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.reading import Reading
from midcourse.plan import PLAN_FILE, Plan
from midcourse.plan.data import Subjects
from midcourse.plan.planning import Reference
from midcourse.trial import Bools, Covariate, Floats

KEY = "planning.reference"


@dataclass(frozen=True)
class ReferenceData:
    """One pooled sample. `covariates` has the endpoint's and the candidates, by name."""

    time: Floats
    event: Bools
    covariates: dict[str, Covariate]
    notes: tuple[str, ...] = ()


def read_reference(study: Path, plan: Plan, source: Reference) -> ReferenceData:
    """Read it as an export is read, and raise one InputError with every problem."""
    planned, endpoint = plan.lead.endpoint, _endpoint(plan.lead.endpoint, source)
    wanted_by = dict.fromkeys(source.candidates, f"{KEY}.candidates")
    wanted_by |= dict.fromkeys(planned.baseline, f"{plan.lead.section}.baseline")
    follow_up = [name for _, name in follow_up_columns(endpoint)]
    if late := [name for name in wanted_by if column_key(name) in map(column_key, follow_up)]:
        raise InputError(
            f"{PLAN_FILE}: {wanted_by[late[0]]} lists {late[0]}, which is not known at entry; "
            "remove it."
        )
    names = [*follow_up, *wanted_by, *source.where, *filter(None, [source.entry])]
    _refuse_unblinding(study, plan, source, names)
    findings = Findings()
    files = Files(study, [*names, plan.data.subjects.id, DERIVATION], findings)
    whole = files.table(source.file, KEY, source, [plan.data.subjects.id, *follow_up])
    table = None if whole is None else whole.where(source.where, f"{KEY}.where")
    findings.stop_on_problems()
    assert table is not None
    if not len(table):
        raise InputError(f"{table.sheet.name} has a header but no patients. Export it again.")
    roster = _roster(
        files,
        table,
        source,
        plan.data.subjects.id,
        follow_up[-1] if endpoint.last_contact else follow_up[0],
    )
    roster = replace(
        roster, unit=plan_unit(plan, roster.dated) if source.entry else reference_unit(plan)
    )
    outcomes = read_outcomes(roster, KEY, endpoint, None, None, {})
    categorical = (*planned.categorical, *source.categorical)
    covariates = {}
    for name, key in wanted_by.items():
        section = key.rpartition(".")[0]
        if table.column(name, key) and (
            found := read_covariate(roster.own_rows(), name, section, name in categorical)
        ):
            covariates[name] = found
    for doubt in findings.doubts:
        if doubt.kind == "misread":
            findings.refuse(f"{doubt.finding} {doubt.cure}")
        else:
            findings.note(doubt.finding)
    findings.stop_on_problems()
    assert outcomes is not None
    return ReferenceData(outcomes.time, outcomes.value == 1, covariates, tuple(findings.notes))


def _endpoint(planned: Endpoint, source: Reference) -> Endpoint:
    status = source if source.event or source.censored else planned
    if source.outcome and not (status.event or status.censored):
        raise InputError(
            f"{PLAN_FILE}: {KEY}.outcome needs {KEY}.event or {KEY}.censored; add one."
        )
    return type(planned)(
        estimand=planned.estimand,
        method=planned.method,
        outcome=source.outcome or planned.outcome,
        event=status.event,
        censored=status.censored,
        codes={**(source.codes or status.codes)},
        last_contact=None if source.outcome else planned.last_contact,
        follow_up=planned.follow_up,
        benefit=planned.benefit,
    )


def _roster(files: Files, table: Table, source: Reference, id_name: str, outcome: str) -> Roster:
    """The rows as patients. They need no id, but where they have one it must not repeat."""
    ids = [f"(row {row})" for row in table.sheet.rows[table.index].tolist()]
    if table.has(id_name) and (column := table.column(id_name, "data.subjects.id")):
        column.refuse(
            repeated(column.distinct[1]) & ~column.blank,
            f"an id given more than once. Keep one row a patient, or choose it with `{KEY}.where`.",
        )
    reading = {key: getattr(source, key) for key in Reading.model_fields}
    subjects = Subjects(file=source.file, id=id_name, entry=source.entry or "", **reading)
    roster = Roster(files, subjects, table, ids, [], np.zeros(len(table)), dated=False)
    if source.entry and (column := table.column(source.entry, f"{KEY}.entry")):
        table.refuse(column.blank, f"the entry {column.name} is blank. Fill it.")
        dated = source.date_origin is not None or holds_dates(column, numbers_too=True)
        return replace(roster, entry=calendar_times(column, dated), dated=dated)
    if (column := table.column(outcome, f"{KEY}.outcome")) and holds_dates(column, True):
        files.findings.refuse(
            f"{table.sheet.name}: {outcome} holds dates. Name the column of entry dates in "
            f"`{KEY}.entry`, or one of times since entry in `{KEY}.outcome`."
        )
        files.findings.stop_on_problems()
    return roster


def _refuse_unblinding(study: Path, plan: Plan, source: Reference, names: list[str]) -> None:
    """Earlier trials' arms may be read; those in this trial's own files may not."""
    own = {(study / file).resolve() for file in (*open_sources(plan), *allocation_sources(plan))}
    if (study / source.file).resolve() not in own:
        return
    for name in names:
        if is_arm_column(name, plan):
            raise InputError(
                f"{PLAN_FILE}: {KEY} names {name}, a column of arms in this trial's own "
                f"{source.file}, and a design never reads the allocation. Put the reference "
                "patients in a file of their own."
            )
