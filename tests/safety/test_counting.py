"""The counting rules, on small exports and against a plain count of random ones."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import studies
from small_trial import HEADER, SUBJECTS, warned

from midcourse.errors import InputError
from midcourse.record.chain import Chain


@pytest.mark.parametrize(
    ("onset", "end", "day"),
    [
        ("2024-01-15", "", 1),
        ("2024-01-14", "", None),
        ("2024-03-16", "", 62),
        ("2024-03-17", "", None),
        ("2024-01", "", 1),
        ("2024", "", 1),
        ("2024-02", "", 18),
        ("2023-12", "", None),
        ("2024-01", "2024-01-12", None),
        ("", "", 1),
        ("", "2024-01-12", None),
        ("", "2024-01", 1),
    ],
)
def test_which_onsets_are_treatment_emergent(small, onset, end, day):
    row = small(f"1,Rash,{onset},{end},N,MILD,", "2,Rash,2024-02-01,,N,MILD,")["overview"]["any"]
    assert (row["patients"][0], row["days_at_risk"][0]) == ((1, day) if day else (0, 62))


def test_the_window_and_the_export_s_flag(small):
    events, header = ("1,Rash,2024-05-01,,N,,,Y", "2,Rash,2024-05-01,,N,,,"), f"{HEADER},FL"
    assert small(*events, header=header)["left_out_records"]["after_window"] == [1, 0]
    assert small(*events, header=header, safety__window="unlimited")["terms"]["Rash"][
        "patients"
    ] == [1, 1]
    found = small(*events, header=header, safety__events__emergent="FL")
    assert found["terms"]["Rash"]["patients"] == [1, 0]


def test_a_death_counts_from_its_own_date_whatever_the_serious_flag(small, tmp_path):
    event = "3,Sepsis,2024-06-20,,N,SEVERE,FATAL"
    before = small(event)
    assert (before["deaths"]["as_randomized"], before["overview"]["fatal"]["patients"]) == (
        [0, 0],
    ) * 2
    assert "fatal" not in warned(tmp_path)
    after = small(event, cut="2024-08-02")
    assert (after["deaths"]["as_randomized"], after["overview"]["serious"]["patients"]) == (
        [0, 1],
        [0, 0],
    )
    assert "1 fatal event(s) are not marked as serious (patients 3)" in warned(tmp_path)


def test_deaths_are_not_zero_where_the_export_cannot_show_one(small, tmp_path):
    subjects = "\n".join(line.rpartition(",")[0] for line in SUBJECTS.splitlines())
    found = small("1,Rash,2024-02-01,N", header="id,AEDECOD,ASTDT,AESER", subjects=subjects)
    assert (found["deaths"], list(found["overview"])) == (None, ["any", "serious"])
    assert "no column that records deaths" in warned(tmp_path)


def test_uncoded_terms_and_missing_grades_are_rows_of_their_own(small):
    found = small("2,,2024-02-01,,N,,", "3,,2024-02-01,,N,,", "3,,2024-02-02,,N,moderate,")
    assert found["grades"] == ["Mild", "Moderate", "Severe", None]
    assert found["terms"]["Not coded"]["worst"] == [[0, 0, 0, 0], [0, 1, 0, 1]]


def test_patients_count_by_the_treatment_received(small):
    arms = "id,arm,TRT01A\n1,Placebo,Drug\n2,Drug,\n3,Drug,Placebo\n4,Placebo,Not treated"
    found = small("1,Rash,2024-02-01,,N,,", "4,Rash,2024-02-01,,N,,", arms=arms)
    assert (found["treated"], found["terms"]["Rash"]["patients"]) == ([1, 2], [0, 1])
    with pytest.raises(InputError, match="none of the labels") as refusal:
        small(arms=arms.replace("2,Drug,", "2,Drug,Half"))
    assert "Half" not in str(refusal.value)


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ("9,Rash,2024-02-01,,N,,", "ae.csv, row 2: id holds '9', which no patient"),
        ("1,Rash,2024-02-01,,Maybe,,", "row 2: AESER holds 'Maybe'.*safety.events.codes"),
        ("1,Rash,2024-02-01,,N,Bad,", "row 2: AESEV holds 'Bad'.*safety.events.grades"),
        ("1,Rash,2042-02-01,2024-02-03,Y,,", "row 2: the event ends before it begins"),
        ("1,Rash,2024-02-31,,N,,", "row 2: ASTDT holds '2024-02-31'"),
    ],
)
def test_what_cannot_be_counted_is_refused_with_its_row(small, tmp_path, event, said):
    with pytest.raises(InputError, match=said):
        small(event, "2,Rash,2024-02-01,,N,,", "2,Rash,2024-02-02,,N,,")
    assert all(entry.kind != "meeting" for entry in Chain(tmp_path, "closed").entries())


def test_another_export_names_its_columns(small):
    keys = {"file": "ae.csv", "term": "what", "onset": "day", "serious": "sae", "grade": "tox"}
    keys |= {"codes": {"sae": {"2": 1, "1": 0}}, "special_interest": {"Skin": {"what": ["rash"]}}}
    found = small(
        "1,Rash,10,1,3", "2,Fall,20,2,1", header="id,what,day,sae,tox", safety__events=keys
    )
    rows = {name: row["patients"] for name, row in found["overview"].items()}
    assert rows == {"any": [1, 1], "serious": [0, 1], "severe": [1, 0], "Skin": [1, 0]}
    assert found["overview"]["any"]["days_at_risk"][0] == 6


@pytest.mark.parametrize(
    ("day", "bilirubin", "cases"),
    [
        ("03-01", "0.6", 1),
        ("03-31", "0.6", 1),
        ("04-01", "0.6", 0),
        ("02-29", "0.6", 0),
        ("03-01", "0.59", 0),
    ],
)
def test_hy_s_law(small, day, bilirubin, cases):
    labs = f"""id,PARAMCD,ADT,AVAL,ANRHI
2,ALT,2024-03-01,0.9,0.3
2,BILI,2024-{day},{bilirubin},0.3
1,ALT,2024-01-15,>500,40
1,ALT,2024-07-01,500,40
1,COLOUR,2024-03-01,yellow,"""
    liver = small(labs=labs, safety__labs={"file": "lb.csv"})["liver"]
    assert liver["ALT"] == {
        "measured": [0, 1],
        "above_uln": [0, 1],
        "times_uln": 3,
        "at_or_above": [0, 1],
    }
    assert liver["possible_hys_law"] == [0, cases]


def test_a_file_that_has_lost_serious_events_is_warned_of(small, tmp_path):
    events = "1,Rash,2024-02-01,,Y,,", "2,Rash,2024-02-01,,Y,,"
    small(*events)
    small(events[0], cut="2024-07-31")
    assert "now has 1 serious events, where an earlier report had 2" in warned(tmp_path)


def test_an_old_file_is_warned_of_and_a_current_one_is_not(tmp_path):
    studies.meet(study := studies.example(tmp_path, "safety"))
    assert warned(study) == ""
    events = pd.read_csv(study / "resources/adae.csv")
    events[events.ASTDT < "2025-05-01"].to_csv(study / "resources/adae.csv", index=False)
    studies.meet(study)
    assert "The latest adverse event on file is of 2025-04" in warned(study)


@pytest.mark.parametrize("seed", range(4))
def test_random_exports_against_a_plain_count(small, seed):
    rng, start, cut = np.random.default_rng(seed), date(2024, 1, 1), 150

    def on(day):
        return start + timedelta(int(day))

    first, arm = rng.integers(0, 200, 40), np.arange(40) % 2
    last = first + rng.integers(0, 90, 40)
    events = [tuple(rng.integers(0, (40, 3, 240, 3))) for _ in range(200)]
    found = small(
        *(f"{who},T{term},{on(day)},,N,{grade + 1}," for who, term, day, grade in events),
        subjects="\n".join(
            [
                "id,entry,y,TRTSDT,TRTEDT",
                *(f"{i},{start},,{on(first[i])},{on(last[i])}" for i in range(40)),
            ]
        ),
        arms="\n".join(["id,arm", *(f"{i},{('Placebo', 'Drug')[arm[i]]}" for i in range(40))]),
        cut=on(cut),
    )
    for term, side in np.ndindex(3, 2):
        patients, records, days, worst = 0, 0, 0, [0] * 5
        for who in np.flatnonzero((arm == side) & (first <= cut)):
            end = min(cut, last[who] + 30)
            own = [e for e in events if e[:2] == (who, term) and first[who] <= e[2] <= end]
            patients, records = patients + bool(own), records + len(own)
            days += min([end, *(e[2] for e in own)]) - first[who] + 1
            worst[max((e[3] for e in own), default=0)] += bool(own)
        row = found["terms"][f"T{term}"]
        counted = [row[key][side] for key in ("patients", "records", "days_at_risk", "worst")]
        assert counted == [patients, records, days, worst]
