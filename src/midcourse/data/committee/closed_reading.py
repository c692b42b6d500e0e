"""Reading what only the closed report describes: safety by arm, and the other outcomes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from midcourse.data.committee import reading
from midcourse.data.committee.columns import RESULT_AS_TEXT, SPECIMEN, names_under
from midcourse.data.committee.conduct import read_deviations
from midcourse.data.committee.dosing import read_safety
from midcourse.data.committee.laboratory import read_labs
from midcourse.data.committee.received import read_received
from midcourse.data.committee.report_data import DESCRIBED, CodedTable, Grading, ReportData
from midcourse.data.export import adam
from midcourse.data.export.labels import PARAMETER_NAME, labels_on_file
from midcourse.data.export.outcomes import read_outcomes
from midcourse.data.export.roster import DERIVATION
from midcourse.data.sources import follow_up_columns
from midcourse.plan import Plan

_UNNAMED = DERIVATION, PARAMETER_NAME, *adam.COLUMNS, *RESULT_AS_TEXT, *SPECIMEN


def read_committee_data(study: Path, plan: Plan) -> ReportData:
    safety = plan.safety
    named, chosen = reading.conduct_columns(plan, with_safety=bool(safety))
    if safety and safety.labs:
        named += names_under("safety.labs", safety.labs)
        chosen["safety.labs.where"] = safety.labs.where
    others = {
        f"report.endpoints.{name}": each.endpoint for name, each in plan.report.endpoints.items()
    }
    outcomes = [name for each in others.values() for _, name in follow_up_columns(each)]
    further = [name for each in others.values() for name in (each.id, each.change_from) if name]
    chosen |= {key: endpoint.where for key, endpoint in others.items()}
    roster = reading.fresh_roster(study, plan, named, chosen, *outcomes, *further, *_UNNAMED)
    tables, grading = {}, Grading()
    if disposition := reading.disposition_of(roster, plan):
        tables["disposition"] = disposition
    if departures := read_deviations(roster, plan):
        tables["deviations"] = departures
    if safety:
        found, grading = read_safety(roster, plan, safety, disposition)
        tables |= found
        if safety.labs and (labs := read_labs(roster, plan, safety.labs)):
            tables["labs"] = labs
    for name, (key, endpoint) in zip(plan.report.endpoints, others.items(), strict=True):
        if read := read_outcomes(roster, key, endpoint, None, None, {}):
            tables[DESCRIBED + name] = CodedTable.of({"value": read.value, "time": read.time})
    data = reading.report_data(roster, tables, grading)
    if safety:
        dosing, ids = tables["dosing"], np.array(roster.ids, dtype=np.str_)
        received, warnings = read_received(study, plan, ids, ~np.isnan(dosing["first"]))
        data = replace(data, warnings=(*data.warnings, *warnings))
        tables["dosing"] = CodedTable.of({**dosing.columns, "received": received})
    return replace(data, tables=tables, labels=labels_on_file(roster.files, outcomes, others))
