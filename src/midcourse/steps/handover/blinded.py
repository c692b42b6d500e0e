"""The trial as the open steps find it: its protocol, its record and the ingested export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from midcourse.data.changes import Change, DataNotes, changes_since
from midcourse.data.checks.shrinkage import tally_of
from midcourse.files import sha256
from midcourse.monitoring.blinded.event_forecast import out_of_reach
from midcourse.monitoring.blinded.information import blinded_notes
from midcourse.monitoring.blinded.schedule import due_at, due_in_replay
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import Protocol
from midcourse.plan import Plan, parse_plan
from midcourse.record.chain import Chain, Entry, last_with, of_kind
from midcourse.record.documents import read_document
from midcourse.record.open_side import CHANGES, PATIENTS, PLAN, as_of, progress_of
from midcourse.record.snapshot import read_cut, table_bytes
from midcourse.record.tallies import TALLY, last_tally, roster, tally_bytes
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.ingested import (
    IngestedFacts,
    ingested_cut,
    ingested_facts,
    ingested_protocol,
)
from midcourse.trial import BlindedCut


@dataclass(frozen=True)
class BlindedTrial:
    protocol: Protocol
    entries: list[Entry]
    progress: Progress
    export: BlindedCut
    ingested: IngestedFacts

    @classmethod
    def of(cls, work: WorkFolder) -> "BlindedTrial":
        protocol = ingested_protocol(work)
        entries = Chain(work.study, "open").entries()
        export, ingested = ingested_cut(work), ingested_facts(work)
        so_far = as_of(entries, export.time) if ingested.request.meeting else entries
        return cls(protocol, entries, progress_of(so_far, protocol.plan), export, ingested)

    def due(self) -> DueLook | None:
        if self.ingested.request.meeting:
            return DueLook("meeting", self.export.time)
        rule = due_in_replay if self.ingested.request.replay else due_at
        return rule(self.protocol, self.progress, self.export.patients, self.export.time)

    def data_notes(self, warnings: Sequence[str] = ()) -> DataNotes:
        changes = _changes(self.protocol.plan, self.entries, self.export)
        return DataNotes(self.ingested.notes, tuple(changes), (*self.ingested.warnings, *warnings))

    def warnings(self) -> list[str]:
        """Those that matter, of the export and of a look on which nothing is decided yet."""
        found, cuts = list(self.ingested.warnings), [self.export]
        if self.progress.awaiting_decision:
            look = of_kind(self.entries, "look")[-1]
            found += read_document(DataNotes, look.read(CHANGES)).warnings
            if parse_plan(look.read(PLAN)) == self.protocol.plan:
                cuts.append(read_cut(look.read(PATIENTS)))
        for cut in cuts:
            for hypothesis in self.protocol.pooled:
                met = blinded_notes(self.protocol, self.progress, cut, hypothesis)[0]
                found += (f"{hypothesis.pooled_name}: {warning}" for warning in met)
        return [*dict.fromkeys(found), *out_of_reach(self.protocol, self.progress, self.export)]

    def new_tally(self) -> dict[str, bytes]:
        """The export's tally, unless the record has the same or one of a later cut."""
        earlier, stored = last_tally(self.entries), last_with(self.entries, TALLY)
        if earlier and earlier.cut > self.export.time:
            return {}
        content = tally_bytes(tally_of(self.protocol.plan, self.export))
        return {} if stored and stored.files[TALLY] == sha256(content) else {TALLY: content}

    def roster_with(self, cut: BlindedCut) -> bytes:
        return table_bytes({"id": np.union1d(roster(self.entries), cut.patients.ids)})


def _changes(plan: Plan, entries: list[Entry], export: BlindedCut) -> list[Change]:
    looks = of_kind(as_of(entries, export.time), "look")
    return changes_since(plan, read_cut(looks[-1].read(PATIENTS)), export.patients) if looks else []
