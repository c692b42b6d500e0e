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


def test_words_of_both_arms_and_of_no_arm_tell_nothing(tmp_path):
    arms = {
        "control": "Usual blood pressure",
        "treatment": "Intensive blood pressure",
        "exclude": ["Screen Failure"],
    }
    study = studies.example(
        tmp_path, "safety", **{f"data__allocation__{k}": v for k, v in arms.items()}
    )
    levels = "Blood sample missed", "Failure to report", "Moved to the intensive target"
    table = CodedTable.of({"category": Covariate("category", np.arange(3.0), levels)})
    assert list(without_arms_named(load_plan(study), table).texts("category")) == [
        *levels[:2],
        MERGED,
    ]
