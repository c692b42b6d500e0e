"""Partial dates, codes and words for death, blank forms and results without a number."""

import pytest
from small_trial import HEADER, SUBJECTS, warned

from midcourse.data.committee.vocabulary import means_death
from midcourse.errors import InputError
from midcourse.record.chain import Chain
from midcourse.steps.handover.closed_facts import trial_facts


@pytest.mark.parametrize("end", ["2024-06", "2024"])
def test_a_partial_end_hides_no_death(small, end):
    subjects = SUBJECTS.replace("2024-08-02", "")
    found = small(f"3,Sepsis,2024-06-01,{end},Y,,FATAL", subjects=subjects, cut="2024-06-29")
    assert found["deaths"]["as_treated"] == found["overview"]["fatal"]["patients"] == [0, 1]


def test_a_blank_form_is_no_event(small):
    found = small("1,,,,,,", "2,None,,,N,,", "3,,,,Y,,", "2,Rash,,,N,,")
    assert found["overview"]["any"]["records"] == [0, 2]


def test_a_flag_is_never_read_as_a_date(small):
    subjects = "id,entry,y,died\n1,2024-01-10,,0\n2,2024-01-10,,1\n3,2024-01-10,,0\n4,2024-01-10,,0"
    assert small(subjects=subjects, safety__death="died")["deaths"]["as_randomized"] == [0, 1]
    with pytest.raises(InputError, match="died holds only yes and no"):
        small(subjects=subjects, safety__first_dose="died")


def test_a_second_usual_column_fills_in_for_the_first(small):
    subjects = SUBJECTS.replace("DTHDT", "DTHDTC,DTHDT").replace("-02-15,", "-02-15,2024-04,")
    subjects = (
        subjects.replace("15,,", "15,,,").replace("08-01,", "08-01,,").replace(",,,,", ",,,,,")
    )
    events = "1,Rash,2024-02-01,,N,,SEVERE", "2,Rash,2024-02-01,,N,1,SEVERE", "3,Rash,,2019,N,3,"
    found = small(*events, header="id,AEDECOD,ASTDT,AESTDTC,AESER,AETOXGR,AESEV", subjects=subjects)
    assert found["overview"]["severe"]["patients"] == found["deaths"]["as_treated"] == [1, 0]


@pytest.mark.parametrize(
    ("action", "outcome", "withdrawn", "fatal"),
    [
        ("Treatment withdrawal", "Fatality", [1, 0], [1, 0]),
        ("DRUG INTERRUPTED", "Ongoing at time of death", [0, 0], [0, 0]),
        ("Stopped and restarted", "Non-fatal", None, [0, 0]),
    ],
)
def test_words_for_stopping_and_for_death(small, action, outcome, withdrawn, fatal):
    rows = small(f"1,Rash,2024-02-01,,N,,{outcome},{action}", header=f"{HEADER},AEACN")["overview"]
    assert (rows.get("withdrawn", {}).get("patients"), rows["fatal"]["patients"]) == (
        withdrawn,
        fatal,
    )


def test_what_the_tables_cannot_count_is_warned_of(small, tmp_path):
    labs = """id,LBTESTCD,LBDTC,LBSTRESN,LBSTRESC,LBSTNRHI,LBCAT
2,AST,2024-03-01,,>1000,40,CHEMISTRY
2,BILI,2024-03-01,90,90,20,CHEMISTRY
3,AST,2024-03-01,900,900,,CHEMISTRY
1,BILI,2024-03-01,9,9,1,URINALYSIS"""
    keys = {"file": "lb.csv", "thresholds": [{"parameter": "PLAT", "below": 50}]}
    liver = small("4,Rash,2024-02-01,,,,", labs=labs, safety__labs=keys)["liver"]
    assert liver["possible_hys_law"] == liver["BILI"]["at_or_above"] == [0, 1]
    for words in (
        "no ALT with",
        "1 liver result(s)",
        "no PLAT",
        "no first dose on file (4)",
        "do not say",
    ):
        assert words in warned(tmp_path)


def test_a_bare_outcome_is_warned_of_and_hides_no_other(small, tmp_path):
    found = small("1,Sepsis,2024-02-01,,Y,,FATAL", "2,Rash,2024-02-01,,N,,99")
    assert found["deaths"]["as_treated"] == found["overview"]["fatal"]["patients"] == [1, 0]
    committee = trial_facts(tmp_path, Chain(tmp_path, "closed").entries()[-1]).committee
    assert "does not say whether an event was fatal" in " ".join(committee.warnings)


def died(*cells):
    return "id,entry,y,died\n" + "\n".join(f"{n},2024-01-10,,{c}" for n, c in enumerate(cells, 1))


def test_codes_for_death_are_told_from_days_to_death(small):
    def deaths(*cells, **edits):
        return small(subjects=died(*cells), safety__death="died", **edits)["deaths"]["as_treated"]

    assert deaths(2, 2, 2, 5) == [2, 2]
    assert deaths(0, 1, "", "") == [0, 1]
    assert deaths(0, "", "", "") == [0, 0]
    assert deaths("Dead", "Not dead", "", "Alive") == [1, 0]
    for codes in ((2, 1, 2, ""), (0, 0, 1, 999), (0, 0, 1, 88), (3, 3, 3, 3)):
        with pytest.raises(InputError, match="not known as a yes or a no"):
            deaths(*codes)
    assert deaths(2, 1, 2, 2, report={"labels": {"died": {"codes": {1: "Dead", 2: "Alive"}}}}) == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("text", "death"),
    [
        ("died (time of death unknown)", True),
        ("death - no death certificate", True),
        ("patient has expired", True),
        ("pt expired at home", True),
        ("other: patient expired due to sepsis", True),
        ("expired - cardiac arrest", True),
        ("expired medication", False),
        ("visa expired", False),
        ("unresolved at time of patient's death", False),
        ("not resolved at death", False),
        ("ongoing when the patient died", False),
        ("adverse event other than death", False),
    ],
)
def test_a_mention_of_death_is_no_death(text, death):
    assert means_death(text) is death


def test_the_fifth_grade_of_another_scale_is_no_death(small):
    assert small("1,Rash,2024-02-01,,N,5 - very severe,RECOVERED")["deaths"]["as_treated"] == [0, 0]


@pytest.mark.parametrize("rule", ["first", "middle", "last"])
def test_a_rule_for_partial_dates_keeps_an_event_in_order(small, rule):
    events = "2,Rash,2024-02-20,2024-02,N,,", "3,Rash,2024-02,2024-02-10,N,,"
    found = small(*events, safety__events__partial_dates=rule)
    assert found["overview"]["any"]["records"] == [0, 2]


@pytest.mark.parametrize("rule", [None, "first"])
def test_a_partial_death_comes_after_the_last_dose(small, rule):
    subjects = SUBJECTS.replace("2024-08-02", "2024")
    found = small(subjects=subjects, data__subjects__partial_dates=rule)
    assert found["deaths"]["as_treated"] == [0, 0]


def test_a_grade_that_death_shares_with_others_is_no_death(small):
    grades = ["Mild", "Severe", "Life-threatening or fatal"]
    keys = {"safety__events__grades": grades, "safety__events__severe_from": "Severe"}
    assert small(f"1,Shock,2024-02-01,,Y,{grades[2]},RECOVERED", **keys)["deaths"][
        "as_treated"
    ] == [0, 0]


def test_a_blank_form_is_known_by_the_plans_codes(small):
    found = small("1,,,,1,,", "2,Rash,,,2,,", safety__events__codes={"AESER": {1: 0, 2: 1}})
    assert found["overview"]["any"]["records"] == [0, 1]


@pytest.mark.parametrize("value", ["LBSTRESN", "AVAL"])
def test_results_in_words_and_in_urine(small, tmp_path, value):
    labs = f"""id,LBTESTCD,LBDTC,{value},LBSTRESC,LBSTNRHI,LBCAT
2,ALT,2024-03-01,,>1000,40,During admission
2,BILI,2024-03-01,90,90,20,CHEMISTRY
3,ALT,2024-03-01,,>ULOQ,40,CHEMISTRY
1,UPCR,2024-03-01,9,9,1,URINALYSIS"""
    keys = {
        "file": "lb.csv",
        "value": value,
        "thresholds": [{"parameter": "UPCR", "above": 3}],
    }
    assert small(labs=labs, safety__labs=keys)["liver"]["possible_hys_law"] == [0, 1]
    assert "no UPCR" not in warned(tmp_path)
    committee = trial_facts(tmp_path, Chain(tmp_path, "closed").entries()[-1]).committee
    assert ">ULOQ" in " ".join(committee.warnings)


@pytest.mark.parametrize("rule", ["first", "middle", "last"])
@pytest.mark.parametrize("written", ["2024", "2024-06"])
@pytest.mark.parametrize("end", ["2024-06-05", ""])
def test_a_rule_for_partial_dates_hides_no_dated_death(small, rule, written, end):
    subjects = SUBJECTS.replace("2024-08-01,2024-08-02", f",{written}")
    event = f"3,Sepsis,2024-06-01,{end},Y,,FATAL"
    found = small(event, subjects=subjects, cut="2024-06-10", data__subjects__partial_dates=rule)
    assert found["deaths"]["as_treated"] == [0, 1]


def test_a_bare_year_is_no_number_of_days_under_a_rule(small):
    found = small("2,Rash,2024,,Y,,", safety__events__partial_dates="middle", cut="2024-07-30")
    assert found["overview"]["serious"]["patients"] == [0, 1]


def test_a_bare_year_of_the_last_dose_is_a_partial_date(small):
    with pytest.raises(InputError, match=r"TRTEDT holds '2024'.*a partial date"):
        small(subjects=SUBJECTS.replace("2024-02-15", "2024").replace("2024-08-01", ""))
