"""Patients from an earlier trial, and from the user's own function."""

import math

import numpy as np
import pandas as pd
import pytest
from simulation.simulated import population, study_of
from statsmodels.duration.survfunc import SurvfuncRight

from midcourse.errors import InputError
from midcourse.simulation.summary import simulate

N = 100_000
OWN = """
import numpy as np

def draw(rng, treated, parameters):
    n = len(treated)
    start = rng.normal(size=n)
    path = start[:, None] + rng.normal(size=(n, 3)).cumsum(axis=1)
    gain = parameters.get("effect", 0) * parameters.get("factor", 1)
    columns = {
        "score_0": start,
        "score": ([0, 20], path[:, :2]),
        "score_52": path[:, 2] + gain * treated,
        "quality_52": rng.normal(size=n) + treated * start,
    }
    return columns
"""


def earlier(tmp_path, name, effect, resample=None, **edits):
    """The example's own data stand for an earlier trial's."""
    study_of(tmp_path / "old", name)
    files = {"resources/visits.csv": "old/resources/visits.csv"} if name != "udca" else {}
    resample = resample or {"file": "old/resources/subjects.csv", "files": files}
    start = "1988-04-21" if name == "udca" else 0
    scenario = {"accrual": {"over": 200, "start": start}, "resample": resample}
    scenarios = {"own": scenario | {"primary": {"effect": effect}}}
    return population(tmp_path, name, "own", design__sample_size=N, scenarios=scenarios, **edits)


def test_resampled_patients_keep_their_visits_and_get_the_effect(tmp_path):
    patients, arms = earlier(tmp_path, "continuous", 3).trial(1, 0)
    old = pd.read_csv(tmp_path / "old/resources/subjects.csv").set_index("id")
    visits = pd.read_csv(tmp_path / "old/resources/visits.csv")
    old = old.join(visits.pivot(index="id", columns="week", values="score"))
    drawn = [patients.outcomes["primary"].value - 3 * arms, patients.outcomes["secondary"].value]
    drawn += list(patients.outcomes["primary"].visits.values.reshape(N, 4).T)
    rows = np.unique(np.column_stack(drawn).round(6), axis=0)
    assert rows == pytest.approx(np.unique(old[["score_52", "quality_52", 0, 4, 12, 24]], axis=0))


def test_an_odds_ratio_is_imposed_at_every_cut_point(tmp_path):
    patients, arms = earlier(tmp_path, "ordinal", 2).trial(1, 0)
    for category in range(5):
        control, treated = (
            (patients.outcomes["primary"].value[arms == a] <= category).mean() for a in (0, 1)
        )
        assert treated / (1 - treated) * (1 - control) / control == pytest.approx(2, rel=0.07)
    died = patients.outcomes["primary"].value == 5
    assert (patients.outcomes["primary"].time[~died] == 90).all()
    assert (patients.outcomes["primary"].time[died] < 90).all()


def test_a_restricted_mean_is_imposed_on_an_earlier_control_arm(tmp_path):
    resample = {"file": "old/resources/udca.csv", "where": {"arm": 0}}
    patients, arms = earlier(tmp_path, "udca", 50, resample).trial(1, 0)

    def area(time, event):
        curve = SurvfuncRight(time, event)
        edges = np.minimum([0, *curve.surv_times, 730], 730)
        return np.diff(edges) @ [1, *curve.surv_prob]

    old = pd.read_csv(tmp_path / resample["file"]).query("arm == 0")
    time, event = patients.outcomes["primary"].time, patients.outcomes["primary"].value == 1
    areas = [area(time[arms == arm], event[arms == arm]) for arm in (0, 1)]
    assert areas == pytest.approx(area(old.time, old.event) + np.array([0, 50]), abs=3)


@pytest.mark.parametrize(
    ("name", "resample", "words"),
    [
        ("udca", {"file": "resources/udca.csv", "where": {"ARM": 0}}, "would break its blind"),
        ("udca", {"file": "old/resources/udca.csv", "where": {"site": 0}}, "resample.where"),
        ("udca", {"file": "absent.csv"}, "absent.csv"),
        ("ordinal", {"file": "old/resources/subjects.csv"}, "lacks resources/visits.csv"),
    ],
)
def test_bad_resampling_is_refused(tmp_path, name, resample, words):
    with pytest.raises(InputError, match=words):
        earlier(tmp_path, name, 2, resample)


def generated(tmp_path, source=OWN, **edits):
    (tmp_path / "own.py").write_text(source)
    return population(tmp_path, "continuous", "design-effect", f"{tmp_path}/own.py:draw", **edits)


def test_a_generators_true_effect_is_measured_not_believed(tmp_path):
    assert generated(tmp_path).true_effects == {"primary": 6.24, "secondary": 0}
    people = generated(tmp_path, **{"scenarios__design-effect__parameters": {"factor": 0.1}})
    assert people.true_effects["primary"] == pytest.approx(0.624)
    found = simulate(people.case.plan, people.case, 100, 1, generator=f"{tmp_path}/own.py:draw")
    last = found.looks["primary"][-1]
    assert abs(last["bias"].value) < 4 * last["bias"].error
    assert last["mean_se"].value == pytest.approx(math.sqrt(4 * 3 / 300), rel=0.03)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"score_0"', '"other"', "returned no score_0"),
        ("path[:, 2] +", "np.random.rand(n) +", "draw only from `rng`"),
        ("path[:, 2] +", "np.nan +", "left score_52 missing"),
        ('"score_0": start', '"score_0": start[1:]', "one for each of `treated`"),
        ("[0, 20]", "[20, 0]", "times that rise"),
        ("return columns", "return 1 / 0", "raised ZeroDivisionError"),
        ("return columns", "return [columns]", "not a dict"),
        ("def draw", "def other", "defines no function draw"),
        ("def draw", "draw def", "raised SyntaxError"),
    ],
)
def test_a_bad_generator_is_refused(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        generated(tmp_path, OWN.replace(old, new))
