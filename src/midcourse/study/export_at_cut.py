"""At which cut a run reads the export, and that it is the same export throughout."""

from pathlib import Path

from midcourse.data.cut_date import complete_up_to, latest_record, read_cut_option
from midcourse.errors import InputError
from midcourse.files import file_sha256
from midcourse.keys.section import parse_moment
from midcourse.monitoring.progress import Progress
from midcourse.plan import Plan
from midcourse.record.chain import Entry, of_kind
from midcourse.record.open_side import edition_in_force, progress_of
from midcourse.study.request import RunRequest
from midcourse.trial import BlindedCut, Patients, to_moment, to_time


def cut_time(
    plan: Plan, progress: Progress, export: Patients, declared: float | None, request: RunRequest
) -> float:
    """The cut that was asked for or declared, if the export and the record allow it."""

    def shown(time: float) -> str | float:
        return to_moment(time, export.dated)

    time = declared if request.cut is None else read_cut_option(request.cut, export.dated)
    if time is None and not request.replay:
        raise InputError(
            "The export's cut is not known, and is never taken from the clock. Give `--cut`, or "
            "declare it in the plan: `data.cut: {column: NAME}` or `data.cut: {file: PATH}`."
        )
    if time is None:
        time = _end_of_finished_trial(plan, export, progress.sample_size)
    if declared is not None and time > declared:
        raise InputError(
            f"--cut is {shown(time)}, but the export declares itself complete only up to "
            f"{shown(declared)}. Use a newer export or an earlier cut."
        )
    # A meeting tests nothing, and needs the latest safety data.
    if (request.cut is not None or declared is not None) and not request.meeting:
        time = complete_up_to(plan, time, export.dated)
    cut = (
        "The cut, less `data.status_lag`,"
        if plan.data.status_lag and not request.meeting
        else "The cut"
    )
    if time < export.entry[0]:
        raise InputError(
            f"{cut} is {shown(time)}, before the first patient's entry at "
            f"{shown(export.entry[0])}. Use a later cut."
        )
    if progress.last_look and time < progress.last_look.cut and not request.meeting:
        raise InputError(
            f"{cut} is {shown(time)}, but look {progress.looks_held} has been held on data up to "
            f"{shown(progress.last_look.cut)}. Use a newer export or a later cut."
        )
    return time


def only_repeats(plan: Plan, entries: list[Entry], cut: BlindedCut, request: RunRequest) -> bool:
    """Whether a run goes no further than the last, and so can only make held looks' reports."""
    from midcourse.monitoring.blinded.schedule import due_at, due_in_replay
    from midcourse.monitoring.protocol import protocol_of

    progress = progress_of(entries, plan)
    if progress.last_look is None:
        return False
    checked = [to_time(parse_moment(check.facts["cut"])) for check in of_kind(entries, "check")]
    if cut.time > max([progress.last_look.cut, *checked]):
        return False
    rule = due_in_replay if request.replay else due_at
    return (
        rule(protocol_of(plan, edition_in_force(entries)), progress, cut.patients, cut.time) is None
    )


def source_hashes(study: Path, sources: list[str]) -> dict[str, str]:
    return {name: file_sha256(study / name) for name in sources if (study / name).is_file()}


def require_unchanged(study: Path, hashes: dict[str, str]) -> None:
    """The record must name the very bytes that were read."""
    now = source_hashes(study, list(hashes))
    if changed := [name for name in hashes if now.get(name) != hashes[name]]:
        raise InputError(f"{changed[0]} changed while it was read. Run again once it is complete.")


def _end_of_finished_trial(plan: Plan, export: Patients, sample_size: int) -> float:
    """The last record, or the planned final look if the export credibly reaches it."""
    from midcourse.data.checks.staleness import stale_tables

    end = latest_record(export)
    if plan.design.looks.final is None or (final := to_time(plan.design.looks.final)) <= end:
        return end
    return end if stale_tables(plan, export, final, sample_size) else final
