"""`design`: a plan's size, boundaries and power. It reads no export and no allocation."""

from pathlib import Path

from midcourse.errors import InputError
from midcourse.files import json_bytes, sha256
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import Plan, parse_plan, read_plan_file
from midcourse.planning.result import TrialDesign
from midcourse.planning.trial_design import trial_design
from midcourse.record.chain import Chain
from midcourse.record.open_side import edition_in_force
from midcourse.report.analysis_plan import analysis_plan
from midcourse.report.design_report import design_report
from midcourse.report.markdown import markdown
from midcourse.report.render import render
from midcourse.study.folders import write_report
from midcourse.study.privacy import warn

DESIGN = Path("results/design")
ANALYSIS_PLAN = "analysis-plan"
FORMAT = 1


def design(study: Path) -> tuple[Plan, TrialDesign, bytes]:
    """Write results/design, and return the plan, its design and the content of design.json."""
    content = read_plan_file(study)
    plan = parse_plan(content)
    found = trial_design(plan, study)
    document = json_bytes({"format": FORMAT, "plan_sha256": sha256(content), **found.stored()})
    edition = edition_in_force(Chain(study, "open").entries())
    section = analysis_plan(plan, found, sha256(content), faults := _faults(plan), edition)
    typeset = render(section)
    files = {f"{ANALYSIS_PLAN}.{kind}": typeset[f"report.{kind}"] for kind in ("html", "pdf")}
    files |= {f"{ANALYSIS_PLAN}.md": markdown(section), "design.json": document}
    write_report(study, DESIGN, files | render(design_report(plan, found)))
    for fault in faults if plan.design.sample_size else ():
        warn(f"`check` and `run` would refuse this plan. {fault}")
    return plan, found, document


def _faults(plan: Plan) -> list[str]:
    """A design needs less of a plan than a run does."""
    try:
        protocol_of(plan)
    except InputError as error:
        return [*error.problems]
    return []
