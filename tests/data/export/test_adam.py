"""The CDISC pilot study, from the plans that the docs show and from drafted ones."""

import json
import math
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import studies
import yaml
from numpy.testing import assert_array_equal
from shared_files import CHECKOUT, shared

import midcourse
from midcourse.data.cut import cut_at, follow_up, select
from midcourse.data.draft import draft_plan
from midcourse.data.export.allocation import read_allocation
from midcourse.data.reading import read_export
from midcourse.errors import InputError
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.plan import parse_plan
from midcourse.trial import to_time

EXPECTED = json.loads((Path(__file__).parent / "cdisc-pilot.json").read_text())["time_to_event"]
PAGE = (CHECKOUT / "docs" / "data.md").read_text()
TIME_TO_EVENT, LOG_RANK, ADAS_COG = re.findall(r"```yaml\n(format: 1.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def pilot(tmp_path):
    (tmp_path / "resources").mkdir()
    for path in shared("data/cdisc-pilot").rglob("ad*"):
        (tmp_path / "resources" / path.name).symlink_to(path)
    return tmp_path


def analyse(study, text, day):
    plan = parse_plan(text.encode())
    patients = read_export(study, plan).patients
    arm = read_allocation(study, plan, patients.ids)
    cut = cut_at(select(patients, arm >= 0), to_time(date.fromisoformat(day)))
    data = follow_up(cut, "primary", plan.primary)
    treated = arm[arm >= 0][: len(data.time)] == 1
    horizon = PlannedEnd(170, 0.5, 200.0, math.inf)
    return data, estimator_for(plan.primary).analysis.estimate(plan.primary, data, treated, horizon)


@pytest.mark.parametrize(
    ("adsl", "adtte"),
    [("xpt", "xpt"), ("json", "json"), ("ndjson", "xpt"), ("dsjc", "json")],
)
def test_time_to_event(pilot, adsl, adtte):
    text = TIME_TO_EVENT.replace("adsl.xpt", f"adsl.{adsl}").replace("adtte.xpt", f"adtte.{adtte}")
    data, estimate = analyse(pilot, text, EXPECTED["cut"])
    assert (len(data.time), data.known.sum()) == (EXPECTED["n"], EXPECTED["events"])
    assert estimate.value == pytest.approx(EXPECTED["estimate"], abs=1e-6)
    assert estimate.uncorrected_se == pytest.approx(EXPECTED["se"], abs=1e-6)


def test_the_log_rank_test_from_a_plan_alone(pilot):
    from statsmodels.duration.survfunc import survdiff

    (pilot / "config").mkdir()
    (pilot / "config/plan.yaml").write_text(LOG_RANK)
    studies.run(pilot, replay=True)
    result = studies.results(pilot)[0]
    table, _ = pyreadstat.read_xport(pilot / "resources/adtte.xpt")
    cut = date.fromisoformat(result["cut"])
    table = table[(table.TRTP != "Xanomeline Low Dose") & (cut >= table.STARTDT)]
    time = [
        (min(end, cut) - start).days for start, end in zip(table.STARTDT, table.ADT, strict=True)
    ]
    event = (table.CNSR == 0) & (cut >= table.ADT)
    square, _ = survdiff(
        np.array(time), event.to_numpy(), table.TRTP.to_numpy(), strata=table.AGEGR1.to_numpy()
    )
    assert result["primary"]["z"] == pytest.approx(-math.sqrt(square))
    assert (result["recommendation"], sum(result["primary"]["events"].values())) == (
        "stop-for-harm",
        event.sum(),
    )


def test_adas_cog_agrees_with_pandas(pilot):
    patients = read_export(pilot, parse_plan(ADAS_COG.encode())).patients
    content = json.loads((pilot / "resources" / "adadas.json").read_text())
    table = pd.DataFrame(content["rows"], columns=[each["name"] for each in content["columns"]])
    table = table.query("PARAMCD == 'ACTOT' and ANL01FL == 'Y' and DTYPE == ''")

    def visit(name):
        return table[table["AVISIT"] == name].set_index("USUBJID").reindex(patients.ids)

    outcomes = patients.outcomes["primary"]
    assert np.isfinite(outcomes.value).sum() == 155
    assert_array_equal(outcomes.baseline[0].values, visit("Baseline")["AVAL"])
    read = [(each.values, each.time) for each in outcomes.short_term]
    for (values, time), week in zip(
        [*read, (outcomes.value, outcomes.time)], (8, 16, 24), strict=True
    ):
        assert_array_equal(values, visit(f"Week {week}")["CHG"])
        assert_array_equal(
            np.where(np.isnan(values), np.nan, time), visit(f"Week {week}")["ADY"] - 1
        )
    subjects = pyreadstat.read_xport(pilot / "resources/adsl.xpt")[0].set_index("USUBJID")
    lacking = subjects.loc[patients.ids[np.isnan(outcomes.value)]]
    contact = [
        (end - start).days for start, end in zip(lacking.TRTSDT, lacking.RFENDT, strict=True)
    ]
    assert_array_equal(outcomes.time[np.isnan(outcomes.value)], contact)


def test_adas_cog_is_estimated_from_its_plan_alone(pilot):
    data, estimate = analyse(pilot, ADAS_COG, "2014-03-31")
    assert estimate.effective_size > data.known.sum()


def test_the_manual_s_comparison_of_methods_on_adas_cog(pilot):
    page = (CHECKOUT / "docs/repeated-measures.md").read_text().replace("−", "-")
    mixed = {"final_analysis": None} | yaml.safe_load(
        re.findall(r"yaml\n(.*?)```", page, re.DOTALL)[1]
    )
    plain = dict.fromkeys(("baseline", "short_term", "final_analysis")) | {"method": "completers"}
    rows = re.findall(r"(?m)^\| (20\S+) \| (.*) \|$", page)
    (pilot / "config").mkdir()
    for column, keys in enumerate((plain, {}, mixed, mixed | {"covariance": "common"})):
        (pilot / "config/plan.yaml").write_text(ADAS_COG)
        edits = {f"primary__{key}": value for key, value in keys.items()}
        studies.edit_plan(pilot, design__looks__final=rows[2][0], **edits)
        for cut, cells in rows:
            found = midcourse.estimate(pilot, cut)
            shown = f"{found.estimate:.2f} ({found.se:.2f}), {found.effective_size:.0f}"
            assert shown == cells.split(" | ")[column]
    studies.run(pilot, "2014-03-31", reports=True)
    assert "Means by visit" in (pilot / "results/closed/look-1/report.html").read_text()


def choose(draft, **choices):
    for key, value in choices.items():
        draft = re.sub(rf"(?m)^( *{key}: \[?)CHOOSE", rf"\g<1>{value}", draft)
    return draft


RMST = {"estimand": "rmst-difference", "method": "kaplan-meier"}
COMMON = {"title": "T", "sample_size": 170, "looks": "{information: [0.5]}", "benefit": "higher"}
ARMS = {"control": "Placebo", "treatment": "Xanomeline High Dose", "exclude": "Xanomeline Low Dose"}


def test_a_draft_lists_what_is_left_to_choose_and_then_gives_the_answer(pilot):
    draft = draft_plan([pilot / "resources" / name for name in ("adtte.xpt", "adsl.xpt")])
    with pytest.raises(InputError) as caught:
        parse_plan(draft.encode())
    assert all("still to be chosen" in problem for problem in caught.value.problems)
    keys = [re.search(r"(\w+)( item 1)?: still", each)[1] for each in caught.value.problems]
    assert sorted(keys) == sorted([*COMMON, *ARMS, *RMST, "follow_up"])
    _, estimate = analyse(
        pilot, choose(draft, **COMMON, **ARMS, **RMST, follow_up=90), EXPECTED["cut"]
    )
    assert estimate.value == pytest.approx(EXPECTED["estimate"], abs=1e-6)


def test_a_draft_from_a_long_table(pilot):
    draft = draft_plan([pilot / "resources" / name for name in ("adsl.json", "adqscibc.xpt")])
    text = choose(draft, **COMMON, **ARMS, AVISIT="Week 24", outcome="AVAL", follow_up=200)
    plan = parse_plan(choose(text, estimand="mean-difference", method="ipw").encode())
    assert np.isfinite(read_export(pilot, plan).patients.outcomes["primary"].value).sum() == 153


def test_a_draft_from_a_plain_table():
    draft = draft_plan([CHECKOUT / "resources" / "udca.csv"])
    plan = parse_plan(
        choose(draft, **COMMON, **RMST, control=0, treatment=1, follow_up=730).encode()
    )
    assert (plan.data.subjects.entry, plan.primary.outcome) == ("entry_date", "time")
    assert len(read_export(CHECKOUT, plan).patients.ids) == 170


def test_a_draft_finds_the_outcomes_beside_the_arms_and_explains_a_long_table(study):
    study.write("id,entry / 1,2021-01-01 / 2,2021-01-02", "entry.csv")
    study.write("id,treat,score,age / 1,a,3,50 / 2,b,4,60", "trial.csv")
    study.write("id,day / 1,3 / 1,9", "events.csv")
    draft = draft_plan([study.folder / f"{name}.csv" for name in ("entry", "trial", "events")])
    assert "    arm: treat" in draft
    assert "primary:\n  file: resources/trial.csv" in draft
    assert "outcome: CHOOSE  # one of id, score, age" in draft
    assert "method: negative-binomial" in draft


def test_a_draft_takes_a_randomization_list_for_the_arms_alone(study):
    study.write("id,entry,y,treat / 1,2021-01-01,3,Y / 2,2021-01-02,4,N", "s.csv")
    study.write("id,arm,block,kit,stratum,seq / 1,a,1,7,x,1 / 2,b,1,8,x,2", "rand.csv")
    draft = draft_plan([study.folder / "s.csv", study.folder / "rand.csv"])
    assert "    file: resources/rand.csv\n    arm: arm" in draft
    assert "kit" not in draft


def test_a_draft_keeps_odd_names_as_text(study):
    study.write('Patient ID,Entry date,Group,"a: #b" / 1,2021-01-01,"x\u2028y: z",1', "my #1.csv")
    draft = draft_plan([study.folder / "my #1.csv"])
    draft = choose(draft, **COMMON, control="a", treatment="b", follow_up=1, outcome='"a: #b"')
    plan = parse_plan(choose(draft, estimand="mean-difference", method="ipw").encode())
    assert (plan.data.subjects.file, plan.data.subjects.id) == ("resources/my #1.csv", "Patient ID")


def test_an_export_from_before_the_first_week_24_visit_is_read(pilot):
    subjects = pyreadstat.read_xport(pilot / "resources/adsl.xpt")[0]
    subjects = subjects[date(2012, 11, 30) >= subjects.TRTSDT]
    table = json.loads((pilot / "resources/adadas.json").read_text())
    visits = pd.DataFrame(table["rows"], columns=[column["name"] for column in table["columns"]])
    visits = visits[(visits.ADT <= "2012-11-30") & (visits.DTYPE == "")]
    visits = visits[visits.USUBJID.isin(subjects.USUBJID) & (visits.AVISIT != "Week 24")]
    subjects.to_csv(pilot / "adsl.csv", index=False)
    visits.to_csv(pilot / "adadas.csv", index=False)
    text = ADAS_COG.replace("resources/adsl.xpt", "adsl.csv")
    export = read_export(
        pilot, parse_plan(text.replace("resources/adadas.json", "adadas.csv").encode())
    )
    assert np.isnan(export.patients.outcomes["primary"].value).all()
    assert not np.isnan(export.patients.outcomes["primary"].short_term[0].values).all()
    assert any("none is due yet" in note for note in export.notes)
    with pytest.raises(InputError, match="no row has AVISIT Week 42"):
        read_export(pilot, parse_plan(ADAS_COG.replace("Week 24", "Week 42").encode()))
