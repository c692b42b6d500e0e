import pytest


@pytest.fixture
def listed(study):
    study.column("y", ["1"] * 3).set(allocation__file="a.csv")
    return study.set(allocation__control="Placebo", allocation__treatment="Active")


def test_a_randomization_list_may_have_spare_rows(listed):
    listed.write("id,arm / 03,Low / 2,placebo / 1,ACTIVE / 4,Other / ,Active", "a.csv")
    assert listed.set(allocation__exclude=["Low"]).arms() == [1, 0, -1]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("3,Low", "row 4: arm holds a third arm ('Low') for id '3'"),
        ("3,Placbo", "row 4: arm holds a third arm for id '3'"),
        ("3,", "row 4: there is no allocation for id '3'"),
        ("4,Active", "there is no allocation for id 3"),
        ("3,Active / 3,Active", "rows 4, 5: id holds '3', an id given more than once"),
    ],
)
def test_problems_name_rows_but_no_compared_arm(listed, last, message):
    refusal = listed.write(f"id,arm / 1,Active / 2,Placebo / {last}", "a.csv").closed_refusal()
    assert message in refusal
    assert "Plac" not in refusal and "Active" not in refusal


def test_a_mistyped_label_gives_the_same_message_under_any_allocation(listed):
    first = listed.write("id,arm / 1,Drug / 2,Placebo / 3,Drug", "a.csv").closed_refusal()
    second = listed.write("id,arm / 1,Placebo / 2,Drug / 3,Placebo", "a.csv").closed_refusal()
    assert first == second
    assert "Choose from its labels: 'Drug', 'Placebo'" in first


def test_labels_that_differ_only_in_case_stay_apart(listed):
    listed.set(allocation__control="ab", allocation__treatment="AB")
    assert listed.write("id,arm / 1,ab / 2,AB / 3,ab", "a.csv").arms() == [0, 1, 0]
    assert "row 4" in listed.write("id,arm / 1,ab / 2,AB / 3,Ab", "a.csv").closed_refusal()
