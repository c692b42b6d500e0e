"""The plan, the cut and the facts that the `ingest` step leaves."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from midcourse.monitoring.editions import CURRENT
from midcourse.monitoring.progress import DueLook
from midcourse.plan import Plan, parse_plan
from midcourse.record.documents import read_document
from midcourse.record.open_side import CONDUCT, PATIENTS, PLAN
from midcourse.record.snapshot import read_cut
from midcourse.steps.engine.work_folder import INGESTED, WorkFolder
from midcourse.study.request import RunRequest
from midcourse.trial import BlindedCut

if TYPE_CHECKING:
    from midcourse.data.committee.report_data import ReportData
    from midcourse.monitoring.protocol import Protocol

STORED_DUE = "due.json"


@dataclass(frozen=True)
class IngestedFacts:
    """What later steps need to know of the request and the export."""

    request: RunRequest
    notes: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)  # each file's hash
    later_ids: tuple[str, ...] = ()  # in the export, but entered after the cut
    stored_due: DueLook | None = None
    left_out: tuple[str, ...] = ()  # in the export, but not in the plan's population
    warnings: tuple[str, ...] = ()
    edition: int = CURRENT  # of the statistical rules
    committee_data: bool = False  # the closed side has more to read than the allocation


def ingested_plan(work: WorkFolder) -> Plan:
    return parse_plan(work.read(work.open(PLAN)))


def ingested_protocol(work: WorkFolder) -> "Protocol":
    from midcourse.monitoring.protocol import protocol_of

    return protocol_of(ingested_plan(work), ingested_facts(work).edition)


def ingested_cut(work: WorkFolder) -> BlindedCut:
    return read_cut(work.read(work.open(PATIENTS)))


def ingested_facts(work: WorkFolder) -> IngestedFacts:
    return read_document(IngestedFacts, work.read(work.open(INGESTED)))


def ingested_conduct(work: WorkFolder) -> "ReportData":
    from midcourse.record.report_data import read_report_data

    return read_report_data(work.read(work.open(CONDUCT)))


SOURCES = "sources.json"
