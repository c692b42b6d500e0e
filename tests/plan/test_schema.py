import json
import re

import jsonschema
import pytest
import yaml
from shared_files import CHECKOUT

from midcourse.plan import Plan
from midcourse.plan.key_paths import sections
from midcourse.plan.schema import json_schema, key_reference

DEMO = (CHECKOUT / "config" / "plan.yaml").read_text()
PAGE = (CHECKOUT / "docs" / "data.md").read_text()


def errors(text):
    """What an editor would mark: it types scalars by their look, and keeps dates as text."""
    content = json.loads(json.dumps(yaml.safe_load(text), default=str))
    return list(jsonschema.Draft202012Validator(json_schema()).iter_errors(content))


def test_the_schema_is_one():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    assert json_schema()["required"] == ["format", "title", "data", "design"]


@pytest.mark.parametrize(
    "text",
    [
        DEMO,
        DEMO.replace("control: 0", "control: No").replace("outcome: time", "outcome: 2021"),
        *re.findall(r"```yaml\n(format: 1.*?)```", PAGE, re.DOTALL),
    ],
    ids=lambda text: re.search("title: (.*)", text)[1],
)
def test_valid_plans_pass(text):
    assert not errors(text)


@pytest.mark.parametrize(
    ("old", "new"), [("alpha:", "alfa:"), ("0.025", "2"), ("benefit: higher", "benefit: up")]
)
def test_mistakes_are_marked(old, new):
    assert errors(DEMO.replace(old, new))


def test_the_reference_has_every_key():
    page = key_reference()
    for _, section in sections(Plan):
        for key, field in section.model_fields.items():
            assert f"| `{field.alias or key}` |" in page
    assert "| `alpha` | number ≥ 1e-06 and < 0.5 | required |" in page
