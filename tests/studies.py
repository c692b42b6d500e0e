"""Study folders for tests, and the workflow's steps run in this process, which is much quicker."""

import json
import subprocess
import sys
from dataclasses import asdict
from importlib import import_module

import yaml

from midcourse.caches import COMPILING
from midcourse.plan import PLAN_FILE
from midcourse.record.chain import Chain
from midcourse.steps.engine import sequence
from midcourse.steps.engine.work_folder import WorkFolder, clear_work
from midcourse.study.examples import example_files
from midcourse.study.folders import LATEST
from midcourse.study.request import RunRequest


def example(folder, name="udca", **edits):
    """An example study; `edits` are as in `edit_plan`."""
    for file, content in example_files(name).items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(content)
    if edits:
        edit_plan(folder, **edits)
    return folder


def with_uncomputable_secondary(folder):
    """The binary example, whose secondary takes the log of a marker that can be negative."""
    secondary = {
        "estimand": "risk-difference",
        "method": "sequential-regression",
        "outcome": "response",
        "follow_up": 420,
        "benefit": "higher",
        "baseline": ["marker"],
        "short_term": {"early_response": 112},
        "models": {"response": "log(marker)"},
    }
    gate = {"procedure": "level-alpha"}
    return example(folder, "binary", secondary=secondary, design__gatekeeping=gate, scenarios=None)


def edit_plan(study, **edits):
    """Set keys such as `design__alpha=0.05`; None removes one."""
    plan = yaml.safe_load((study / PLAN_FILE).read_text())
    for key, value in edits.items():
        *sections, last = key.split("__")
        section = plan
        for name in sections:
            section = section.setdefault(name, {})
        if value is None:
            section.pop(last, None)
        else:
            section[last] = value
    (study / PLAN_FILE).write_text(yaml.safe_dump(plan, sort_keys=False, allow_unicode=True))


def run(study, cut=None, *, replay=False, blinded=False, reports=False):
    """What `midcourse run` does, by the same steps in the same order, without Snakemake."""
    request = RunRequest(None if cut is None else str(cut), replay, blinded)
    with sequence.started(study, request):
        run_steps(WorkFolder(study, "test"), request, reports)
    return status(study)


def meet(study, cut=None, *, reports=False):
    """As `run`, for `midcourse meeting`. Returns its safety.json, if it has one."""
    request = RunRequest(None if cut is None else str(cut), meeting=True)
    with sequence.started(study, request):
        run_steps(WorkFolder(study, "test"), request, reports)
    entry = Chain(study, "closed").entries()[-1]
    return json.loads(entry.read("safety.json")) if "safety.json" in entry.files else None


def run_steps(work, request, reports=False):
    def reach(rule, **wildcards):
        options = {"request": json.dumps(asdict(request))} if rule == "ingest" else wildcards
        for step in ("estimate", "boundaries", "decision", rule) if rule == "record" else (rule,):
            _step(step)(work, **options)

    try:
        wanted = sequence.targets(work, request, reach)
        if not (request.stored or request.meeting):
            _step("status")(work)
        for path in wanted:
            if reports and path == LATEST / "report.html":
                _step("latest_open_report")(work)
            elif reports and path.name == "report.html":
                meets = path.parts[1] == "closed" and path.parent.name.startswith("meeting")
                _step("meeting_report" if meets else f"{path.parts[1]}_report")(
                    work, path.parent.name
                )
    finally:
        clear_work(work.study)


def status(study):
    return json.loads((study / "results/open/status.json").read_text())


def results(study):
    """Each look's result from the record, an update's last."""
    from midcourse.commands.status_closed import looks

    return looks(study)


def command(*arguments, **options):
    """The `midcourse` command in a process of its own, less what depends on the machine's speed."""
    line = [sys.executable, "-m", "midcourse", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, check=False, **options)
    done.stderr = without_progress(done.stderr)
    return done


def without_progress(printed):
    lines = printed.splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(("Working: ", COMPILING)))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def _step(name):
    return getattr(import_module(f"midcourse.steps.{name}"), name)
