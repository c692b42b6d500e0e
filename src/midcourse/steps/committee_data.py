"""Reading and counting what only the closed report describes."""

import json

from midcourse.data.committee.report_data import known_at
from midcourse.data.sources import committee_sources
from midcourse.files import json_bytes
from midcourse.record.arms import arms_of
from midcourse.record.closed_side import ALLOCATION, COMMITTEE, SAFETY
from midcourse.record.open_side import PATIENTS
from midcourse.record.report_data import read_report_data, report_data_bytes
from midcourse.record.snapshot import read_cut
from midcourse.safety.population import safety_set
from midcourse.safety.summary import safety_summary
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.ingested import SOURCES, ingested_facts, ingested_plan
from midcourse.study.closed_details import details_closed
from midcourse.study.export_at_cut import require_unchanged, source_hashes


def committee_data(work: WorkFolder, round: int) -> None:
    """Cut the safety data and the other outcomes, and count the adverse events by arm."""
    plan, cut = ingested_plan(work), read_cut(work.read(work.open(PATIENTS, round)))
    if stored := ingested_facts(work).request.stored:
        sources, content = {}, (work.study / stored / COMMITTEE).read_bytes()
    else:
        from midcourse.data.committee.closed_reading import read_committee_data

        sources = source_hashes(work.study, committee_sources(plan))
        with details_closed(work.study):
            content = report_data_bytes(known_at(read_committee_data(work.study, plan), cut))
        earlier = json.loads(work.read(work.closed(SOURCES)))["sources"]
        require_unchanged(work.study, sources | earlier)
    if plan.safety:
        arms = arms_of(work.read(work.closed(ALLOCATION)), cut.patients.ids)
        among = safety_set(plan, read_report_data(content), cut, arms)
        work.write(work.closed(SAFETY, round), json_bytes(safety_summary(plan, among)))
    work.write(work.closed(SOURCES, round), json_bytes(sources))
    work.write(work.closed(COMMITTEE, round), content)
