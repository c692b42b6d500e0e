"""The manual's commands, plans and code run as they stand, and its generated pages are current."""

import json
import re
import shlex

import pytest
import studies
import yaml
from report.test_reports import html_text
from shared_files import CHECKOUT
from typer.testing import CliRunner

from midcourse.cli.app import app
from midcourse.commands import reproduce, run
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import parse_plan
from midcourse.plan.schema import json_schema, key_reference
from midcourse.study.request import RunRequest

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def matches(shown, printed):
    """`...` stands for any text."""
    pattern = ".*?".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    return re.fullmatch(pattern, " ".join(printed.split()))


def is_part_of(part, whole):
    if isinstance(part, dict):
        return all(key in whole and is_part_of(each, whole[key]) for key, each in part.items())
    return part == whole


@pytest.fixture
def midcourse_here(tmp_path, monkeypatch):
    """The command, with the workflow's steps run in this process."""

    def steps_here(work, config, _):
        studies.run_steps(work, RunRequest(**config["request"]), reports=True)

    monkeypatch.chdir(tmp_path)
    for module in (run, reproduce):
        monkeypatch.setattr(module, "run_snakemake", steps_here)
    return lambda arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("console"))
def test_the_commands_print_what_is_shown(page, midcourse_here, tmp_path):
    for language, text in blocks(page, "console", "yaml"):
        if language == "yaml" and (target := re.match(r"# (\S+/plan\.yaml)\n", text)):
            (tmp_path / target[1]).write_text(text)
        for line, shown in re.findall(r"^\$ midcourse (.+)\n((?:(?!\$ ).*\n)*)", text, re.M):
            done = midcourse_here(shlex.split(line, comments=True))
            assert done.exit_code == 0, f"{line}\n{done.output}"
            assert not shown or matches(shown, done.output), f"{line}\n{done.output}"
    if page.name.startswith("tutorial"):
        (study,) = tmp_path.glob("*/")
        plan = yaml.safe_load((study / "config/plan.yaml").read_text())
        assert all(is_part_of(yaml.safe_load(text), plan) for _, text in blocks(page, "yaml"))
        reports = " ".join(html_text(each.parent) for each in study.rglob("closed/*/report.html"))
        quotes = re.findall(r"(?:^> .+\n)+", page.read_text(), re.MULTILINE)
        assert quotes
        for quote in quotes:
            assert " ".join(quote.replace("> ", "").split()) in reports


def test_shown_output_must_match_in_full():
    assert matches("a 1\n...\nc", "a 1\nb\nc\n")
    assert not matches("a 1\n...\nc", "a 2\nb\nc\n")
    assert not matches("...\nb", "a\nb\nc\n")


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_the_plans_are_valid(page):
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


def test_links_lead_somewhere_and_the_readme_and_the_overview_list_every_page():
    for page in PAGES:
        for link in re.findall(r'(?:\]\(|src=")(?!https?:|#)([^)#"]+)', page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    overview = (CHECKOUT / "docs/index.md").read_text()
    for page in PAGES[1:]:
        assert page.name == "index.md" or f"({page.name})" in overview
        assert f"(docs/{page.name})" in PAGES[0].read_text()
