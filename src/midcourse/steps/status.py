"""Where the trial stands at the export's own cut."""

from dataclasses import asdict
from typing import Any

import numpy as np

from midcourse.files import json_bytes, sha256
from midcourse.monitoring.blinded.check import blinded_check
from midcourse.record.chain import Chain, of_kind
from midcourse.record.documents import document_bytes
from midcourse.record.open_side import CHANGES, CHECK, PATIENTS, PLAN, ROSTER, status_of
from midcourse.record.tallies import roster
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.blinded import BlindedTrial
from midcourse.study.folders import STATUS


def status(work: WorkFolder) -> None:
    """Make the blinded check at the export's own cut, and record it if it is news."""
    now = BlindedTrial.of(work)
    check = blinded_check(now.protocol, now.progress, now.export)
    due = now.due()
    facts: dict[str, Any] = {
        "cut": check.cut,
        "enrolled": check.enrolled,
        "blinded_information_fraction": check.blinded_information_fraction,
        "looks_held": now.progress.looks_held,
        "look_due": bool(due and due.kind in ("interim", "final")),
        "next_look": check.next_look and asdict(check.next_look),
        "recruitment_pace": check.recruitment_pace and asdict(check.recruitment_pace),
        "status_lag": now.protocol.plan.data.status_lag,
        "warnings": now.warnings(),  # which also finds a fault in any endpoint's models early
        "plan_sha256": sha256(work.read(work.open(PLAN))),
        "data_sha256": sha256(work.read(work.open(PATIENTS))),
    }
    if check.observed_events is not None:
        facts["observed_events"] = check.observed_events
        facts["event_forecasts"] = [asdict(each) for each in check.event_forecasts]
    chain, checks = Chain(work.study, "open"), of_kind(now.entries, "check")
    if not checks or checks[-1].facts != facts:
        grown = len(np.setdiff1d(now.export.patients.ids, roster(now.entries)))
        files = {ROSTER: now.roster_with(now.export)} if grown else {}
        chain.append("check", facts, files | now.new_tally())
    work.write(work.open(CHECK), document_bytes(check))
    work.write(work.open(CHANGES), document_bytes(now.data_notes()))
    work.write(STATUS, json_bytes(status_of(chain.entries(), now.protocol.plan)))
