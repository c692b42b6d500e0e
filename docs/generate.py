"""Write the two files of this folder that come from the plan's model."""

from pathlib import Path

from midcourse.files import json_bytes
from midcourse.plan.schema import json_schema, key_reference

FOLDER = Path(__file__).parent
(FOLDER / "plan.md").write_text(key_reference(), encoding="utf-8")
(FOLDER / "plan.schema.json").write_bytes(json_bytes(json_schema()))
