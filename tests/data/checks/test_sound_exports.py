"""No sound export is doubted: simulated trials at every weekly cut, and the CDISC pilot's."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import studies
from shared_files import CHECKOUT, shared

from midcourse.data.checks.all_checks import doubts_at
from midcourse.data.checks.arms import arm_doubts
from midcourse.data.checks.shrinkage import tally_of
from midcourse.data.cut import cut_at
from midcourse.data.export.allocation import match_allocation
from midcourse.data.reading import read_export
from midcourse.monitoring.blinded.doubts import look_doubts
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.plan import load_plan, parse_plan
from midcourse.simulation.cases import cases_of
from midcourse.simulation.conduct import conduct
from midcourse.simulation.export import export_files
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.study.examples import example_names
from midcourse.trial import to_time


class WeeklyJob:
    """Reads one export after another, and collects every doubt that a look would raise."""

    def __init__(self, study, plan):
        self.study, self.plan, self.protocol = study, plan, protocol_of(plan)
        self.tally, self.doubts, self.runs = None, [], 0

    def read(self):
        self.export = read_export(self.study, self.plan)
        self.allocated = None
        if len(ids := self.export.patients.ids) > 20:  # with fewer, an arm may not have come up
            self.allocated = match_allocation(self.study, self.plan, ids)

    def run(self, time, to_recruit=None):
        progress = Progress(to_recruit or self.protocol.sample_size)
        export = self.export
        cut = cut_at(export.patients, time)
        found = doubts_at(self.plan, export, time, progress.to_recruit, self.tally)
        found += look_doubts(self.protocol, progress, cut, DueLook("interim", time))
        found += arm_doubts(self.plan, cut, self.allocated) if self.allocated else []
        self.doubts += [(time, doubt.finding) for doubt in found]
        self.tally, self.runs = tally_of(self.plan, cut), self.runs + 1


def follow_weekly(study, name, seed, dropout, every=1):
    """Write and read a simulated trial's export as it stood each week."""
    edits = {"scenarios__design-effect__dropout": {"risk": dropout}} if dropout else {}
    plan = load_plan(studies.example(study, name))
    if dropout and plan.lead.endpoint.follow_up == np.inf:
        edits["scenarios__design-effect__dropout"]["by"] = 730
    for role, endpoint in plan.endpoints.items():
        if dropout and not endpoint.over_time and endpoint.method != "mmrm":
            edits[f"{role.replace('.', '__')}__missing_outcome"] = "censor"
    studies.edit_plan(study, **edits)
    (case,) = cases_of(plan := load_plan(study), ("design-effect",))
    trial, job = conduct(VirtualTrials(case), seed, 0, go_on=True), WeeklyJob(study, plan)
    week = every * (1 if plan.data.time_unit == "weeks" else 7)
    for time in np.arange(np.ceil(trial.export.entry[0]), trial.end + 4 * week, week).tolist():
        for file, content in export_files(plan, replace(trial, end=time)).items():
            (study / file).write_bytes(content)
        job.read()
        job.run(time, len(trial.export.entry))
    return job


@pytest.mark.slow
@pytest.mark.parametrize("dropout", [0, 0.3])
# A simulated trial cannot be written as ADaM tables; the CDISC pilot's follow below.
@pytest.mark.parametrize("name", [name for name in example_names() if name != "adam"])
def test_a_simulated_trial_is_never_doubted(tmp_path, name, dropout):
    job = follow_weekly(tmp_path, name, seed=20261219, dropout=dropout)
    assert job.runs > (35 if name == "rates" else 45)  # that trial lasts 41 weeks
    assert job.doubts == []


PLANS = re.findall(
    r"```yaml\n(format: 1.*?)```", (CHECKOUT / "docs/data.md").read_text(), re.DOTALL
)


@pytest.fixture(scope="module")
def pilot():
    folder = shared("data/cdisc-pilot")
    tables = {name: pyreadstat.read_xport(folder / f"{name}.xpt")[0] for name in ("adsl", "adtte")}
    content = json.loads((folder / "dataset-json/adadas.json").read_text())
    visits = pd.DataFrame(content["rows"], columns=[each["name"] for each in content["columns"]])
    tables["adadas"] = visits[visits.PARAMCD == "ACTOT"]
    used = "USUBJID TRTSDT RFENDT ITTFL TRT01P AGE PARAMCD AVISIT ANL01FL DTYPE ADT CHG BASE CNSR"
    tables = {name: table.filter([*used.split(), "AGEGR1"]) for name, table in tables.items()}
    for table in tables.values():
        for name in {"TRTSDT", "RFENDT", "ADT"} & set(table):
            table[name] = pd.to_datetime(table[name])
    return tables


def pilot_as_of(tables, day):
    subjects = tables["adsl"][day >= tables["adsl"].TRTSDT]
    subjects = subjects.assign(RFENDT=subjects.RFENDT.where(day >= subjects.RFENDT))
    events, visits = (tables[name] for name in ("adtte", "adadas"))
    events = events.assign(
        CNSR=events.CNSR.where(day >= events.ADT, 1), ADT=events.ADT.clip(upper=day)
    )
    visits = visits[(day >= visits.ADT) & (visits.DTYPE == "")]
    others = {"adtte": events, "adadas": visits}
    return {"adsl": subjects} | {n: t[t.USUBJID.isin(subjects.USUBJID)] for n, t in others.items()}


@pytest.mark.slow
@pytest.mark.parametrize("live", [True, False], ids=["as it stood", "as published"])
@pytest.mark.parametrize("text", PLANS, ids=["restricted mean", "log-rank", "ADAS-Cog"])
def test_the_cdisc_pilot_is_never_doubted(tmp_path, pilot, text, live):
    plan = parse_plan(re.sub(r"resources/(\w+)\.\w+", r"\1.csv", text).encode())
    job = WeeklyJob(tmp_path, plan)
    for day in pd.date_range("2012-07-16", "2015-04-30", freq="7D"):
        if live or not job.runs:
            for name, table in (pilot_as_of(pilot, day) if live else pilot).items():
                table.to_csv(tmp_path / f"{name}.csv", index=False)
            job.read()
        job.run(to_time(day.date()))
    assert job.doubts == []
