"""Outcomes that come early or late, and patients between visits, from data files to estimates."""

import json

import numpy as np
import pandas as pd
import pytest
import studies
from looks import study_of

import midcourse

RISK = {"estimand": "risk-difference", "variance": "corrected"}
SURVIVAL = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "event"}
SURVIVAL |= {"follow_up": 365, "variance": "corrected"}


def early_deaths(count=4000):
    """The same risk in both arms, but control's deaths come sooner."""
    rng, arm = np.random.default_rng(2), np.arange(count) % 2
    died = rng.random(count) < 0.3
    known = np.where(died, rng.integers(1, 20, count) + 60 * arm, 90)
    entry = rng.integers(0, 240, count)
    return pd.DataFrame(
        {
            "id": range(count),
            "entry": entry,
            "arm": arm,
            "y": died * 1.0,
            "known": known,
            "x": died * 1.0,
        }
    )


def at_day(folder, table, cut, **primary):
    keys = RISK | {"follow_up": 90, "known_at": "known", "missing_outcome": "censor"} | primary
    study = study_of(folder, table, keys, {"sample_size": 4000, "looks": {"at": [999]}})
    return midcourse.estimate(study, cut=cut)


@pytest.mark.parametrize("short_term", [{}, {"x": {"due": 89, "known_at": "seen"}}])
def test_sequential_regression_waits_for_values_that_came_early(tmp_path, short_term):
    table = early_deaths().assign(seen=lambda table: table.known.clip(upper=89))
    found = at_day(tmp_path, table, 150, method="sequential-regression", short_term=short_term)
    due = table[table.entry <= (61 if short_term else 60)].groupby("arm").y.mean()
    assert found.estimate == pytest.approx(due[1] - due[0], abs=1e-6)


def test_late_outcomes_give_the_same_estimate_live_and_from_a_later_export(tmp_path):
    later = early_deaths()
    later["known"] += (later.y == 0) * (later.arm == 0) * (later.id % 30)
    live = later[later.entry <= 150].copy()
    live.loc[live.entry + live.known > 150, ["y", "known"]] = np.nan
    first, second = (at_day(tmp_path / str(len(t)), t, 150, method="ipw") for t in (live, later))
    assert (first.estimate, first.se) == (second.estimate, second.se)
    assert "no date of last contact" in first.warnings[-1]


@pytest.mark.parametrize("method", ["completers", "sequential-regression", "ipw"])
def test_dropouts_beside_early_outcomes_draw_a_warning_if_published(tmp_path, method):
    table = early_deaths()
    table.loc[(table.known > 40) & (table.id % 5 == 0), ["y", "known"]] = np.nan, 40
    warnings = " ".join(at_day(tmp_path, table, 330, method=method, variance="published").warnings)
    assert (f"{method} is biased" in warnings) == (method != "ipw")


def test_a_last_contact_does_not_censor_those_who_are_only_late(tmp_path):
    later = early_deaths()
    later["known"] += (later.y == 0) * (later.id // 2 % 30)
    live = later[later.entry <= 150].assign(left=0)
    live.loc[live.entry + live.known > 150, ["y", "known"]] = np.nan
    live["contact"] = live.known.fillna((150 - live.entry).clip(upper=30))
    keys = {"method": "ipw", "last_contact": "contact"}
    marked = at_day(tmp_path / "marked", live, 150, dropout="left", **keys)
    assert marked.estimate == at_day(tmp_path / "later", later, 150, method="ipw").estimate
    assert "taken to have left" in at_day(tmp_path / "unmarked", live, 150, **keys).warnings[1]


def test_undated_losses_cost_no_more_than_themselves_when_visits_have_a_window(tmp_path):
    rng, table = np.random.default_rng(3), early_deaths(400)
    table["known"] = np.clip(rng.normal(84, 3, 400).round(), 77, 90)
    table.loc[table.id % 7 == 0, ["y", "known"]] = np.nan
    found = at_day(tmp_path, table, 330, method="ipw")
    assert found.effective_size == pytest.approx(table.y.count(), rel=0.05)


def test_a_visit_s_window_lets_no_extra_survivors_into_a_cohort(tmp_path):
    """Every day's entrants have exactly the same risk in both arms."""
    pair, arm = np.divmod(np.arange(2400), 2)
    died = pair % 10 < 3
    table = pd.DataFrame({"id": range(2400), "entry": pair // 10, "arm": arm, "y": died * 1})
    table["known"], table["seen"] = np.where(died, 10 + 60 * arm, 90), 23 + pair * 7 % 22
    table["x"] = pair % 2
    table.loc[table.known < table.seen, ["x", "seen"]] = np.nan
    short_term = {"x": {"due": 30, "known_at": "seen"}}
    found = at_day(tmp_path, table, 119, method="sequential-regression", short_term=short_term)
    assert found.estimate == pytest.approx(0, abs=1e-6)


def live_survival(cut, between_visits=0):
    """600 patients enter over a year. Those without an event were last seen at a visit."""
    rng = np.random.default_rng(4)
    entry, time = np.sort(rng.integers(0, 360, 600)), rng.exponential(900, 600).round() + 1
    on_study = cut - entry
    seen = on_study - (on_study - 1) % between_visits - 1 if between_visits else on_study
    table = pd.DataFrame({"id": range(600), "entry": entry, "arm": np.arange(600) % 2, "left": 0})
    table["event"] = (time <= on_study) * 1
    return table.assign(y=np.where(table.event, time, seen))[on_study > 0]


@pytest.mark.parametrize(
    ("between_visits", "keys", "said"),
    [(0, {}, ""), (91, {}, "counts as lost"), (91, {"dropout": "left"}, "curves run low")],
)
def test_censoring_at_the_last_visit_is_warned_of_and_tells_no_event_count(
    tmp_path, between_visits, keys, said
):
    design = {"sample_size": 600, "looks": {"at": [500]}}
    table = live_survival(500, between_visits)
    studies.run(study_of(tmp_path, table, SURVIVAL | keys, design, max_gap=99), 500)
    warnings = " ".join(studies.results(tmp_path)[0]["primary"]["warnings"])
    assert said in warnings if said else not warnings
    (check,) = tmp_path.glob("record/open/*/check.json")
    assert json.loads(check.read_text())["pending"] == (table.entry > 500 - 365).sum()


def test_a_trigger_waits_until_each_arm_has_surely_been_followed_to_tau(tmp_path):
    design = {"sample_size": 600, "looks": {"information": [0.4]}}
    study = study_of(tmp_path, live_survival(500), SURVIVAL, design)
    early = studies.run(study, 367)
    assert early["blinded_information_fraction"] > 0.4
    assert (early["looks_held"], early["next_look"]["expected"] > 367) == (0, True)
    assert studies.run(study, 380)["looks_held"] == 1
