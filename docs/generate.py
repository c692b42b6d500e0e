"""Write the files of this folder that come from the plan's model and from the examples."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from midcourse.commands.init import from_example
from midcourse.commands.run import run
from midcourse.files import json_bytes
from midcourse.plan.schema import json_schema, key_reference
from midcourse.report.closed import closed_report
from midcourse.report.render import page_images
from midcourse.steps.closed_report import closed_facts
from midcourse.steps.engine.launch import Execution
from midcourse.study.request import RunRequest

FOLDER = Path(__file__).parent
(FOLDER / "plan.md").write_text(key_reference(), encoding="utf-8")
(FOLDER / "plan.schema.json").write_bytes(json_bytes(json_schema()))

for example, picture in (("adam", "closed-report"), ("oncology", "graph-report")):
    with tempfile.TemporaryDirectory() as study:
        from_example(Path(study), example)
        run(Path(study), RunRequest(replay=True), Execution())
        report = closed_report(closed_facts(Path(study), "look-2"))
        page = Image.open(io.BytesIO(page_images(report, dots_per_inch=100)[0])).convert("RGB")
        page.quantize(256, Image.Quantize.FASTOCTREE).save(
            FOLDER / "images" / f"{picture}.png", optimize=True
        )
