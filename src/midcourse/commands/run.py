"""`run`: start the workflow, unless nothing is new since the last time."""

import json
from dataclasses import asdict
from pathlib import Path

from midcourse.errors import InputError, MidcourseError
from midcourse.files import file_sha256, json_bytes
from midcourse.steps.engine.launch import Execution, run_snakemake
from midcourse.steps.engine.sequence import run_key, sources_of, started
from midcourse.steps.engine.work_folder import WorkFolder, clear_work
from midcourse.steps.handover.simulation import LOGS
from midcourse.study.folders import CLOSED, LATEST, OPEN, write_result
from midcourse.study.request import RunRequest
from midcourse.study.results import outdated_reports, result_files


def run(study: Path, request: RunRequest, execution: Execution) -> bool:
    """Bring the record and the results up to date. Return whether there was anything to do."""
    if request.replay and request.blinded:
        raise InputError("--replay holds unblinded looks, so it cannot go with --blinded.")
    sources = sources_of(study, request)  # a bad plan is refused before anything is touched
    stamp = (LOGS if request.blinded else CLOSED / "logs") / "last-run.json"
    with started(study, request):
        key, last = run_key(study, request), _read_stamp(study / stamp)
        changed = [name for name, was in last["results"].items() if _hash(study / name) != was]
        outdated = [] if request.blinded else outdated_reports(study)
        if last["key"] == key and not changed and not outdated:
            return False
        for name in result_files(study, request):
            if name in outdated or (
                name.as_posix() in changed and name.parent not in (OPEN, LATEST)
            ):
                (study / name).unlink(missing_ok=True)  # to be made again from the record
        inputs = _source_hashes(study, sources)
        try:
            run_snakemake(
                WorkFolder(study, key), {"request": asdict(request), "sources": sources}, execution
            )
        except MidcourseError as error:
            if error.exit_status == InputError.exit_status:
                _restore_reports(WorkFolder(study, key), request)
            raise
        finally:
            clear_work(study)
        # An export that was replaced during the run must not pass for one already seen.
        if inputs == _source_hashes(study, sources):
            results = {
                name.as_posix(): _hash(study / name) for name in result_files(study, request)
            }
            done = {"key": run_key(study, request), "results": results}
            write_result(study, stamp, json_bytes(done))
    return True


def _restore_reports(work: WorkFolder, request: RunRequest) -> None:
    """A held look's reports come from the record alone, so a refused export must not bar them."""
    for path in result_files(work.study, request):
        of_a_look = path.name == "report.html" and path.parent != LATEST
        if of_a_look and not (work.study / path).exists():
            from midcourse.steps.closed_report import closed_report
            from midcourse.steps.meeting_report import meeting_report
            from midcourse.steps.open_report import open_report

            closed = meeting_report if path.parent.name.startswith("meeting") else closed_report
            write = closed if path.is_relative_to(CLOSED) else open_report
            write(work, path.parent.name)


def _read_stamp(path: Path) -> dict:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {"key": None, "results": {}}


def _source_hashes(study: Path, sources: tuple[list[str], list[str]]) -> list[str | None]:
    return [_hash(study / name) for side in sources for name in side]


def _hash(path: Path) -> str | None:
    return file_sha256(path) if path.is_file() else None
