"""What reports say, that users' text stays text, and that the bytes never vary."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from html import unescape

import pandas as pd
import pytest
import studies
from pypdf import PdfReader
from shared_files import CHECKOUT

from midcourse.report.closed.verdict import z_path
from midcourse.report.document import Document, Section, Table
from midcourse.report.render import render
from midcourse.steps.amending import amend
from midcourse.steps.closed_report import closed_facts
from midcourse.steps.committee import decide
from midcourse.steps.examples import example_names

HOSTILE = '=1+1 <script>alert(1)</script> #panic("x") $\\frac$ {{7*7}} *é* _x'


def html_text(folder):
    body = (folder / "report.html").read_text().partition("<body>")[2]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).split())


def pdf_pages(folder):
    return [
        " ".join(page.extract_text().split()) for page in PdfReader(folder / "report.pdf").pages
    ]


def table(folder, name):
    return list(csv.reader(io.StringIO((folder / f"tables/{name}.csv").read_text("utf-8-sig"))))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("demo"))
    studies.run(study, "1990-12-31", replay=True, reports=True)
    return study


def test_the_first_page_has_the_recommendation_and_the_effect(demo):
    folder = demo / "results/closed/look-2"
    for text in (pdf_pages(folder)[0], html_text(folder)):
        assert "Recommendation: stop for efficacy" in text
        assert "(z = 2.78) has crossed the efficacy boundary (2.38)" in text
        assert "is 63.5 days (95% interval 18.7 to 108.3)" in text
    assert "futility" not in html_text(folder).lower()
    assert [row[:5] for row in table(folder, "looks")[1:]] == [
        ["1", "1990-06-30", "143", "62%", "2.55"],
        ["2", "1990-12-31", "161", "76%", "2.78"],
    ]


def test_patient_flow_agrees_with_a_plain_count(demo):
    data = pd.read_csv(demo / "resources/udca.csv")
    days = (pd.Timestamp("1990-12-31") - pd.to_datetime(data.entry_date)).dt.days
    events = data[(data.event == 1) & (data.time <= days.clip(upper=730))].groupby("arm").size()
    rows = {row[0]: row[1:] for row in table(demo / "results/closed/look-2", "patient-flow")}
    assert rows.pop("Randomized") == ["80", "81", "161"]
    counts = {name: [int(cell.split()[0]) for cell in row] for name, row in rows.items() if name}
    assert counts["Event within 730 days"][:2] == events.tolist()
    assert [sum(column) for column in zip(*counts.values(), strict=True)] == [80, 81, 161]


@pytest.mark.parametrize("name", example_names())
def test_every_page_of_every_example_is_marked(tmp_path, name):
    studies.run(studies.example(tmp_path, name), replay=True, reports=True)
    for side in ("open", "closed"):
        folders = [path.parent for path in tmp_path.glob(f"results/{side}/*/report.pdf")]
        assert folders
        for folder in folders:
            pages = pdf_pages(folder)
            assert all(page.count(side.upper()) >= 2 for page in pages)
            assert not re.search(r"\b(nan|inf|None)\b|Missing characters", " ".join(pages))
            assert not re.search(r'(src|href)="(?!data:)', (folder / "report.html").read_text())


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({"primary__follow_up": 1095}, "the effect is not estimable"),
        ({"primary__margin": -30}, "above the margin of −30"),
        (
            {"design__sides": 2, "design__alpha": 0.2, "primary__benefit": "lower"},
            "stop for harm",
        ),
        ({"design__futility": {"family": "fixed-z", "parameter": 2.58}}, "The rule is not binding"),
        ({"design__efficacy__family": "none"}, "This look does not test efficacy"),
        ({"design__looks": {"final": "1990-06-30"}}, "Final result: benefit is shown"),
        ({"design__looks": {"final": "1990-06-30"}, "design__alpha": 0.001}, "is not shown"),
    ],
)
def test_each_outcome_of_a_look_is_put_in_words(tmp_path, edits, said):
    studies.run(studies.example(tmp_path, **edits), "1990-06-30", reports=True)
    assert said in pdf_pages(tmp_path / "results/closed/look-1")[0]


def test_users_text_stays_text(tmp_path):
    study = studies.example(tmp_path, "ordinal", title=HOSTILE + " 試験", primary__label=HOSTILE)
    for file, old, new in (("subjects.csv", "dead", "_$x$"), ("allocation.csv", "active", "<b>&$")):
        for path in (study / "resources" / file, study / "config/plan.yaml"):
            path.write_text(path.read_text().replace(old, new))
    studies.run(study, 150, reports=True)
    for side in ("open", "closed"):
        folder = study / f"results/{side}/look-1"
        assert "<script" not in (folder / "report.html").read_text()
        assert HOSTILE + " 試験" in html_text(folder)
        first = pdf_pages(folder)[0]
        assert HOSTILE in first
        assert "lacks 2 character(s) of this report (U+8A66, U+9A13)" in first
    assert {"_$x$", "(<b>&$)"} <= set(" ".join(pdf_pages(folder)).split())
    assert table(study / "results/open/look-1", "follow-up")[1][0] == "'" + HOSTILE


def test_a_spreadsheet_takes_numbers_for_numbers_and_nothing_for_a_formula():
    cells = {
        "−1.5": "-1.5",
        "12%": "12%",
        "-2+3": "'-2+3",
        "@a": "'@a",
        " =a": "' =a",
        "a;=b": "a;'=b",
    }
    rows = [["x", cell] for cell in cells]
    files = render(Document("T", "", "OPEN", [Section("S", [Table("t", "", [], rows)])]))
    found = list(csv.reader(io.StringIO(files["tables/t.csv"].decode("utf-8-sig"))))
    assert [row[1] for row in found[1:]] == list(cells.values())


def test_changes_reach_each_side_as_far_as_it_may_see(tmp_path):
    study = studies.example(tmp_path)
    studies.run(study, "1990-06-30")
    decide(study, 1, "continue", "Strong but early", None)
    export = study / "resources/udca.csv"
    export.write_text(export.read_text().replace("\n1,1,1896,0,", "\n1,1,100,1,"))
    studies.run(study, "1990-12-31", reports=True)
    opened, closed = (study / f"results/{side}/look-2" for side in ("open", "closed"))
    assert table(opened, "changes")[1] == ["1", "time", "withheld", "withheld"]
    assert table(closed, "changes")[1] == [
        "1",
        "Treatment",
        "time",
        "censored at 800",
        "event at 100",
    ]
    assert "Strong but early" in html_text(closed)
    assert not re.search("Strong|with the event", html_text(opened))
    before = studies.contents(opened), studies.contents(closed)

    studies.edit_plan(study, report__pooled_outcomes=True)
    amend(study, "The sponsor may see the event rate")
    studies.run(study, "1990-12-31", reports=True)
    latest = study / "results/open/latest"
    assert table(latest, "pooled-primary")[1] == ["Patients with the event", "30 (19%)"]
    assert "The sponsor may see" in html_text(latest)
    assert (studies.contents(opened), studies.contents(closed)) == before


def test_the_bytes_depend_on_no_folder_time_zone_or_plot_setting(demo, tmp_path):
    copy = shutil.copytree(demo / "record", tmp_path / "else where/record").parent
    (copy / "matplotlibrc").write_text("font.size: 20\nlines.linewidth: 9\nsvg.fonttype: path\n")
    environment = os.environ | {"TZ": "Asia/Tokyo", "PYTHONHASHSEED": "7", "LC_ALL": "C"}
    for side in ("open", "closed"):
        script = [sys.executable, "-P", CHECKOUT / f"scripts/{side}_report.py", "--run", "x"]
        options = ["--log", "results/logs/x.log", "--label", "look-2"]
        subprocess.run([*script, *options], cwd=copy, env=environment, check=True)
        folder = f"results/{side}/look-2"
        assert studies.contents(copy / folder) == studies.contents(demo / folder)


def test_the_readme_s_plot_is_the_demo_s(demo):
    def content(svg):
        return [(node.tag, node.text, node.get("d")) for node in ET.fromstring(svg).iter()]

    shown = (CHECKOUT / "docs/images/demo-boundaries.svg").read_text()
    assert content(shown) == content(z_path(closed_facts(demo, "look-2")).svg), (
        "python3 run.py docs"
    )


LAYOUT = """<script>addEventListener("load", () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  frame.contentWindow.scrollTo(0, 1e6);
  const width = page.documentElement.clientWidth;
  const tables = [...page.querySelectorAll(".table")], marking = page.querySelector(".marking");
  document.title = JSON.stringify({
    overflow: page.documentElement.scrollWidth - width,
    scrolling: tables.filter(table => table.scrollWidth > table.clientWidth).length,
    figures: [...page.images].map(image => image.naturalWidth > 0 && image.height > 50),
    marking: [marking.firstChild.innerText, marking.getBoundingClientRect().top],
    scrolled: frame.contentWindow.scrollY > 0,
  });
})</script>"""


@pytest.mark.parametrize(("side", "figures"), [("open", 2), ("closed", 3)])
def test_a_real_browser_lays_the_report_out(demo, tmp_path, side, figures):
    if not (chromium := shutil.which("chromium")):
        assert os.environ.get("CI") != "true", "CI must have chromium"
        pytest.skip("chromium is not on the PATH")
    from html import escape

    report = escape((demo / f"results/{side}/look-2/report.html").read_text())
    page = tmp_path / "page.html"
    page.write_text(
        f'<meta charset=utf-8><iframe width=820 height=500 srcdoc="{report}"></iframe>{LAYOUT}'
    )
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    line = [chromium, *flags, "--dump-dom", page.as_uri()]
    dom = subprocess.run(line, capture_output=True, text=True, check=True, timeout=120).stdout
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == {
        "overflow": 0,
        "scrolling": 0,
        "figures": [True] * figures,
        "marking": [side.upper(), 0],
        "scrolled": True,
    }
