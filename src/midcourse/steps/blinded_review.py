"""Blinded sample size re-estimation."""

from dataclasses import asdict

from midcourse.files import json_bytes
from midcourse.monitoring.blinded.reestimation import reestimate_sample_size
from midcourse.record.chain import Chain, of_kind
from midcourse.record.documents import document_bytes, read_document
from midcourse.record.open_side import PATIENTS, PLAN, REVIEW, SOFTWARE, WhatIsDue
from midcourse.record.snapshot import read_cut
from midcourse.record.software import software
from midcourse.steps.engine.work_folder import ROUND, WorkFolder
from midcourse.steps.handover.ingested import ingested_protocol


def blinded_review(work: WorkFolder, round: int) -> None:
    """Re-estimate the sample size from the pooled variance, and put it on record."""
    held = read_document(WhatIsDue, work.read(work.open(ROUND, round)))
    patients = work.read(work.open(PATIENTS, round))
    protocol = ingested_protocol(work)
    review = reestimate_sample_size(protocol, held.progress, read_cut(patients))
    chain = Chain(work.study, "open")
    with chain.locked():
        if not of_kind(chain.entries(), "review"):
            facts = {
                "due": held.due and asdict(held.due),
                "sample_size": review.sample_size,
                "keeps_final_date": review.keeps_final_date,
                "edition": protocol.edition,
            }
            files = {
                PLAN: work.read(work.open(PLAN)),
                PATIENTS: patients,
                REVIEW: document_bytes(review),
                SOFTWARE: json_bytes(software()),
            }
            chain.append("review", facts, files)
    work.write(work.open(REVIEW, round), document_bytes(review))
