"""Write the files of this folder that come from the plan's model and from the demo."""

import tempfile
from pathlib import Path

from midcourse.commands.init import from_example
from midcourse.commands.run import run
from midcourse.files import json_bytes
from midcourse.plan.schema import json_schema, key_reference
from midcourse.report.closed.boundary_plot import z_path
from midcourse.steps.closed_report import closed_facts
from midcourse.steps.engine.launch import Execution
from midcourse.study.request import RunRequest

FOLDER = Path(__file__).parent
(FOLDER / "plan.md").write_text(key_reference(), encoding="utf-8")
(FOLDER / "plan.schema.json").write_bytes(json_bytes(json_schema()))

with tempfile.TemporaryDirectory() as demo:
    from_example(Path(demo), "udca")
    run(Path(demo), RunRequest("1990-12-31", replay=True), Execution())
    figure = z_path(closed_facts(Path(demo), "look-2"))
    assert figure
    (FOLDER / "images" / "demo-boundaries.svg").write_text(figure.svg, encoding="utf-8")
