"""What the record's entries of a look and of a meeting have in common."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from midcourse.files import json_bytes
from midcourse.monitoring.progress import DueLook
from midcourse.record.arms import allocation_bytes, arms_of
from midcourse.record.chain import Chain
from midcourse.record.closed_side import ALLOCATION, COMMITTEE, SAFETY, append_closed
from midcourse.record.decisions import enrolled_at_closing
from midcourse.record.masking import masking_facts
from midcourse.record.open_side import CHANGES, CHECK, CONDUCT, PATIENTS, PLAN, ROSTER, SOFTWARE
from midcourse.record.snapshot import read_cut
from midcourse.record.software import software
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.ingested import SOURCES, ingested_facts, ingested_plan


@dataclass(frozen=True)
class NewEntry:
    """`shared` files go on both chains, and `closed` ones on the closed chain alone."""

    work: WorkFolder
    shared: dict[str, bytes]
    closed: dict[str, bytes]
    closed_facts: dict[str, Any]

    @classmethod
    def of(cls, work: WorkFolder, round: int, *own: str) -> "NewEntry":
        """`own` names further closed files of the round."""
        names = PATIENTS, CHECK, CHANGES, ROSTER, CONDUCT
        shared = {name: work.read(work.open(name, round)) for name in names}
        shared |= {PLAN: work.read(work.open(PLAN)), SOFTWARE: json_bytes(software())}
        # The sources' hashes are closed, since a source may hold the allocation.
        plan, facts = ingested_plan(work), json.loads(work.read(work.closed(SOURCES)))
        if ingested_facts(work).committee_data:
            own += (COMMITTEE, SAFETY) if plan.safety else (COMMITTEE,)
            facts["sources"] |= json.loads(work.read(work.closed(SOURCES, round)))
        if plan.report.masked:
            facts |= masking_facts(Chain(work.study, "closed").entries())
        closed = {name: work.read(work.closed(name, round)) for name in own}
        ids = read_cut(shared[PATIENTS]).patients.ids
        arms = arms_of(work.read(work.closed(ALLOCATION)), ids)
        closed[ALLOCATION] = allocation_bytes(ids, arms)
        # Not at ingestion, since a replay drops arms between its rounds.
        if dropped := enrolled_at_closing(Chain(work.study, "closed").entries()):
            from midcourse.data.checks.arms import entrants_after_drop

            late = entrants_after_drop(plan, arms, dropped)
            facts["warnings"] = [*facts.get("warnings", ()), *late]
        return cls(work, shared, closed, facts)

    def commit(self, kind: str, due: DueLook, **facts: Any) -> None:
        facts |= {"due": asdict(due), "edition": ingested_facts(self.work).edition}
        append_closed(
            self.work.study,
            kind,
            facts | self.closed_facts,
            self.closed,
            open_facts=facts,
            open_files=self.shared,
        )
