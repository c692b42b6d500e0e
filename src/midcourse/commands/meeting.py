"""`meeting`: both reports at a cut, on record and without a test."""

from pathlib import Path

from midcourse.commands.run import run
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.steps.engine.launch import Execution
from midcourse.study.request import RunRequest


def meeting(study: Path, cut: str | None, execution: Execution) -> tuple[Entry, bool]:
    """Its open entry, and whether that is new. Asked again of the same data, it adds none."""
    before = of_kind(Chain(study, "open").inspect().entries, "meeting")
    run(study, RunRequest(cut, meeting=True), execution)
    after = of_kind(Chain(study, "open").entries(), "meeting")
    return after[-1], len(after) > len(before)
