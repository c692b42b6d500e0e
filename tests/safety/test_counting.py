"""The counting rules, on small exports and against a plain count of random ones."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import studies
import yaml
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, norm

from midcourse.data.committee.vocabulary import means_death
from midcourse.errors import InputError
from midcourse.plan import PLAN_FILE
from midcourse.record.chain import Chain
from midcourse.report.closed import safety
from midcourse.safety.risk_difference import risk_difference
from midcourse.steps.handover.closed_facts import trial_facts

CUT = "2024-06-30"
PLAN = {
    "format": 1,
    "title": "Small",
    "data": {
        "subjects": {"file": "s.csv", "id": "id", "entry": "entry"},
        "allocation": {"file": "a.csv", "arm": "arm", "control": "Placebo", "treatment": "Drug"},
    },
    "design": {"alpha": 0.025, "sample_size": 99, "looks": {"information": [0.5]}},
    "primary": {
        "estimand": "risk-difference",
        "method": "completers",
        "outcome": "y",
        "follow_up": 900,
        "benefit": "lower",
    },
    "safety": {"events": {"file": "ae.csv"}},
}
PLAN["design"]["efficacy"] = {"family": "lan-demets-obf"}
SUBJECTS = """id,entry,y,TRTSDT,TRTEDT,DTHDT
1,2024-01-10,,2024-01-15,2024-02-15,
2,2024-01-10,,2024-01-15,,
3,2024-01-10,,2024-01-15,2024-08-01,2024-08-02
4,2024-01-10,,,,"""
ARMS = "id,arm\n1,Placebo\n2,Drug\n3,Drug\n4,Placebo"
HEADER = "id,AEDECOD,ASTDT,AENDT,AESER,AESEV,AEOUT"


@pytest.fixture
def small(tmp_path):
    def meet(*events, header=HEADER, subjects=SUBJECTS, arms=ARMS, labs="", cut=CUT, **edits):
        (tmp_path / "config").mkdir(exist_ok=True)
        (tmp_path / PLAN_FILE).write_text(yaml.safe_dump(PLAN))
        studies.edit_plan(tmp_path, **edits)
        files = {"s": subjects, "a": arms, "ae": "\n".join([header, *events]), "lb": labs}
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return studies.meet(tmp_path, cut)

    return meet


def warned(study):
    return " ".join(safety.warnings(trial_facts(study, Chain(study, "closed").entries()[-1])))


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


@pytest.mark.parametrize(
    ("events", "patients"),
    [((0, 0), (10, 20)), ((3, 9), (40, 35)), ((12, 0), (12, 7)), ((0, 1), (9000, 11000))],
)
def test_the_interval_against_a_numerical_likelihood(events, patients):
    def z(difference):
        def misfit(risk):
            return -binom.logpmf(events, patients, [risk, risk + difference]).sum()

        bounds = max(0, -difference), min(1, 1 - difference)
        q = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-13}).x
        spread = q * (1 - q) / patients[0] + (q + difference) * (1 - q - difference) / patients[1]
        return (value - difference) / (spread * sum(patients) / (sum(patients) - 1)) ** 0.5

    value, low, high = risk_difference(events, patients)
    assert value == events[1] / patients[1] - events[0] / patients[0]
    assert high == pytest.approx(
        brentq(lambda d: z(d) + norm.isf(0.025), value + 1e-6, 0.99), abs=1e-6
    )
    assert low == -1 if value == -1 else z(low) == pytest.approx(norm.isf(0.025), abs=1e-4)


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
