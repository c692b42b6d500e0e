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
from midcourse.report.closed.boundary_plot import z_path
from midcourse.report.render import page_images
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
with tempfile.TemporaryDirectory() as example:
    from_example(Path(example), "safety")
    run(Path(example), RunRequest(), Execution())
    pages = page_images(closed_report(closed_facts(Path(example), "look-1")), dots_per_inch=90)
    shown = [Image.open(io.BytesIO(pages[number - 1])) for number in (1, 2, 7)]
    width, height = shown[0].size
    picture = Image.new("RGB", (3 * width + 16, height), "grey")
    for place, page in enumerate(shown):
        picture.paste(page, (place * (width + 8), 0))
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(
        FOLDER / "images" / "closed-report.png", optimize=True
    )
