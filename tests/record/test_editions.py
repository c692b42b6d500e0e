"""A trial keeps the rules under which it was locked, unless it adopts the present ones."""

import json
import shutil

import pytest
import studies
from pypdf import PdfReader
from shared_files import CHECKOUT, TEST_DATA

import midcourse
from midcourse.commands import reproduce as reproduction
from midcourse.commands.amend import amend
from midcourse.commands.decide import decide
from midcourse.commands.design import design
from midcourse.errors import InputError
from midcourse.record.bundle import pack, unpack
from midcourse.steps.engine.launch import Execution

FROZEN = TEST_DATA / "edition-1"
MARGIN = "margin-with-no-events-in-an-arm"


@pytest.fixture
def verdicts(monkeypatch):
    """`reproduce`, with its steps run in this process."""

    def run_here(work, config, _):
        studies.run_steps(work, reproduction.RunRequest(**config["request"]))

    monkeypatch.setattr(reproduction, "run_snakemake", run_here)
    return lambda bundle: [
        (each.verdict, each.differences) for each in reproduction.reproduce(bundle, Execution())
    ]


def locked(folder, name):
    (source,) = (CHECKOUT / "tests").glob(f"**/studies/{name}")
    study = shutil.copytree(source, folder / "study")
    unpack(FROZEN / f"{name}.zip", folder / "unpacked")
    shutil.copytree(folder / "unpacked/record", study / "record")
    return study


def first_page(study, look=1):
    page = PdfReader(study / f"results/closed/look-{look}/report.pdf").pages[0]
    return " ".join(page.extract_text().split())


@pytest.mark.parametrize(
    "bundle", sorted(TEST_DATA.glob("edition-*/*.zip")), ids=lambda path: path.stem
)
def test_its_looks_reproduce(verdicts, bundle):
    found = verdicts(bundle)
    assert found
    assert all(verdict != "different" for verdict, _ in found), found


def test_its_report_says_where_the_rules_are_wrong(tmp_path):
    study = locked(tmp_path, MARGIN)
    studies.run(study, 201, reports=True)
    page = first_page(study)
    assert "stop for efficacy" in page
    assert "keeps the earlier rules" in page
    assert "z on this cut alone is 1.91" in page
    assert midcourse.estimate(study, 201).z == pytest.approx(2.985, abs=5e-4)


def test_its_design_effect_is_named_as_another_than_the_plan_s(tmp_path):
    studies.run(study := locked(tmp_path, "slow-start"), "2022-12-31", reports=True)
    assert "is 0.74 and not the plan's 0.50" in first_page(study)


def test_a_look_that_would_now_be_refused_keeps_its_reports(tmp_path):
    studies.run(study := locked(tmp_path, "last-visit"), "2022-04-30", reports=True)
    assert "Recommendation" in first_page(study)


@pytest.mark.parametrize(("adopts", "test"), [(False, "Wald"), (True, "score")])
def test_it_goes_on_under_either_edition(tmp_path, verdicts, adopts, test):
    study = locked(tmp_path, MARGIN)
    decide(study, 1, "continue", "One event cannot show non-inferiority", None)
    if adopts:
        assert amend(study, "The score test holds its level", adopt_rules=True) == [
            "plan: edition of the statistical rules: 1 -> 3"
        ]
    rows = [(f"N{i}", 200 + i, int(i % 150 == 0), "CT"[i % 2]) for i in range(600)]
    with (study / "resources/subjects.csv").open("a") as file:
        file.writelines(f"{id},{entry},{y}\n" for id, entry, y, _ in rows)
    with (study / "resources/allocation.csv").open("a") as file:
        file.writelines(f"{id},{arm}\n" for id, _, _, arm in rows)
    studies.run(study, 800, reports=True)
    first, second = studies.results(study)
    assert first["primary"]["z"] == pytest.approx(2.985, abs=5e-4)
    assert (second["edition"], test in second["primary"]["test"]) == (3 if adopts else 1, True)
    assert ("keeps the earlier rules" in first_page(study, 2)) != adopts
    pack(study, tmp_path / "all.zip")
    assert "different" not in [verdict for verdict, _ in verdicts(tmp_path / "all.zip")]
    with pytest.raises(InputError, match="has them already" if adopts else "last test"):
        amend(study, "Too late", adopt_rules=True)


def test_stages_that_were_combined_keep_their_rules(tmp_path):
    unpack(TEST_DATA / "format-1/bundle.zip", tmp_path / "unpacked")
    study = studies.example(tmp_path / "study", "continuous")
    shutil.copytree(tmp_path / "unpacked/record", study / "record")
    shutil.copyfile(TEST_DATA / "format-1/plan.yaml", study / "config/plan.yaml")
    with pytest.raises(InputError, match="build on statistics"):
        amend(study, "The new rules", adopt_rules=True)


def test_a_new_record_names_its_edition(tmp_path):
    studies.run(study := studies.example(tmp_path), "1990-06-30")
    (entry,) = study.glob("record/open/*-look/entry.json")
    assert json.loads(entry.read_text())["facts"]["edition"] == 3


def test_an_ordinal_trial_keeps_welch_s_test_and_is_told_of_its_fault(tmp_path):
    unpack(TEST_DATA / "edition-2/ordinal-first-look.zip", tmp_path / "unpacked")
    study = studies.example(tmp_path / "study", "ordinal")
    shutil.copytree(tmp_path / "unpacked/record", study / "record")
    shutil.copyfile(next(study.glob("record/open/*-look/plan.yaml")), study / "config/plan.yaml")
    decide(study, 1, "continue", "No boundary is crossed", None)
    studies.run(study, 195, reports=True)
    assert "can reach 0.040" in first_page(study, 2)
    design(study)
    assert "keeps edition 2" in (study / "results/design/analysis-plan.md").read_text()
    decide(study, 2, "continue", "No boundary is crossed", None)
    assert amend(study, "The score test holds its level", adopt_rules=True)
    studies.run(study, 240)
    found = [(each["edition"], each["primary"]["test"][:5]) for each in studies.results(study)]
    assert found == [(2, "Welch"), (2, "Welch"), (3, "skewn")]
