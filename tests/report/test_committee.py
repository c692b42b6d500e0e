"""What a committee reads: the arms side by side, in its own words, and masked if it wishes."""

import csv
import io
import json
import math
import re

import pandas as pd
import pyreadstat
import pytest
import studies
from pypdf import PdfReader
from statsmodels.duration.hazard_regression import PHReg

from midcourse.data.export.contents import FileLabels
from midcourse.plan.loading import load_plan
from midcourse.record import masking
from midcourse.report.document import Document, Section, Table
from midcourse.report.effects import EffectScale
from midcourse.report.labels import Labels
from midcourse.report.plain_words import for_committee
from midcourse.report.render import render
from midcourse.steps.closed_report import closed_report
from midcourse.steps.engine.work_folder import WorkFolder

HOSTILE = '=1+1 <script>alert(1)</script> #panic("x") $a^$ {{7*7}}'


def table(folder, name):
    rows = csv.reader(io.StringIO((folder / f"tables/{name}.csv").read_text("utf-8-sig")))
    return {row[0]: row[1:] for row in rows}


def pages(folder):
    return [
        " ".join(page.extract_text().split()) for page in PdfReader(folder / "report.pdf").pages
    ]


def patients(study, name="adsl"):
    return pd.read_csv(study / f"resources/{name}.csv").merge(
        pd.read_csv(study / "resources/allocation.csv")
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("safety"), "safety")
    studies.run(study, reports=True)
    return study


@pytest.mark.slow
def test_the_first_page_has_outcomes_deaths_and_serious_events_by_arm(study):
    data, events = patients(study), patients(study, "adae")
    first, second, *_ = pages(study / "results/closed/look-1")
    for arm, own in data.groupby("TRT01P"):
        assert f"{own.POOR.sum():.0f} of {own.POOR.count()} ({own.POOR.mean():.1%})" in first
        assert f"{own.DTHDT.count()} of {len(own)} (" in first
        serious = events[(arm == events.TRT01A) & (events.AESER == "Y")].USUBJID.nunique()
        assert f"{serious} of {(arm == data.TRT01A).sum()} (" in first
    assert "The committee decides" in first
    assert "Contents" in second


@pytest.mark.slow
def test_both_reports_agree_on_who_is_lost(study):
    lost = int((patients(study).LOST == "Y").sum())
    opened, closed = (study / f"results/{side}/look-1" for side in ("open", "closed"))
    assert table(opened, "follow-up")["Death or dependency at day 90"][3].startswith(f"{lost} (")
    assert table(closed, "patient-flow")["Lost to follow-up"][2].startswith(f"{lost} (")
    for folder in (opened, closed):
        _, *sites = table(folder, "sites").values()
        assert sum(int(row[-1].split()[0]) for row in sites) == lost


@pytest.mark.slow
def test_subgroups_and_other_endpoints_against_a_plain_count(study):
    data, folder = patients(study), study / "results/closed/look-1"
    risks = data[data.AGE.between(65, 79)].groupby("TRT01P").POOR.mean()
    shown = table(folder, "subgroups")["65 to under 80"][2].split()[0].replace("−", "-")
    assert float(shown) == round(100 * risks.diff().iloc[1], 1)
    _, speeds = table(folder, "other-endpoints").values()
    assert speeds == [
        f"{own.mean():.2f} ({own.std():.2f}) in {own.count()}"
        for _, own in data.groupby("TRT01P").WALK
    ]


def test_a_subgroup_s_hazard_ratio_is_cox_s(tmp_path):
    looks = {"final": "1993-06-30"}
    study = studies.example(
        tmp_path, "log-rank", design__looks=looks, design__events=None, report__subgroups=["stage"]
    )
    studies.run(study, reports=True)
    data = patients(study, "subjects").query("stage == 1")
    ratio = PHReg(data.time, (data.arm == "UDCA") * 1.0, data.event, ties="efron").fit().params[0]
    assert table(study / "results/closed/look-1", "subgroups")["1"][2].startswith(
        f"{math.exp(ratio):.2f} ("
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["safety", "log-rank", "binary"])
def test_masked_reports_keep_one_code_and_name_no_arm(tmp_path, monkeypatch, name):
    draws = iter(["treatment", "control"])
    monkeypatch.setattr(masking.secrets, "choice", lambda _: next(draws))
    study = studies.example(tmp_path, name, report__masked=True, title="A trial")
    studies.meet(study)
    studies.run(study, reports=True)
    allocation, result = load_plan(study).data.allocation, studies.results(study)[0]["primary"]
    key = (study / "results/closed/arm-key.txt").read_text()
    assert key.startswith(f"Arm A is the treatment: {allocation.treatment}.")
    for label in ("meeting-1", "look-1"):
        folder = study / "results/closed" / label
        text = " ".join([*pages(folder), *(p.read_text() for p in folder.glob("tables/*"))])
        assert not re.search(
            f"{allocation.control}|{allocation.treatment}|(control|treatment) arm", text
        )
        assert not re.search("(?m)^(control|treatment),|,(Control|Treatment):", text)
    assert table(folder, "by-arm")[""] == ["Arm A", "Arm B"]
    assert table(folder, "by-arm")["Patients randomized"][0] == str(result["patients"]["treatment"])
    if name == "log-rank":
        events = table(folder, "primary-outcome-1")
        assert list(events)[1:] == ["Arm A", "Arm B"]
        assert events["Arm A"][1] == str(result["events"]["treatment"])
    if name == "safety":
        counts = json.loads((folder / "safety.json").read_text())["overview"]["any"]
        a, _, difference = table(folder, "safety-overview")["Any adverse event"]
        assert a.startswith(f"{counts['patients'][1]} (")
        assert difference.startswith(f"−{100 * counts['risk_difference'][0]:.1f} (")


@pytest.mark.slow
def test_labels_come_from_the_files_and_bare_codes_are_not_shown(tmp_path):
    study = studies.example(tmp_path, "binary", primary__label=None, report__baseline=["state"])
    data = patients(study, "subjects").assign(
        arm=lambda d: (d.arm == "active") * 1.0, state=lambda d: 1.0 + (d.marker > 0)
    )
    columns = {"response": "Healed at week 60", "state": "Conscious state"}
    codes = {"arm": {0.0: "Sham", 1.0: "Surgery"}, "state": {1.0: "Alert", 2.0: "Drowsy"}}
    file = {"file": "resources/all.sav"}
    pyreadstat.write_sav(
        data, str(study / file["file"]), column_labels=columns, variable_value_labels=codes
    )
    arms = {"arm": "arm", "control": 0, "treatment": 1}
    studies.edit_plan(study, data__subjects__file=file["file"], data__allocation=file | arms)
    studies.run(study, replay=True)
    closed_report(WorkFolder(study, "test"), "look-1")
    folder = study / "results/closed/look-1"
    assert table(folder, "by-arm")[""] == ["Sham", "Surgery"]
    assert "Healed at week 60" in table(folder, "by-arm")
    assert "Conscious state: Drowsy" in table(folder, "baseline")
    assert not re.search("Sham|Surgery", repr(studies.contents(study / "record/open")))
    assert "Coefficient" not in " ".join(pages(folder))
    assert any("Coefficient" in path.read_text() for path in folder.glob("tables/*model*"))


@pytest.mark.slow
def test_terms_and_listings_stay_text(tmp_path):
    study = studies.example(tmp_path, "safety")
    for name, word in (("adae", "Pneumonia"), ("adsl", "Withdrew consent")):
        data = pd.read_csv(study / f"resources/{name}.csv")
        data.replace(word, HOSTILE).to_csv(study / f"resources/{name}.csv", index=False)
    studies.meet(study, reports=True)
    folder = study / "results/closed/meeting-1"
    assert "<script" not in (folder / "report.html").read_text()
    assert '#panic("x")' in " ".join(pages(folder))
    assert (
        f"'{HOSTILE}"
        in table(folder, "serious-by-term").keys() & table(folder, "disposition").keys()
    )


def test_a_long_table_folds_in_the_html_is_cut_in_the_pdf_and_is_whole_in_the_csv():
    rows = [[f"row {number}", "1"] for number in range(100)]
    files = render(
        Document("T", "", "OPEN", [Section("S", [Table("t", "Long", ["a", "b"], rows)])])
    )
    assert re.search(rb"(?s)<details><summary>.*row 99.*</details>", files["report.html"])
    text = "".join(page.extract_text() for page in PdfReader(io.BytesIO(files["report.pdf"])).pages)
    assert ("row 59" in text, "row 60" in text, "Only 60 of 100 rows" in text) == (
        True,
        False,
        True,
    )
    assert files["tables/t.csv"].count(b"row") == 100


@pytest.mark.parametrize(
    ("message", "told"),
    [
        (
            "s.csv: 3 of 9 rows were left out by `data.subjects.where`.",
            "s.csv: 3 of 9 rows were left out by the plan's choice of rows.",
        ),
        (
            "Patients were last seen early. Update their status, or set `data.status_lag`.",
            "Patients were last seen early.",
        ),
        (
            "primary: 2 dropout(s) have no date. `primary.last_contact` names a column for that.",
            "Primary endpoint: 2 dropout(s) have no date.",
        ),
    ],
)
def test_a_message_is_told_without_the_plan_s_keys(message, told):
    assert for_committee(message) == told


@pytest.mark.parametrize(
    ("codes", "labels", "event"),
    [
        ({}, {}, "Alive"),
        ({2: 1, 1: 0}, {1: "Yes", 2: "No"}, "Alive (No)"),
        ({"N": 1, "Y": 0}, {}, "Alive (No)"),
        ({0: 1, 1: 0}, {}, "Alive (coded 0)"),
        ({0: 1, 1: 1, 2: 0}, {}, "Alive (coded 0 or 1)"),
    ],
)
def test_a_binary_outcome_is_named_by_what_counts_as_its_event(tmp_path, codes, labels, event):
    names = {"response": {"label": "Alive", "codes": labels}}
    plan = load_plan(
        studies.example(
            tmp_path, "binary", primary__label=None, primary__codes=codes, report__labels=names
        )
    )
    assert (
        EffectScale(plan.primary, "", Labels(plan.report, FileLabels()), "primary").event == event
    )


def test_a_label_that_names_the_event_is_not_denied_by_its_code(tmp_path):
    edits = {"primary__label": "Death", "primary__codes": {"N": 1, "Y": 0}}
    plan = load_plan(
        studies.example(tmp_path, "binary", report__labels={"response": "Alive"}, **edits)
    )
    scale = EffectScale(plan.primary, "", Labels(plan.report, FileLabels()), "primary")
    assert scale.event == "Death (Alive: No)"
