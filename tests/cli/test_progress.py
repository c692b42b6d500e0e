import io

import pytest

from midcourse.caches import COMPILING
from midcourse.cli import progress


def test_a_log_is_told_of_compiling_once_and_of_steps_only_in_a_long_run(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.execution(None) as how:
        for now[0], line in (
            (1, "localcheckpoint ingest:"),
            (2, COMPILING),
            (6, "localrule closed_report:"),
            (7, COMPILING),
            (8, "    output: results/closed/look-1/report.html"),
            (9, "localrule all:"),
        ):
            how.watch(line)
    assert capsys.readouterr() == ("", f"{COMPILING}\nWorking: closed report\n")


@pytest.mark.parametrize("stream", ["broken", None])
def test_a_log_that_cannot_be_written_stops_nothing(monkeypatch, stream):
    written = []

    class Broken(io.StringIO):
        def write(self, text):
            written.append(text)
            raise BrokenPipeError

    monkeypatch.setattr(progress.sys, "stderr", stream and Broken())
    with progress.execution(None) as how:
        how.watch(COMPILING)
    assert written == [COMPILING] * bool(stream)
