import numpy as np
import pytest
import studies

from midcourse.data.committee.arm_names import MERGED, without_arms_named
from midcourse.data.committee.report_data import CodedTable
from midcourse.plan import load_plan
from midcourse.trial import Covariate


@pytest.mark.parametrize(
    ("label", "category", "hidden"),
    [
        ("Arm B: Zolamab", "Given Zolamab by mistake", True),
        ("10 mg Zolamab+SOC", "zolamab overdose", True),
        ("Low-dose aspirin", "Given aspirin by mistake", True),
        ("Low-dose aspirin", "Dose missed", False),
        ("Study drug", "Study visit out of window", False),
        ("No treatment", "No ECG done", False),
        ("Treatment", "Completed treatment", False),
        ("MK-3475 200 mg", "Given MK-3475 by mistake", True),
        ("LY3298176 10 mg", "LY3298176 overdose", True),
        ("High-dose aspirin", "Given high-dose kit", True),
        ("Aspirin for a week", "Not eligible for the study", False),
        ("MK-3475 200 mg", "Given MK3475", True),
        ("BI 1015550 18 mg", "Given BI 1015550", True),
        ("Aspirin 325 mg", "Given 325mg", True),
        ("MK3475A 200 mg", "Given MK3475A", True),
        ("Zolamab 100 µg", "Given 100 µg kit", True),
        ("Vitamin D 4000 IU", "Given 4000 IU kit", True),
        ("5-FU infusion", "5-FU overdose", True),
        ("A", "Given A by mistake", True),
        ("A", "Missed a visit", False),
    ],
)
@pytest.mark.parametrize("coded", [False, True])
def test_a_category_is_merged_only_if_it_names_an_arm(tmp_path, label, category, hidden, coded):
    study = studies.example(tmp_path, "safety", data__allocation__treatment="1" if coded else label)
    if coded:
        studies.edit_plan(
            study, report__labels={load_plan(study).data.allocation.arm: {"codes": {1: label}}}
        )
    table = CodedTable.of({"category": Covariate("category", np.zeros(1), (category,))})
    (shown,) = without_arms_named(load_plan(study), table).texts("category")
    assert shown == (MERGED if hidden else category)


def test_an_excluded_screen_failure_is_no_treatment(tmp_path):
    study = studies.example(tmp_path, "safety", data__allocation__exclude=["Screen Failure"])
    table = CodedTable.of({"category": Covariate("category", np.zeros(1), ("Failure to report",))})
    assert list(without_arms_named(load_plan(study), table).texts("category")) == [
        "Failure to report"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
def test_only_an_unmasked_committee_sees_the_categories_as_written(tmp_path, masked):
    study = studies.example(
        tmp_path, "safety", safety=None, report__endpoints=None, report__masked=masked
    )
    file = study / "resources/addv.csv"
    file.write_text(file.read_text().replace("Prohibited medication", "Given placebo"))
    studies.meet(study, reports=True)
    opened, closed = (
        (study / f"results/{side}/meeting-1/report.html").read_text() for side in ("open", "closed")
    )
    assert "Given placebo" not in opened
    assert MERGED in opened
    assert ("Given placebo" in closed) != masked
