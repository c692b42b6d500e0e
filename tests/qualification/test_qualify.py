"""`qualify` passes on a sound installation, and says so plainly when one is not."""

import json
from dataclasses import replace

import pytest
import studies
from pypdf import PdfReader
from typer.testing import CliRunner

from midcourse.cli.app import app
from midcourse.commands import qualify as command
from midcourse.errors import InputError, MidcourseError
from midcourse.qualification import calculators
from midcourse.qualification.case import Case, compared, outcome_of
from midcourse.steps.engine.launch import Execution


def first_page(folder):
    return " ".join(PdfReader(folder / "report.pdf").pages[0].extract_text().split())


@pytest.mark.slow
def test_the_installed_copy_passes_and_the_report_is_dated(tmp_path):
    done = studies.command("qualify", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    (folder,) = tmp_path.iterdir()
    stored = json.loads((folder / "qualification.json").read_text())
    assert stored["passed"]
    assert folder.name.startswith(f"qualification-{stored['when'][:10]}")
    assert len({case["topic"] for case in stored["cases"]}) == 13
    assert {"numpy", "snakemake"} <= set(stored["software"]["libraries"])
    assert stored["when"][:10] in first_page(folder)
    assert stored["software"]["midcourse"] in first_page(folder)


def test_a_boundary_that_is_off_in_the_second_decimal_fails(tmp_path, monkeypatch):
    sound = calculators.boundaries

    def faulty(*arguments):
        found = sound(*arguments)
        return replace(found, efficacy_z=[z and z + 0.01 for z in found.efficacy_z])

    monkeypatch.setattr(calculators, "boundaries", faulty)
    monkeypatch.setattr(command, "_topics", lambda _: {"Boundaries": calculators.boundary_cases})
    done = CliRunner().invoke(app, ["qualify", "--output", str(tmp_path)])
    assert isinstance(done.exception, MidcourseError)
    assert "FAILED" in str(done.exception)
    assert not json.loads((tmp_path / "qualification.json").read_text())["passed"]
    assert "FAILED" in first_page(tmp_path)
    assert "efficacy_z 1" in first_page(tmp_path)


@pytest.mark.parametrize(
    "run",
    [
        list,
        lambda: compared("z", 1.0, float("nan"), 0.1),
        lambda: compared("z", 1.0, None, 0.1),
        lambda: compared("z", None, 1.0, 0.1),
        lambda: compared("z", [1.0, 2.0], [1.0]),
        lambda: compared("z", 1.0, 1 / 0),
    ],
)
def test_a_case_that_finds_nothing_or_no_number_does_not_pass(run):
    assert not outcome_of("topic", Case("name", "source", run)).passed


def test_a_missing_reference_file_fails_in_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_topics", lambda _: {"Boundaries": calculators.boundary_cases})
    monkeypatch.setattr("midcourse.qualification.case.checkout", lambda: tmp_path)
    folder, (outcome,) = command.qualify(tmp_path / "report", Execution(), print)
    assert not outcome.passed
    assert "FAILED" in first_page(folder)
    assert "FileNotFoundError" in first_page(folder)


def test_an_earlier_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.pdf").write_text("signed")
    with pytest.raises(InputError, match="not empty"):
        command.qualify(tmp_path, Execution(), print)
    assert (tmp_path / "report.pdf").read_text() == "signed"
