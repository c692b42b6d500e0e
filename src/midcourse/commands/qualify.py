"""`qualify`: the reference cases against this installation, and a dated report of them."""

import json
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from midcourse.commands.bundle import bundle
from midcourse.commands.init import from_example
from midcourse.commands.reproduce import reproduce
from midcourse.commands.run import run
from midcourse.errors import InputError
from midcourse.files import write_file
from midcourse.qualification import calculators, designs, estimators
from midcourse.qualification.case import Case, Outcome, Value, compared, outcomes_of, reference
from midcourse.qualification.installation import installation
from midcourse.qualification.report import qualification_report
from midcourse.record.documents import document_bytes
from midcourse.record.software import software
from midcourse.report.render import render
from midcourse.steps.engine.launch import Execution
from midcourse.study.folders import CLOSED
from midcourse.study.request import RunRequest


def qualify(
    folder: Path | None, execution: Execution, tell: Callable[[str, list[Outcome]], None]
) -> tuple[Path, list[Outcome]]:
    """Write the report to `folder`, by default a dated one. `tell` hears of each topic."""
    now = datetime.now(UTC)
    folder = folder or Path(f"qualification-{now:%Y-%m-%dT%H%M%SZ}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Name a new folder with --output.")
    folder.mkdir(parents=True, exist_ok=True)
    outcomes: list[Outcome] = []
    for topic, cases in _topics(execution).items():
        tell(topic, own := outcomes_of(topic, cases))
        outcomes += own
    when = f"{now:%Y-%m-%d %H:%M:%S} UTC"
    stored = {
        "when": now.isoformat(timespec="seconds"),
        "passed": all(each.passed for each in outcomes),
        "software": software(),
        "installation": (site := installation()),
        "cases": [asdict(each) | {"passed": each.passed} for each in outcomes],
    }
    write_file(folder / "qualification.json", document_bytes(stored))
    for name, content in render(qualification_report(when, software(), site, outcomes)).items():
        write_file(folder / name, content)
    return folder, outcomes


def _topics(execution: Execution) -> dict[str, Callable[[], Iterator[Case]]]:
    return {
        "Boundaries and inference after stopping": calculators.boundary_cases,
        "Published trials' designs, recomputed": calculators.published_trials,
        "Gatekeeping": calculators.gatekeeping_cases,
        "Graphs of hypotheses": calculators.graph_cases,
        "Event-driven designs": designs.event_designs,
        "Complete-case analyses": estimators.complete_cases,
        "Log-rank test and hazard ratio": estimators.hazard_ratios,
        "Restricted mean survival time": estimators.restricted_means,
        "Mantel-Haenszel analyses": estimators.stratified_risks,
        "Sequential regression": estimators.sequential_regressions,
        "Mixed model for repeated measures": estimators.mixed_models,
        "Negative binomial rate ratio": estimators.rate_ratios,
        "The workflow": partial(_workflow_cases, execution),
    }


def _workflow_cases(execution: Execution) -> Iterator[Case]:
    stated = reference("workflow.json")
    yield Case("From an export to an audit", stated["source"], partial(_look, stated, execution))


def _look(stated: dict, execution: Execution) -> Iterator[Value]:
    """Through Snakemake and the record, as a live trial goes."""
    with tempfile.TemporaryDirectory() as folder:
        study, packed = Path(folder, "study"), Path(folder, "bundle.zip")
        from_example(study, stated["example"])
        run(study, RunRequest(stated["cut"]), execution)
        result = json.loads((study / CLOSED / "look-1/result.json").read_bytes())
        for name, expected in stated["result"].items():
            yield from compared(name, expected, result[name])
        for name, expected in stated["primary"].items():
            yield from compared(name, expected, result["primary"][name], relative=1e-5)
        start = (study / CLOSED / "look-1/report.pdf").read_bytes()[:4]
        yield from compared("closed report", "a PDF", "a PDF" if start == b"%PDF" else "no PDF")
        bundle(study, packed)
        verdicts = [each.verdict for each in reproduce(packed, execution)]
        yield from compared("reproduced look", ["identical"], verdicts)
