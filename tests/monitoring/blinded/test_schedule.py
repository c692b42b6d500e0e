"""When looks fall due, for completers only, whose information is a simple count."""

from dataclasses import replace

import numpy as np
import pytest
from looks import plan_with

from midcourse.data.cut import cut_at
from midcourse.errors import InputError
from midcourse.monitoring.blinded.check import blinded_check
from midcourse.monitoring.blinded.schedule import completion_time, due_at, due_in_replay
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.trial import Outcomes, Patients


def export(n=300):
    """Patient i enters at time i, and has an outcome of variance 1 ten units later."""
    outcomes = Outcomes(np.resize([1.0, -1.0], n), np.full(n, 10.0), np.zeros(n, bool))
    return Patients(np.arange(n).astype(str), np.arange(1.0, n + 1), False, {"primary": outcomes})


def protocol(**design):
    return protocol_of(plan_with(primary={"method": "completers"}, **design))


def replayed(rules, patients, end, resize=None):
    progress, found = Progress(rules.sample_size), []
    while not progress.finished and (due := due_in_replay(rules, progress, patients, end)):
        found.append((due.kind, due.cut, due.planned_look))
        progress = progress.after_look(due)
        if due.kind == "interim":
            progress = progress.after_decision("continue", resize or progress.sample_size)
    return found


def test_a_look_falls_due_at_the_first_check_past_its_trigger():
    rules = protocol(looks={"information": [0.5, 0.75], "check_every": 7})
    expected = [("interim", 162, 1), ("interim", 239, 2), ("final", 316, 3)]
    assert replayed(rules, export(), 400) == expected


def test_one_look_stands_for_all_the_triggers_it_has_passed():
    rules, start = protocol(looks={"information": [0.3, 0.5, 0.9]}), Progress(300)
    assert due_at(rules, start, export(), 95) is None
    assert due_at(rules, start, export(), 200) == DueLook("interim", 200, 2)


def test_but_never_skips_the_re_estimation():
    rule = {"rule": "conditional-power", "max_sample_size": 600, "look": 1}
    rules = protocol(looks={"information": [0.3, 0.5]}, reestimation=rule)
    assert due_at(rules, Progress(300), export(), 200) == DueLook("interim", 200, 1)


def test_a_larger_size_stretches_the_stages_to_come_and_lifts_the_final_date():
    rule = {"rule": "conditional-power", "max_sample_size": 600, "look": 1}
    looks = {"information": [0.499, 0.749], "check_every": 1, "final": 310}
    found = replayed(protocol(looks=looks, reestimation=rule), export(450), 500, resize=450)
    assert [cut for _, cut, _ in found] == [160, 310, 460]


def test_under_information_monitoring_the_maximum_brings_the_final_look():
    rules = protocol(
        monitoring="information", max_information=50, looks={"information": [0.5], "check_every": 2}
    )
    (_, first, _), (kind, last, _) = replayed(rules, export(), 400)
    assert (first, last, kind) == (pytest.approx(110, abs=3), pytest.approx(210, abs=3), "final")


def test_only_a_replay_takes_a_short_trial_for_finished():
    rules, short = protocol(looks={}), export(280)
    assert due_at(rules, Progress(300), short, 400) is None
    assert replayed(rules, short, 290) == [("final", 290, 1)]
    assert replayed(rules, short, 285) == []


@pytest.mark.parametrize("dated", [False, True])
def test_the_final_look_is_due_on_completion_even_if_that_is_a_loss(dated):
    rules = protocol_of(plan_with(primary={"method": "completers", "dropout": "left"}, looks={}))
    patients = replace(export(), dated=dated)
    outcomes = patients.outcomes["primary"]
    outcomes.time[-5:], outcomes.value[-5:], outcomes.lost[-5:] = 8.0, np.nan, True
    end = completion_time(rules, patients)
    assert 308 < end <= 309
    assert replayed(rules, patients, end) == [("final", end, 1)]


def test_patients_between_visits_do_not_bring_the_final_look_forward():
    survival = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "event"}
    rules, patients = protocol_of(plan_with(primary=survival, looks={})), export()
    outcomes = patients.outcomes["primary"]
    outcomes.value[:], outcomes.lost[:] = np.nan, True  # all censored, and no dropout column
    outcomes.time[:] = np.minimum(301 - patients.entry, 10)
    assert due_at(rules, Progress(300), patients, 302) is None
    assert due_at(rules, Progress(300), patients, 310) == DueLook("final", 310, 1)


def test_a_replay_by_information_needs_its_interval():
    with pytest.raises(InputError, match="check_every is missing"):
        replayed(protocol(), export(), 400)


@pytest.mark.parametrize("time", [30, 90, 150])
def test_the_forecast_is_the_time_at_which_the_look_does_fall_due(time):
    check = blinded_check(protocol(), Progress(300), cut_at(export(), time))
    assert (check.known, check.pending, check.lost) == (time - 10, 10, 0)
    assert check.next_look.expected == pytest.approx(160, abs=5)
