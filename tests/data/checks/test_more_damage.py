"""Damage of the cases' kinds in other trials, and sound exports that resemble it."""

import numpy as np
import pandas as pd
import pytest
import studies

from midcourse.commands.amend import amend
from midcourse.commands.decide import decide

SURVIVAL = {"estimand": "rmst-difference", "method": "kaplan-meier", "benefit": "higher"}
SURVIVAL |= {"outcome": "time", "event": "status", "follow_up": 365}
RESPONSE = {"estimand": "risk-difference", "method": "completers", "benefit": "higher"}
RESPONSE |= {"outcome": "y", "follow_up": 100, "missing_outcome": {"value": 0}}


def patients(cut=500):
    rng = np.random.default_rng(5)
    entry, death = np.sort(rng.integers(0, 400, 400)), np.ceil(rng.exponential(700, 400))
    table = pd.DataFrame({"id": range(400), "entry": entry, "arm": rng.choice(["C", "T"], 400)})
    table["time"], table["status"] = np.minimum(death, cut - entry), (death <= cut - entry) * 1
    table["y"] = np.where(entry + 100 <= cut, rng.random(400) < 0.5, np.nan)
    return table[entry <= cut]


def trial(case, table, primary, looks=(500,)):
    design = {"sample_size": 400, "looks": {"at": [*looks]}}
    return case("last-visit").holding(table, design, primary)


def test_a_dropout_flag_that_marks_those_who_stayed(case):
    table = patients().assign(on_study=1)
    assert "on_study seems to be read backwards" in trial(
        case, table, SURVIVAL | {"dropout": "on_study"}
    ).refusal(500)


def test_an_event_flag_read_backwards_under_a_fixed_follow_up(case):
    table, primary = patients(9000), SURVIVAL | {"follow_up": 28}
    table = table.assign(status=(table.time > 300) * 1, time=np.ceil(table.time.clip(0, 300) / 11))
    assert "read backwards" in trial(case, table, primary).refusal(500)
    assert trial(case, table.assign(status=1 - table.status), primary).look(500)


@pytest.mark.parametrize("name", ["relapse_free_status", "Status (1=dead, 0=alive)"])
def test_a_name_that_speaks_of_both_is_no_doubt(case, name):
    table = patients().rename(columns={"status": name})
    assert trial(case, table, SURVIVAL | {"event": name}).look(500)


def test_everyone_recovers_but_those_who_withdraw_at_once(case):
    rng, table = np.random.default_rng(1), patients()
    left = rng.random(400) < 0.05
    table = table.assign(time=np.where(left, 1, np.ceil(rng.lognormal(2, 0.4, 400))), status=~left)
    assert trial(case, table, SURVIVAL | {"follow_up": 14}).look(500)


def test_cohorts_that_enter_on_one_day(case):
    table = patients().assign(entry=np.arange(400) // 20 * 28)[:300]
    table["y"] = table.y.where(table.entry + 100 <= 419)
    assert trial(case, table, RESPONSE, [419]).look(419)


def test_old_events_beside_fresh_contacts(case):
    table = patients()
    table["death"] = table.time.where(table.status == 1)
    primary = SURVIVAL | {"outcome": "death", "event": None, "last_contact": "time"}
    assert trial(case, table, primary).look(500)
    table["death"] = table.death.where(table.entry + table.death < 330)
    assert "its latest record of death" in trial(case, table, primary).refusal(500)


def test_times_on_the_trial_s_clock(case):
    table = patients().eval("time = time + entry")
    assert "from the start of the trial" in trial(case, table, SURVIVAL).refusal(500)


def test_outcomes_that_one_arm_alone_lacks(case):
    table = patients()
    table["y"] = table.y.mask((table.arm == "C") & (table.id % 3 == 0))
    study = trial(case, table.assign(seen=100), RESPONSE | {"last_contact": "seen"})
    refusal = study.refusal(500)
    assert "may be incomplete" in refusal
    assert "arm" not in refusal
    amend(study.folder, "One site sends nothing", "500")
    study.rewrite(table.assign(seen=100, y=table.y.mask((table.arm == "C") & (table.id % 4 == 0))))
    assert "may be incomplete" in study.refusal(500)


def test_a_restricted_mean_with_arms_of_other_sizes(case):
    study = trial(case, patients().assign(arm=np.resize(["C", "T", "T"], 400)), SURVIVAL)
    assert "`design.treated_share`" in study.refusal(500)
    assert study.edit(design__treated_share=0.667).look(500)


def test_a_code_that_many_share(case):
    table = patients().assign(y=np.random.default_rng(2).integers(10, 50, 400))
    table["y"] = table.y.mask(table.id % 10 == 0, 99)
    assert "far from all" in trial(case, table, RESPONSE | {"estimand": "mean-difference"}).refusal(
        500
    )


def test_an_outcome_with_two_peaks_is_no_code(case):
    rng = np.random.default_rng(2)
    table = patients().assign(y=rng.normal(400, 90, 400) * np.where(rng.random(400) < 0.15, 30, 1))
    assert trial(case, table, RESPONSE | {"estimand": "mean-difference"}).look(500)


def test_new_outcomes_in_another_unit(case):
    table = patients().assign(y=np.random.default_rng(2).normal(50, 9, 400))
    early = table.entry <= 300
    mean = RESPONSE | {"estimand": "mean-difference"}
    study = trial(case, table.assign(y=table.y.where(early)), mean)
    studies.run(study.folder, 400)
    study.rewrite(table.assign(y=table.y.where(early, table.y / 88)))
    assert "all new values of y" in study.refusal(500)


def test_events_that_vanish_between_exports(case):
    study, table = trial(case, patients(499), SURVIVAL), patients()
    studies.run(study.folder, 499)
    study.rewrite(table.assign(status=table.status.mask(table.id % 8 == 0, 0)))
    assert "one event less" in study.refusal(500)


def test_progression_at_the_first_scan_is_not_read_backwards(case):
    table = patients(300)
    scan, on_study = (
        np.ceil(np.random.default_rng(1).exponential(70, len(table)) / 56) * 56,
        300 - table.entry,
    )
    table = table.assign(status=scan <= on_study, left=0)
    table["time"] = np.where(table.status, scan, np.maximum(on_study // 56 * 56, 1))
    primary = SURVIVAL | {"follow_up": 168, "dropout": "left"}
    assert trial(case, table, primary, [300]).look(300)


def test_a_horizon_left_in_months(case):
    study = case("months-read-as-days").edit(data__time_unit=None, primary__unit="months")
    assert "`primary.follow_up` is 12" in study.refusal("2024-06-30")


def test_a_reason_for_a_silence_does_not_cover_a_later_cut(case):
    study = trial(case, patients(420), SURVIVAL)
    assert "may be old" in study.refusal(430)
    amend(study.folder, "The sites were closed", "430")
    assert studies.run(study.folder, 430)["looks_held"] == 0
    assert "may be old" in study.refusal(500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "refusal"),
    [
        (lambda table: table.assign(y=table.y.mask(table.id % 9 == 0)), "fewer records of y"),
        (lambda table: table.assign(arm=table.arm.map({"C": "T", "T": "C"})), "in another arm"),
        (lambda table: table[table.id % 9 > 0], "are gone"),
    ],
)
def test_a_reason_for_an_edit_covers_no_damage(case, damage, refusal):
    study = trial(case, patients(300), RESPONSE, [300, 400])
    study.look(300)
    decide(study.folder, 1, "continue", "No boundary is crossed", None)
    study.rewrite(damage(patients(400))).edit(data__subjects__missing={"time": [-9]})
    assert len(amend(study.folder, "A code was found")) == 1
    assert refusal in study.refusal(400)
    amend(study.folder, "The export is right", "400")
    assert study.look(400, reports=True)["look"] == 2
    report = (study.folder / "results/closed/look-2/report.html").read_text()
    assert "An amendment gives the reason" in report
