"""What reports say, that users' text stays text, and that the bytes never vary."""

import csv
import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
from html import escape, unescape

import pandas as pd
import pytest
import studies
from pypdf import PdfReader
from shared_files import CHECKOUT

from midcourse.commands.amend import amend
from midcourse.commands.decide import decide
from midcourse.report.document import Document, Section, Table
from midcourse.report.numbers import count_of, exact, small
from midcourse.report.render import render
from midcourse.steps.closed_report import closed_report
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.open_report import open_report
from midcourse.study.examples import example_names

HOSTILE = '=1+1 <script>alert(1)</script> #panic("x") $\\frac$ {{7*7}} *é* _x'


def _percent(share):
    return 100 * share


def html_text(folder):
    body = (folder / "report.html").read_text().partition("<body>")[2]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).split())


def pdf_pages(folder):
    return [
        " ".join(page.extract_text().split()) for page in PdfReader(folder / "report.pdf").pages
    ]


def table(folder, name):
    return list(csv.reader(io.StringIO((folder / f"tables/{name}.csv").read_text("utf-8-sig"))))


def closed(study, label):
    """Write this one report, where `studies.run` would write them all."""
    closed_report(WorkFolder(study, "test"), label)
    return study / "results/closed" / label


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("demo"))
    studies.run(study, "1990-12-31", replay=True, reports=True)
    return study


@pytest.mark.slow
def test_the_first_page_has_the_recommendation_and_the_effect(demo):
    folder = demo / "results/closed/look-2"
    for text in (pdf_pages(folder)[0], html_text(folder)):
        assert "Recommendation: stop for efficacy" in text
        assert "(z = 2.71) has crossed the efficacy boundary (2.38)" in text
        assert "is 63.5 days (95% interval 18.0 to 109.2)" in text
    assert "futility" not in html_text(folder).lower()
    assert [row[:5] for row in table(folder, "looks")[1:]] == [
        ["1", "1990-06-30", "143", "62%", "2.49"],
        ["2", "1990-12-31", "161", "76%", "2.71"],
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


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_every_page_of_every_example_is_marked(tmp_path, name):
    studies.run(studies.example(tmp_path, name), replay=True)
    open_report(WorkFolder(tmp_path, "test"), "look-1")
    last = studies.results(tmp_path)[-1]
    ending = closed(tmp_path, "update" if last["kind"] == "update" else f"look-{last['look']}")
    for folder in (tmp_path / "results/open/look-1", closed(tmp_path, "look-1"), ending):
        pages = pdf_pages(folder)
        assert all(page.count(folder.parent.name.upper()) >= 2 for page in pages)
        assert not re.search(r"\b(nan|inf|None)\b|Missing characters|`|Control \(", " ".join(pages))
        assert not re.search(r'(src|href)="(?!data:|#)', (folder / "report.html").read_text())

    natural = dict.fromkeys(("ordinal", "log-rank", "adam", "oncology", "rates"), math.exp)
    natural = (natural | {"binary": _percent, "safety": _percent}).get(name, float)
    own = {"oncology": "os", "two-doses": "high"}.get(name)
    found = last["hypotheses"][own] if own else last["primary"]
    (file,) = (ending / "tables").glob(f"*{own or 'primary'}-estimates.csv")
    rows = table(ending, file.stem)
    checked = [(rows[1], [found["estimate"], *found["confidence_interval"]])]
    if not own and name != "safety":  # a graph has no such estimate, and that trial goes on
        adjusted = found["adjusted"]
        checked.append((rows[2], [adjusted["median_unbiased"], *adjusted["confidence_interval"]]))
    for row, values in checked:
        for cell, value in zip([row[1], *row[2].split(" to ")], values, strict=True):
            assert float(cell.replace("−", "-")) == round(natural(value), len(cell.split(".")[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({"primary__follow_up": 1095}, "the effect is not estimable"),
        ({"primary__margin": -30}, "needs the effect to be shown above the margin of −30"),
        ({"design__alpha": 1e-5}, "(99.998% interval"),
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
    studies.run(studies.example(tmp_path, **edits), "1990-06-30")
    assert said in pdf_pages(closed(tmp_path, "look-1"))[0]


def test_no_stagewise_estimate_is_shown_past_an_overridden_binding_stop(tmp_path):
    study = studies.example(
        tmp_path,
        design__looks__planned=[0.6, 0.75, 0.9],
        design__futility={"family": "lan-demets-pocock", "binding": True},
        primary__benefit="lower",
    )
    studies.run(study, "1990-06-30")
    decide(study, 1, "continue", "Too early to tell", None)
    studies.run(study, "1990-12-31")
    assert "Allowing for the looks, the effect is" in html_text(closed(study, "look-1"))
    first, *others = pdf_pages(closed(study, "look-2"))
    assert "This overrides a binding futility boundary" in first
    assert "Allowing for the looks, the interval is 8.1 to 119.1" in first
    assert "(stagewise)" not in " ".join(others)
    last = studies.results(study)[-1]["primary"]
    assert last["adjusted"] is None
    assert "past a binding futility boundary" in last["warnings"][-1]


def test_a_new_size_is_explained_and_the_secondary_waits_for_its_gate(tmp_path):
    study = studies.example(
        tmp_path,
        "continuous",
        design__alpha=0.001,
        design__looks={"at": [130], "planned": [0.5]},
        design__gatekeeping={"procedure": "level-alpha-restated"},
        design__reestimation={"rule": "fixed-increase", "zone": [0.1, 0.9], "max_sample_size": 600},
        secondary__margin=-3,
    )
    studies.run(study, replay=True)
    first, final = studies.results(study)
    before, after = first["primary"]["conditional_power"], first["conditional_power_at_new_size"]
    text = html_text(closed(study, "look-1"))
    assert (
        f"is {before['observed']:.0%} with 300 patients, and {after['observed']:.0%} with the 600"
    ) in text
    assert "Not tested." in text
    assert "against a boundary" not in text
    assert "futility" not in text.lower()
    text, found = html_text(closed(study, "look-2")), final["secondary"]
    assert "Non-inferiority is shown. The primary's rejection at look 2" in text
    assert f"{found['unweighted_z']:.3f} against {found['unweighted_efficacy_z']:.3f}" in text


def test_rounding_claims_no_more_than_is_so():
    assert [count_of(count, 500) for count in (0, 2, 499, 500)] == [
        "0 (0%)",
        "2 (< 1%)",
        "499 (> 99%)",
        "500 (100%)",
    ]
    assert [*map(small, (0.00999, 0.997, 1e-5))] == ["0.010", "> 0.99", "< 0.0001"]
    assert [*map(exact, (1e-5, -30.0, 0.0))] == ["0.00001", "−30", "0"]


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    study = studies.example(tmp_path, "ordinal", title=HOSTILE + " 試験", primary__label=HOSTILE)
    for file, old, new in (
        ("subjects.csv", "dead", "_$x$ 試"),
        ("allocation.csv", "active", "<b>&$ arm"),
    ):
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
    plotted = next(page for page in pdf_pages(folder) if "Share of patients" in page)
    legend = plotted.partition("Share of patients")[2].partition("The outcome by arm")[0]
    assert "_$x$ □" in legend
    assert "<b>&$ arm" in plotted.lower()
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


@pytest.mark.slow
def test_changes_reach_each_side_as_far_as_it_may_see(tmp_path):
    study = studies.example(tmp_path)
    studies.run(study, "1990-06-30")
    decide(study, 1, "continue", "Strong but early", None)
    export = study / "resources/udca.csv"
    export.write_text(export.read_text().replace("\n1,1,1896,0,", "\n1,1,100,1,"))
    studies.run(study, "1990-12-31", reports=True)
    opened, shut = (study / f"results/{side}/look-2" for side in ("open", "closed"))
    assert table(opened, "changes")[1] == ["1", "time", "withheld", "withheld"]
    assert table(shut, "changes")[1] == [
        "1",
        "UDCA",
        "time",
        "censored at 800",
        "event at 100",
    ]
    assert "Strong but early" in html_text(shut)
    assert not re.search("Strong|with the event", html_text(opened))
    before = studies.contents(opened), studies.contents(shut)

    studies.edit_plan(study, report__pooled_outcomes=True)
    amend(study, "The sponsor may see the event rate")
    studies.run(study, "1990-12-31", reports=True)
    latest = study / "results/open/latest"
    assert table(latest, "pooled-primary")[1] == ["Patients with the event", "30 (19%)"]
    assert "The sponsor may see" in html_text(latest)
    assert (studies.contents(opened), studies.contents(shut)) == before


@pytest.mark.parametrize("allowed", [False, True])
def test_early_deaths_count_as_complete_only_if_pooled_outcomes_may_show(tmp_path, allowed):
    studies.run(studies.example(tmp_path, "ordinal", report__pooled_outcomes=allowed), 150)
    open_report(WorkFolder(tmp_path, "test"), "look-1")
    data = pd.read_csv(tmp_path / "resources/subjects.csv")
    complete = (data.entry + (data.known_at if allowed else 90) <= 150).sum()
    counts = [cell.split()[0] for cell in table(tmp_path / "results/open/look-1", "follow-up")[1]]
    assert counts[1:] == [str(complete), str((data.entry <= 150).sum() - complete), "0", "0"]
    (stored,) = tmp_path.glob("record/open/*/check.json")
    assert json.loads(stored.read_text())["known"] == complete


@pytest.mark.slow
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


def test_the_readme_quotes_the_demo_s_looks(demo):
    readme = " ".join((CHECKOUT / "README.md").read_text().split())
    quoted = [f"{each['cut']} (z {each['primary']['z']:.2f})" for each in studies.results(demo)[:2]]
    assert f"continues at {quoted[0]} and crosses the boundary at {quoted[1]}" in readme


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


def browse(tmp_path, page, action):
    if not (chromium := shutil.which("chromium")):
        assert os.environ.get("CI") != "true", "CI must have chromium"
        pytest.skip("chromium is not on the PATH")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    line = [chromium, *flags, action, page.as_uri()]
    return subprocess.run(line, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.slow
def test_a_browser_prints_the_marking_on_every_page(demo, tmp_path):
    page = demo / "results/closed/look-2/report.html"
    browse(tmp_path, page, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    pages = pdf_pages(tmp_path)
    assert len(pages) > 1
    # The browser's own header repeats the title, which is marked too but can be turned off.
    assert all(re.search("CLOSED(?!:)", page) for page in pages)


@pytest.mark.parametrize(("side", "figures"), [("open", 3), ("closed", 4)])
def test_a_real_browser_lays_the_report_out(demo, tmp_path, side, figures):
    report = escape((demo / f"results/{side}/look-2/report.html").read_text())
    page = tmp_path / "page.html"
    page.write_text(
        f'<meta charset=utf-8><iframe width=820 height=500 srcdoc="{report}"></iframe>{LAYOUT}'
    )
    dom = browse(tmp_path, page, "--dump-dom")
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == {
        "overflow": 0,
        "scrolling": 0,
        "figures": [True] * figures,
        "marking": [side.upper(), 0],
        "scrolled": True,
    }


def test_a_two_sided_design_shows_its_harm_boundary_as_an_effect(tmp_path):
    study = studies.example(
        tmp_path, design__sides=2, design__alpha=0.05, primary__variance="published"
    )
    studies.run(study, "1990-06-30", reports=True)
    primary = studies.results(study)[0]["primary"]
    assert primary["harm_estimate"] == pytest.approx(-primary["efficacy_z"] * primary["se"])
    header, row = table(study / "results/closed/look-1", "looks-effect")
    assert header[-1] == "Harm boundary"
    assert float(row[-1].replace("−", "-").lstrip("'")) == round(primary["harm_estimate"], 1)
