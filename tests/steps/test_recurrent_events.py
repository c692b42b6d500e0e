"""Recurrent events from export to report: the table of events, its faults, and the design."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import studies
from simulation.simulated import population

import midcourse
from midcourse.commands.decide import decide
from midcourse.commands.design import design
from midcourse.errors import InputError
from midcourse.report.closed.course_figures import mean_cumulative
from midcourse.simulation.conduct import conduct

FIRST, SECOND, EVENTS = "1992-05-15", "1992-07-01", "resources/exacerbations.csv"


def edited(folder, change, file=EVENTS, **edits):
    study = studies.example(folder, "rates", **edits)
    change(pd.read_csv(study / file, dtype=str)).to_csv(study / file, index=False)
    return study


def with_row(*row):
    return lambda table: pd.concat([table, pd.DataFrame([row], columns=table.columns)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_row("1", "1992-03-19"), "row 363: .* before the patient's entry"),
        (with_row("1", "1992-09-05"), "row 363: .* after the patient's last contact"),
        (with_row("999", "1992-05-01"), "row 363: .* no patient"),
        (with_row("1", ""), "row 363: start_date is blank"),
        (lambda table: pd.concat([table, table]), "another event at the same time"),
        (lambda table: table[table.start_date < "1992-04-20"], "old or truncated"),
        (lambda table: table[:250], "cut off"),
        (lambda table: table[:0], "may be empty or old"),
        (lambda _: pd.DataFrame({"id": range(1, 648), "start_date": 2}), "exactly one row"),
        (lambda table: table.assign(start_date=np.arange(361) % 12), "every event comes early"),
    ],
)
def test_a_faulty_table_of_events_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        studies.run(edited(tmp_path, change), FIRST)


def test_a_table_that_has_lost_events_since_the_last_run_is_refused(tmp_path):
    studies.run(study := studies.example(tmp_path, "rates"), "1992-05-08")
    pd.read_csv(study / EVENTS)[::2].to_csv(study / EVENTS, index=False)
    with pytest.raises(InputError, match="fewer events"):
        studies.run(study, FIRST)


def test_events_counted_from_the_start_of_the_trial_are_refused(tmp_path):
    def on_the_clock(table):
        days = pd.to_datetime(table.start_date) - pd.Timestamp("1991-12-31")
        return table.assign(start_date=days.dt.days)

    study = edited(tmp_path, on_the_clock, primary__last_contact=None, scenarios=None)
    with pytest.raises(InputError, match="from the start of the trial"):
        studies.run(study, FIRST)


@pytest.mark.parametrize("moved_by_events", [False, True])
def test_events_between_visits_need_a_status_lag(tmp_path, moved_by_events):
    study, cut = studies.example(tmp_path / "live", "rates", data__cut=None), pd.Timestamp(SECOND)
    events = pd.read_csv(study / EVENTS, parse_dates=["start_date"]).query("start_date <= @cut")
    patients = pd.read_csv(
        study / "resources/subjects.csv", parse_dates=["entry_date", "last_seen"]
    )
    visit = cut - pd.to_timedelta((cut - patients.entry_date).dt.days % 47, unit="D")
    if moved_by_events:
        visit = pd.concat(
            [visit, patients.id.map(events.groupby("id").start_date.max())], axis=1
        ).max(axis=1)
    patients["last_seen"] = np.minimum(patients.last_seen, visit)
    patients.to_csv(study / "resources/subjects.csv", index=False)
    events.to_csv(study / EVENTS, index=False)
    studies.edit_plan(
        study, primary__censored_before_cut="followed", design__looks__at=[SECOND, "1992-08-01"]
    )
    with pytest.raises(InputError, match=r"data\.status_lag"):
        studies.run(study, SECOND)
    studies.edit_plan(study, data__status_lag=47, design__looks__at=[FIRST, SECOND])
    studies.run(study, SECOND)
    plain = midcourse.estimate(studies.example(tmp_path / "whole", "rates"), FIRST)
    assert studies.results(study)[0]["primary"]["z"] == pytest.approx(plain.z)


def test_a_status_lag_does_not_excuse_events_that_the_look_would_lose(tmp_path):
    study = studies.example(tmp_path, "rates", data__status_lag=45, design__looks={})
    patients = pd.read_csv(study / "resources/subjects.csv", parse_dates=["last_seen"])
    latest = patients.sort_values("last_seen").iloc[-1]
    patients.loc[latest.name, "last_seen"] -= pd.Timedelta(days=20)
    patients.to_csv(study / "resources/subjects.csv", index=False)
    event = {"id": [latest.id], "start_date": [(latest.last_seen - pd.Timedelta(days=5)).date()]}
    pd.concat([pd.read_csv(study / EVENTS), pd.DataFrame(event)]).to_csv(
        study / EVENTS, index=False
    )
    (study / "resources/cut.txt").write_text("1992-11-15")
    with pytest.raises(InputError, match=f"id {latest.id} has an event before the cut but after"):
        studies.run(study)


def test_resizing_is_refused_where_a_final_date_cuts_the_exposure_short(tmp_path):
    rule = {"rule": "conditional-power", "max_sample_size": 900}
    study = studies.example(
        tmp_path, "rates", design__reestimation=rule, design__looks__final="1992-08-01"
    )
    with pytest.raises(InputError, match="follows everyone to the end"):
        studies.run(study, FIRST)
    design(study)
    assert "cannot be run yet" in (study / "results/design/analysis-plan.md").read_text()


def test_copies_and_continuations_merge(tmp_path):
    def continued(table):
        later = (pd.to_datetime(table.start_date) + pd.Timedelta(days=1)).astype(str)
        early = table.start_date < "1992-03-15"
        return pd.concat([table, table, table.assign(start_date=later)[early]])

    ours = edited(tmp_path / "a", continued, primary__merge_within=1)
    plain = studies.example(tmp_path / "b", "rates")
    assert midcourse.estimate(ours, FIRST) == midcourse.estimate(plain, FIRST)


def test_a_blank_last_contact_is_a_patient_still_followed(tmp_path):
    def ongoing(table):
        return table.assign(last_seen=table.last_seen.where(table.last_seen <= FIRST))

    ours = edited(tmp_path / "a", ongoing, "resources/subjects.csv")
    plain = studies.example(tmp_path / "b", "rates")
    assert midcourse.estimate(ours, FIRST) == midcourse.estimate(plain, FIRST)


def test_no_events_yet_spend_nothing_and_the_open_side_is_not_told_why(tmp_path):
    arms = pd.read_csv(studies.example(tmp_path, "rates") / "resources/allocation.csv", dtype=str)
    study = edited(tmp_path, lambda table: table[table.id.isin(arms.id[arms.arm == "placebo"])])
    studies.run(study, FIRST, reports=True)
    (result,) = studies.results(study)
    assert (result["recommendation"], result["primary"]["alpha_spent"]) == ("not-estimable", 0)
    assert "treatment arm has no event" in result["primary"]["reason"]
    assert not any(
        b"no event" in each for each in studies.contents(study / "results/open").values()
    )


def test_the_report_has_the_rates_and_a_late_event(tmp_path):
    study = studies.example(tmp_path, "rates", primary__baseline=None)
    studies.run(study, FIRST)
    assert sum(studies.results(study)[0]["primary"]["events"].values()) == 144
    with (study / EVENTS).open("a") as file:
        file.write("1,1992-04-01\n")
    decide(study, 1, "continue", "As recommended", None)
    studies.run(study, SECOND, reports=True)
    assert "1 change to data" in (study / "results/open/look-2/report.html").read_text()
    assert "per patient-year" in (study / "results/closed/look-2/report.html").read_text()


def test_the_mean_cumulative_function():
    times, means = mean_cumulative(np.array([1.0, 1.0, 3.0]), np.array([1.0, 2.0, 4.0, 5.0]))
    assert (times.tolist(), means.tolist()) == ([0, 1, 3, 5], [0, 0.5, 1, 1])


def test_the_size_with_equal_exposure_is_the_closed_form(tmp_path):
    edits = {"design__looks": {}, "planning__loss_to_follow_up": None}
    found = json.loads(design(studies.example(tmp_path, "rates", **edits))[2])
    mean = 1.4 * 168 / 365.25
    variance = 2 * (1 / mean + 1 / (0.7 * mean) + 2 * 0.6)  # Keene and others (2007)
    assert found["sample_size"] == math.ceil(
        variance * ((1.959964 + 0.841621) / math.log(0.7)) ** 2
    )


def test_a_blinded_review_finds_the_size_that_design_gives_for_the_truth(tmp_path):
    edits = {
        "design__sample_size": 400,
        "design__looks": {"check_every": 14},
        "design__blinded_reestimation": {"enrolled": 390, "max_sample_size": 3000},
        "design__recruitment__end": "1993-12-31",
        "planning__dispersion": 0.7,
        "primary__baseline": None,
    }
    people = population(tmp_path, "rates", "design-effect", **edits)
    sizes = [conduct(people, 1, number).looks[-1].planned_sample_size for number in range(40)]
    assert np.mean(sizes) == pytest.approx(json.loads(design(tmp_path)[2])["sample_size"], rel=0.06)


GENERATOR = """
def draw(rng, treated, parameters):
    counts = rng.poisson(2 * parameters["effect"] ** treated)
    return {"start_date": [168 * (1 - rng.random(each)) for each in counts]}
"""


@pytest.mark.parametrize("source", ["model", "generator", "resample"])
def test_each_source_of_virtual_patients_has_the_stated_ratio(tmp_path, source):
    edits, generator = {"design__sample_size": 20_000, "primary__baseline": None}, None
    files = {"file": "resources/subjects.csv", "files": {EVENTS: EVENTS}}
    if source != "model":
        own = {"resample": files} if source == "resample" else {}
        edits["scenarios"] = {"design-effect": own | {"primary": {"effect": 0.7}}}
    if source == "generator":
        (tmp_path / "own.py").write_text(GENERATOR)
        generator = f"{tmp_path}/own.py:draw"
    people = population(tmp_path, "rates", "design-effect", generator, **edits)
    found = conduct(people, 1, 0, go_on=True).steps[-1].look.estimates.estimated["primary"]
    assert people.true_effects["primary"] == pytest.approx(math.log(0.7))
    assert abs(found.value - math.log(0.7)) < 3 * found.se < 0.08
