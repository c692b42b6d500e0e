"""Looks that events time, and their forecast."""

import math
from datetime import date

import numpy as np
import pytest
import studies
from survival import TIME_TO_EVENT

from midcourse.data.cut import cut_at, follow_up
from midcourse.data.reading import read_export
from midcourse.monitoring.blinded import event_forecast
from midcourse.monitoring.blinded.event_model import PooledCourse, waits_by_model, weibull_shape
from midcourse.monitoring.blinded.schedule import due_at
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import load_plan
from midcourse.trial import to_moment, to_time

CUTS = TIME_TO_EVENT["event_cuts"]


def day(text):
    return to_time(date.fromisoformat(text))


def trial(folder, **edits):
    plan = load_plan(studies.example(folder, "log-rank", **edits))
    return protocol_of(plan), Progress.at_the_start(plan), read_export(folder, plan).patients


@pytest.mark.parametrize("look", CUTS["looks"], ids=lambda look: look["k"])
def test_a_look_is_cut_on_the_day_of_its_event_with_all_of_that_day(tmp_path, look):
    looks = {"events": [look["k"]]} if look["k"] < 72 else {}
    edits = {"design__looks": looks, "design__events": 72, "primary__strata": None}
    studies.run(study := studies.example(tmp_path, "log-rank", **edits))
    (result,) = studies.results(study)
    found = result["primary"]
    assert (result["cut"], result["enrolled"]) == (look["date"], look["n"])
    assert sum(found["events"].values()) == look["events"]
    assert found["z"] == pytest.approx(-look["z"])
    assert found["information_fraction"] == pytest.approx(look["events"] / 72)


def test_nothing_is_due_the_day_before(tmp_path):
    protocol, start, export = trial(tmp_path, design__looks={"events": [19]})
    assert due_at(protocol, start, export, day("1990-07-29")) is None
    assert due_at(protocol, start, export, day("1991-01-01")) == DueLook(
        "interim", day("1990-07-30"), 1
    )


@pytest.mark.parametrize("looks", [{"events": [19]}, {"at": ["1990-12-31"]}])
def test_an_interim_look_that_reaches_the_total_is_final(tmp_path, looks):
    protocol, start, export = trial(tmp_path, design__looks=looks, design__events=20)
    assert due_at(protocol, start, export, day("1991-06-30")) == DueLook(
        "final", day("1990-07-30"), 2
    )


def test_late_reports_never_put_a_look_before_a_held_one(tmp_path):
    protocol, start, export = trial(tmp_path, design__looks={"events": [19]}, design__events=24)
    held = start.after_look(DueLook("interim", day("1990-12-31"), 1)).after_decision(
        "continue", 170
    )
    assert due_at(protocol, held, export, day("1991-06-30")) == DueLook(
        "final", day("1991-01-01"), 2
    )


def test_more_events_stretch_the_looks_to_come(tmp_path):
    protocol, start, export = trial(tmp_path, design__looks={"events": [20, 30]}, design__events=40)
    held = start.after_look(DueLook("interim", day("1990-07-30"), 1))
    due = due_at(
        protocol, held.after_decision("change-sample-size", 170, 60), export, day("1993-06-30")
    )
    outcomes = export.outcomes["primary"]
    assert due.cut == np.sort((export.entry + outcomes.time)[outcomes.value == 1])[40 - 1]


def test_the_forecast_agrees_with_a_separate_implementation(tmp_path):
    expected = CUTS["forecast"]
    protocol, start, export = trial(tmp_path, design__events=expected["k"])
    cut = cut_at(export, day(expected["cut"]))
    data = follow_up(cut, "primary", protocol.lead.endpoint)
    time, weibull = np.maximum(data.time, 0.5), expected["weibull"]
    assert weibull_shape(time, data.known) == pytest.approx(
        (weibull["shape"], weibull["se_log_shape"]), rel=1e-4
    )
    course = PooledCourse(-data.on_study, time, data.known, data.lost, math.inf, 0, None)
    waits = waits_by_model(course, [expected["k"] - expected["events"]])
    for found, model in zip(waits, ("exponential", "weibull"), strict=True):
        quantiles = np.quantile(found, [0.05, 0.5, 0.95], method="lower")
        assert quantiles == pytest.approx(expected[model]["days_quantiles_5_50_95"], rel=0.05)
    *_, final = event_forecast.event_forecasts(protocol, start, cut, None)
    happened = to_moment(cut.time + expected["actual_days"], True)
    assert (
        final.earliest
        < min(happened, final.expected)
        <= max(happened, final.expected)
        < final.latest
    )


@pytest.mark.slow
def test_the_forecast_covers_nine_times_in_ten_while_recruitment_goes_on():
    rng, covered = np.random.default_rng(3), []
    for _ in range(60):
        entry = rng.exponential(0.1, 200).cumsum() - 12
        time, seen = rng.exponential(15, 200), entry <= 0
        event = (entry + time <= 0)[seen]
        course = PooledCourse(
            entry[seen],
            np.minimum(time, -entry)[seen],
            event,
            event & False,
            math.inf,
            200 - seen.sum(),
            (seen.sum(), 12),
        )
        low, high = np.quantile(
            waits_by_model(course, [90 - event.sum()])[0], [0.05, 0.95], method="lower"
        )
        covered.append(low <= np.sort(entry + time)[89] <= high)
    assert 0.8 <= np.mean(covered) < 1


def test_a_target_out_of_reach_is_warned_of_with_its_cure(tmp_path):
    study = studies.example(tmp_path, "log-rank", design__events=160, design__looks={})
    status = studies.run(study, blinded=True)
    (warning,) = status["warnings"]
    assert "160 events (`design.events`) cannot be reached" in warning
    assert "design.looks.final" in warning
    assert (status["observed_events"], status["next_look"]["expected"]) == (72, None)
    studies.edit_plan(study, design__looks={"final": "1993-06-30"})
    assert studies.run(study)["state"] == "finished"
    assert studies.results(study)[0]["primary"]["alpha_spent"] == pytest.approx(0.025)
