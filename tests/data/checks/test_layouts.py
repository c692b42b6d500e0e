"""Layouts of real trials give what the same data give once a script has tidied them."""

import numpy as np
import pandas as pd
import pytest
import studies

import midcourse
from midcourse.commands.decide import decide


def estimate(study, cut="2020-12-31"):
    found = midcourse.estimate(study.folder, cut)
    return pytest.approx((found.estimate, found.se, found.enrolled), rel=1e-12)


def difference(table, column, control="placebo"):
    return table[column][table.arm != control].mean() - table[column][table.arm == control].mean()


@pytest.mark.parametrize("cut", ["2020-02-15", "2020-12-31"])
@pytest.mark.parametrize("flag", [None, "died"])
def test_a_date_of_death_beside_a_date_last_seen(case, flag, cut):
    study = case("two-dates").edit(primary__last_contact="last_seen", primary__event=flag)
    tidy, table = case("two-dates").edit(primary__outcome="end"), study.table()
    tidy.write(table.assign(end=table.death_date.fillna(table.last_seen)))
    assert estimate(study, cut).expected == estimate(tidy, cut)


def test_the_first_of_several_events(case):
    study, tidy = case("two-dates"), case("two-dates").edit(primary__outcome="end")
    table = study.table()
    entry, death, seen = (pd.to_datetime(table[c]) for c in ("entry", "death_date", "last_seen"))
    stroke = entry + pd.to_timedelta(np.random.default_rng(2).integers(1, 70, len(table)), "D")
    stroke = stroke.where(stroke <= death.fillna(seen))
    first = pd.concat([death, stroke], axis=1).min(axis=1)
    study.write(table.assign(stroke=stroke))
    tidy.write(table.assign(end=first.fillna(seen), died=first.notna() * 1))
    study.edit(primary__outcome=["stroke", "death_date"], primary__event=None)
    assert estimate(study.edit(primary__last_contact="last_seen")).expected == estimate(tidy)
    assert (stroke < death).any()


def test_change_from_baseline(tmp_path):
    tidy, study = (studies.example(tmp_path / name, "binary") for name in "ab")
    rng, table = np.random.default_rng(3), pd.read_csv(tidy / "resources/subjects.csv")
    base, early = rng.normal(25, 4, len(table)), rng.normal(-3, 3, len(table))
    table = table.assign(base=base, early=early, late=early + rng.normal(-2, 3, len(table)))
    primary = {"estimand": "mean-difference", "method": "sequential-regression"}
    primary |= {"outcome": "late", "follow_up": 420, "benefit": "lower", "baseline": ["base"]}
    primary["short_term"] = {"early": 112}
    table.to_csv(tidy / "resources/subjects.csv", index=False)
    raw = table.assign(early=table.early + base, late=table.late + base)
    raw.to_csv(study / "resources/subjects.csv", index=False)
    found = []
    for folder, keys in ((tidy, {}), (study, {"change_from": "base"})):
        studies.edit_plan(folder, primary=primary | keys, scenarios=None, planning=None)
        found.append(midcourse.estimate(folder, 900))
    assert (found[0].estimate, found[0].se) == pytest.approx((found[1].estimate, found[1].se))


def test_pooled_doses(case):
    study = case("pooled-doses")
    found = midcourse.estimate(study.folder, "2020-12-31")
    assert found.estimate == pytest.approx(difference(study.table(), "event"))
    assert found.enrolled == len(study.table())


def test_the_arm_on_every_visit_row(case):
    study = case("long-allocation")
    visits = study.table("visits")
    found = midcourse.estimate(study.folder, "2020-12-31")
    assert found.estimate == pytest.approx(difference(visits[visits.week == 6], "change"))
    visits.loc[0, "arm"] = "placebo"
    study.write(visits, "visits")
    assert "allocation-problems.log" in study.refusal("2020-12-31")


def test_a_code_for_unknown(case):
    study, tidy = case("unknown-code"), case("unknown-code").edit(primary__missing=None)
    assert "days holds '9', which `primary.missing`" in study.refusal("2020-12-31")
    study.edit(primary__missing=None, primary__codes={1: 1, 2: 1, 3: 0, 4: 0, 9: None})
    table = tidy.table()
    tidy.write(table.assign(status=table.status.where(table.status != 9).astype("Int64")))
    assert estimate(study).expected == estimate(tidy)


@pytest.mark.parametrize(("key", "lag"), [("enrolled", 0), ("outcomes", 5)])
def test_looks_after_so_many_patients_or_outcomes(case, key, lag):
    study = case("by-patients").edit(design__looks={key: [200, 350]})
    reached = pd.to_datetime(study.table().entry).sort_values() + pd.Timedelta(days=lag)
    first, second = (reached.iloc[count - 1].date() for count in (200, 350))
    early = studies.run(study.folder, first - pd.Timedelta(days=1))
    assert (early["looks_held"], early["look_due"]) == (0, False)
    assert study.look("2022-12-31")["cut"] == str(first)
    decide(study.folder, 1, "continue", "No boundary is crossed", None)
    assert study.look("2022-12-31")["cut"] == str(second)
    replayed = case("by-patients").edit(design__looks={key: [200, 350]})
    replayed.look(replay=True)
    looks = [studies.results(each.folder) for each in (study, replayed)]
    assert [look["primary"] for look in looks[0]] == [look["primary"] for look in looks[1][:2]]


@pytest.mark.slow
def test_the_forecast_follows_the_recent_pace(case):
    """360 entered in the last year and 548 are to come, which takes until July 2024."""
    study = case("slow-start")
    status = studies.run(study.folder, "2022-12-31")
    assert "2024-06-15" < status["next_look"]["expected"] < "2024-08-01"
    power = studies.results(study.folder)[0]["primary"]["conditional_power"]
    assert (power["design"], power["drift"]) == pytest.approx((0.97, 0.18), abs=0.01)
    assert "recent pace of recruitment" in studies.command("status", study.folder).stdout
