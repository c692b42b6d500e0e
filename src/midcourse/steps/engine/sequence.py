"""The order of a run's steps, and what must hold before the first. The Snakefile follows it."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from midcourse.errors import InputError
from midcourse.files import file_sha256, make_folder, open_to_others, sha256
from midcourse.record.chain import Chain
from midcourse.record.closed_side import release
from midcourse.record.open_side import CHECK, entry_labelled
from midcourse.record.software import code_digest
from midcourse.steps.engine.work_folder import INGESTED, ROUND, WorkFolder, clear_work
from midcourse.study.folders import CLOSED
from midcourse.study.lock import exclusive
from midcourse.study.privacy import keep_closed
from midcourse.study.request import RunRequest
from midcourse.study.results import result_files, strays

_FLAGS = ("replay", "blinded", "meeting")


def targets(work: WorkFolder, request: RunRequest, reach: Callable[..., None]) -> list[Path]:
    """Go through the checkpoints, by `reach(name, **wildcards)`, and list the files wanted."""
    reach("ingest")
    if not request.blinded:
        reach("ingest_allocation")
    for round in count(1):
        reach("blinded_information", round=round)
        due = json.loads(work.read(work.open(ROUND, round)))["due"]
        if due and due["kind"] == "review":
            reach("blinded_review", round=round)
        elif due and not request.blinded:
            if json.loads(work.read(work.open(INGESTED)))["committee_data"]:
                reach("committee_data", round=round)
            reach("record_meeting" if request.meeting else "record", round=round)
        goes_on = due and (due["kind"] == "review" or (request.replay and not request.blinded))
        if request.stored or not goes_on:
            break
    # The run's own check.json has the status made again, even if the last one is dated ahead.
    check = [] if request.meeting else [work.open(CHECK)]
    return [] if request.stored else [*check, *result_files(work.study, request)]


def manifest_of(study: Path, side: str, label: str) -> Path:
    folder = entry_labelled(Chain(study, side).entries(), label).folder
    return folder.relative_to(study) / "entry.json"


def not_dated_ahead(study: Path, names: list[str]) -> list[str]:
    """The files that a rule can name as its input.

    Snakemake fails a job whose input is dated later than its output, even an `ancient` one. The
    step reads a file that is left out all the same, and `run_key` sees its content.
    """
    return [name for name in names if not _dated_ahead(study / name)]


def _dated_ahead(path: Path) -> bool:
    # The change time is by the file server's clock, which dates the outputs and may be behind ours.
    return any(
        found.st_mtime > min(found.st_ctime, time.time()) for found in (path.stat(), path.lstat())
    )


def request_of(config: Mapping[str, Any]) -> RunRequest:
    """The request in Snakemake's configuration."""
    if "request" in config:
        return RunRequest(**config["request"])
    if unknown := sorted(set(config) - {"cut", *_FLAGS}):
        raise InputError(
            f"The setting {unknown[0]} is unknown; there are cut, replay, blinded and meeting. A "
            "workflow that imports Midcourse as a module must give it a `config` with no others."
        )
    flags = {key: str(config.get(key, False)).lower() for key in _FLAGS}
    if set(flags.values()) - {"true", "false"}:
        raise InputError("The settings replay, blinded and meeting must be true or false.")
    replay, blinded, meeting = (flags[key] == "true" for key in _FLAGS)
    if meeting and (replay or blinded):
        raise InputError("The setting meeting cannot go with replay or blinded.")
    cut = None if config.get("cut") is None else str(config["cut"])
    return RunRequest(cut, replay, blinded, meeting=meeting)


def sources_of(
    study: Path, request: RunRequest, config: Mapping[str, Any] | None = None
) -> tuple[list[str], list[str]]:
    """The existing files that the open and the closed side read. Ingestion names missing ones."""
    if config and "sources" in config:  # handed over, which spares Snakemake the plan's model
        return config["sources"]
    if request.stored:
        return [], []
    from midcourse.data.sources import (
        allocation_sources,
        committee_sources,
        conduct_sources,
        open_sources,
    )
    from midcourse.plan import PLAN_FILE, load_plan

    plan = load_plan(study)
    sides = (
        [PLAN_FILE, *open_sources(plan), *conduct_sources(plan)],
        [] if request.blinded else allocation_sources(plan) + committee_sources(plan),
    )
    opened, closed = ([name for name in side if (study / name).is_file()] for side in sides)
    return opened, closed


def run_key(study: Path, request: RunRequest) -> str:
    """A name that changes with anything a run depends on, whatever the modification times."""
    sides = ("open",) if request.blinded else ("open", "closed")
    opened, closed = sources_of(study, request)
    state = {
        "request": asdict(request),
        "code": code_digest(),
        "sources": {name: file_sha256(study / name) for name in opened + closed},
        "record": [[entry.digest for entry in Chain(study, side).entries()] for side in sides],
    }
    return sha256(json.dumps(state).encode())[:16]


@contextmanager
def started(study: Path, request: RunRequest, keep: str | None = None) -> Iterator[None]:
    """Hold the study, and finish whatever an interrupted run left undone."""
    # `reproduce` keeps its study within a folder that is closed as a whole.
    warned = bool(request.stored) or keep_closed(study)
    with exclusive(study):
        if not request.blinded:
            release(study)
        if lost := strays(study, {"open": Chain(study, "open").tidy()}):
            raise InputError(*lost, "To start a practice study again, delete record/ and results/.")
        clear_work(study, keep)
        if not request.blinded:
            make_folder(study / CLOSED.parent)
            make_folder(study / CLOSED, private=True)
            if not warned and open_to_others(study / CLOSED):  # a new study on a share
                keep_closed(study)
        yield
