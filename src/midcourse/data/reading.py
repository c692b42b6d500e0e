"""Reading a data export without its allocation, with the checks that need no cut."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from midcourse.data.cells import codes
from midcourse.data.cells.table import Files
from midcourse.data.cells.units import unit_columns
from midcourse.data.checks import flags, units
from midcourse.data.checks.staleness import stray_dates
from midcourse.data.export import adam
from midcourse.data.export.arm_columns import refuse_unblinding, telling_labels
from midcourse.data.export.contents import Export
from midcourse.data.export.declared_cut import declared_cut
from midcourse.data.export.labels import PARAMETER_NAME, labels_on_file
from midcourse.data.export.outcomes import read_outcomes
from midcourse.data.export.populations import read_population
from midcourse.data.export.roster import DERIVATION, read_roster
from midcourse.data.export.visits import open_visits
from midcourse.data.findings import Findings
from midcourse.data.sources import allocation_sources, open_columns, open_conditions
from midcourse.errors import InputError
from midcourse.plan import Plan
from midcourse.trial import Patients


def read_export(study: Path, plan: Plan) -> Export:
    """Read the columns that the plan names, and raise one InputError with every problem."""
    refuse_unblinding(plan, open_columns(plan), open_conditions(plan))
    findings = Findings(secrets=telling_labels(plan))
    names = [name for _, name in open_columns(plan)]
    names += [name for conditions in open_conditions(plan).values() for name in conditions]
    names += [DERIVATION, PARAMETER_NAME, *adam.COLUMNS, *unit_columns(names)]
    roster = read_roster(Files(study, names, findings, allocation_sources(plan)), plan)
    if roster is None:
        raise InputError(*findings.problems)
    source = plan.data.visits
    varying = [name for endpoint in plan.endpoints.values() for name in endpoint.time_varying]
    visits = open_visits(roster, source, varying) if source and varying else None
    if source and not varying:
        findings.note(f"{source.file} was not read, as no endpoint lists `time_varying`.")
    outcomes = {
        section: read_outcomes(roster, section, endpoint, source, visits, plan.strata_of(section))
        for section, endpoint in plan.endpoints.items()
    }
    factors = {name: read_population(roster, name, each) for name, each in plan.populations.items()}
    cut = declared_cut(study, plan, roster)
    codes.refuse_marks_of_no_column(roster.files)
    findings.stop_on_problems()
    read = {
        section: replace(each, strata=(*each.strata, *(factors[name] for name in tested_in)))
        for section, each in outcomes.items()
        if each is not None
        for tested_in in [plan.populations_of(section)]
    }
    assert read.keys() == outcomes.keys()  # else a problem was found
    patients = Patients(np.array(roster.ids, dtype=np.str_), roster.entry, roster.dated, read)
    stray = [] if cut is None else stray_dates(plan, patients, cut)
    doubts = [*findings.doubts, *flags.reversed_flags(plan, patients)]
    doubts += units.unit_doubts(plan, patients, findings.doubts)
    return Export(
        patients,
        cut,
        (*findings.notes, *stray),
        tuple(doubts),
        tuple(roster.left_out),
        labels_on_file(roster.files, [name for _, name in open_columns(plan)], plan.endpoints),
        tuple(roster.table.sheet.header),
    )
