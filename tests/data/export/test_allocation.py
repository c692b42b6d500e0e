import pytest

from midcourse.data.export.allocation import AllocationError, read_allocation


@pytest.fixture
def listed(study):
    study.column("y", ["1"] * 3).set(allocation__file="a.csv")
    return study.set(allocation__control="Placebo", allocation__treatment="Active")


def told(study, content):
    """The open summary and the closed details of a faulty allocation."""
    ids = study.write(content, "a.csv").export().patients.ids
    with pytest.raises(AllocationError) as caught:
        read_allocation(study.folder, study.plan, ids)
    return str(caught.value), " ".join(caught.value.details)


def test_a_randomization_list_may_have_spare_rows(listed):
    listed.write("id,arm / 03,Low / 2,placebo / 1,ACTIVE / 4,Other / ,Active", "a.csv")
    assert listed.set(allocation__exclude=["Low"]).arms() == [1, 0, -1]


def test_labels_can_be_pooled_into_either_arm(listed):
    listed.set(allocation__control=["Placebo", "PBO"], allocation__treatment=["10 mg", "20 mg"])
    assert listed.write("id,arm / 1,20 mg / 2,pbo / 3,10 mg", "a.csv").arms() == [1, 0, 1]
    assert listed.set(allocation__exclude=["Other"]).plan.data.compared_share == 0.8


def test_the_arm_may_be_repeated_or_left_blank_on_a_patient_s_other_rows(listed):
    rows = "1,Active / 1,active / 2, / 2,Placebo / 3,Active / 3,"
    assert listed.write(f"id,arm / {rows}", "a.csv").arms() == [1, 0, 1]


@pytest.mark.parametrize(
    ("last", "summary", "detail"),
    [
        ("3,Low", "a third arm", "row 4: arm holds 'Low', a third arm, for id '3'"),
        ("3,Placbo", "a third arm", "row 4: arm holds 'Placbo'"),
        ("3,", "1 patient(s) have no arm", "there is no allocation for id 3"),
        ("4,Active", "1 patient(s) have no arm", "there is no allocation for id 3"),
        ("3,Active / 3,Placebo", "data.allocation.where", "rows 4, 5: id '3' is in two arms"),
        ("3,Active,x,y", "cannot be read", "4"),
    ],
)
def test_ids_rows_and_cells_are_only_in_the_details(listed, last, summary, detail):
    opened, closed = told(listed, f"id,arm / 1,Active / 2,Placebo / {last}")
    assert summary in opened
    assert detail in closed
    assert not [word for word in ("Plac", "Active", "Low", "3", "4") if word in opened]


@pytest.mark.parametrize(
    ("content", "summary"),
    [
        ("P1,Active / P2,Placebo / P3,Active", "no header was found"),
        ("id,Active / 2,Placebo / 3,Active", "no header was found that names id and arm"),
        ("id,arm / 1,Drug / 2,Placebo / 3,Drug", "never holds the label in"),
    ],
)
def test_a_wrong_header_or_label_shows_no_cell(listed, content, summary):
    opened, _ = told(listed, content)
    assert summary in opened
    assert not [word for word in ("Plac", "Active", "Drug", "P1") if word in opened]


def test_a_label_that_has_slipped_into_an_open_column_is_not_quoted(listed):
    listed.set(allocation__file="s.csv").write(
        "id,entry,y,arm / 1,2021-01-01,1,x / 2,2021-01-02,Placebo,"
    )
    assert "row 3: y holds an arm's label" in listed.refusal()


def test_labels_that_differ_only_in_case_stay_apart(listed):
    listed.set(allocation__control="ab", allocation__treatment="AB")
    assert listed.write("id,arm / 1,ab / 2,AB / 3,ab", "a.csv").arms() == [0, 1, 0]
    assert "row 4" in told(listed, "id,arm / 1,ab / 2,AB / 3,Ab")[1]
