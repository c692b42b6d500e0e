"""The manual's commands, plans and code run as they stand, and its generated pages are current."""

import json
import re
import shlex

import pytest
import studies
from shared_files import CHECKOUT

from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import parse_plan
from midcourse.plan.schema import json_schema, key_reference

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("console"))
def test_the_commands_succeed_in_their_order(page, tmp_path):
    for language, text in blocks(page, "console", "yaml"):
        if language == "yaml" and (target := re.match(r"# (\S+/plan\.yaml)\n", text)):
            (tmp_path / target[1]).write_text(text)
        for line in re.findall(r"^\$ midcourse (.+)$", text, re.MULTILINE):
            done = studies.command(*shlex.split(line, comments=True), cwd=tmp_path)
            assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_the_plans_are_valid(page):
    import yaml

    for _, text in blocks(page, "yaml"):
        if re.search(r"^format: ", text, re.MULTILINE):
            assert protocol_of(parse_plan(text.encode())).sample_size
        else:
            assert yaml.safe_load(text)


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    studies.example(tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    for page in ("results.md", "multiplicity.md"):
        for _, code in blocks(CHECKOUT / "docs" / page, "python"):
            exec(code, {})
    assert "63.496" in capsys.readouterr().out


def test_the_generated_pages_are_current():
    cure = "run `python3 run.py docs`"
    assert (CHECKOUT / "docs/plan.md").read_text() == key_reference(), cure
    assert json.loads((CHECKOUT / "docs/plan.schema.json").read_text()) == json_schema(), cure


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    for page in PAGES[1:]:
        assert f"(docs/{page.name})" in PAGES[0].read_text()
