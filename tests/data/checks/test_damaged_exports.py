"""Each example's export, damaged as transfers damage files: the same advice, or a refusal."""

import shutil
import zlib

import numpy as np
import pandas as pd
import pytest
import studies

from midcourse.errors import InputError
from midcourse.plan import load_plan
from midcourse.study.examples import example_names

# The cut of a look, and that of an earlier run.
CUTS = {
    "udca": ("1990-06-30", "1990-06-23"),
    "log-rank": ("1991-06-30", "1991-01-31"),
    "adam": ("2023-10-31", "2023-07-31"),
    "safety": ("2025-06-30", "2025-04-30"),
    "oncology": ("2024-08-11", "2024-07-31"),
    "two-doses": ("2025-03-05", "2025-02-19"),
    "mmrm": ("2025-07-15", "2025-05-12"),
    "rates": ("1992-05-15", "1992-05-08"),
    "colon": (2500, 2493),
    "ordinal": (150, 143),
    "binary": (980, 840),
    "continuous": (104, 103),
}


def number(moment):
    return float(moment) if not isinstance(moment, str) else pd.Timestamp(moment).value / 864e11


class Export:
    """An example's tables as they stood at a cut."""

    def __init__(self, study, cut):
        self.plan, self.cut = (plan := load_plan(study)), cut
        data = plan.data
        files = [table.file for table in (data.subjects, data.allocation, data.visits) if table]
        files += [plan.lead.endpoint.file] * bool(plan.lead.endpoint.file)
        self.whole = {file: pd.read_csv(study / file) for file in files}
        self.tables = self.as_of(number(cut))

    def as_of(self, time):
        data, tables = self.plan.data, dict(self.whole)
        subjects = tables[data.subjects.file].copy()
        on_study = time - subjects[data.subjects.entry].map(number)
        for endpoint in self.plan.endpoints.values():
            if endpoint.file:
                day = str(pd.Timestamp(time * 864e11).date())
                own = tables[endpoint.file]
                by_then = own[endpoint.outcome] <= day
                if endpoint.censored:
                    flags = own[endpoint.censored].where(by_then, 1)
                    dates = own[endpoint.outcome].where(by_then, day)
                    own = own.assign(**{endpoint.censored: flags, endpoint.outcome: dates})
                else:
                    own, seen = own[by_then], subjects[endpoint.last_contact]
                    subjects[endpoint.last_contact] = seen.where(seen <= day, day)
                tables[endpoint.file] = own
                continue
            if endpoint.event:
                subjects[endpoint.event] *= subjects[endpoint.outcome] <= on_study
                subjects[endpoint.outcome] = subjects[endpoint.outcome].clip(upper=on_study)
                continue
            known = subjects[endpoint.known_at] if endpoint.known_at else endpoint.follow_up
            due = {endpoint.outcome: known, endpoint.known_at: known, **endpoint.short_term}
            for column in filter(None, due):
                subjects[column] = subjects[column].where(due[column] <= on_study)
            if endpoint.last_contact:
                seen = subjects[endpoint.last_contact].map(number, na_action="ignore") <= time
                for column in subjects.columns.intersection(["EOSDT", "DCSREAS", "DCDECOD"]):
                    subjects[column] = subjects[column].where(seen)
                subjects[endpoint.dropout] = subjects[endpoint.dropout].where(seen)
        tables[data.subjects.file] = subjects
        since = dict(zip(subjects[data.subjects.id], on_study, strict=True))
        for file, table in tables.items():
            visits = data.visits and file == data.visits.file
            tables[file] = table[
                table[data.subjects.id].map(since) >= (table[data.visits.time] if visits else 0)
            ]
        return tables

    def write(self, study, tables):
        for file, table in tables.items():
            content = table if isinstance(table, str) else table.to_csv(index=False)
            (study / file).write_text(content)


def damages(export, rng):
    """Each damage's name, the table that it hits, and what becomes of that table."""
    plan, data, tables = export.plan, export.plan.data, export.tables
    start = tables[data.subjects.file][data.subjects.entry].map(number).min()
    for file, table in tables.items():
        kept = int(len(table) * rng.uniform(0.3, 0.85))
        yield "truncate", file, table[:kept]
        text = table.to_csv(index=False)
        yield "truncate within a row", file, text[: int(len(text) * rng.uniform(0.3, 0.85))]
        earlier = number(export.cut) - (number(export.cut) - start) * rng.uniform(0.1, 0.4)
        if not (aged := export.as_of(np.floor(earlier))[file]).equals(table):
            yield "age", file, aged
        yield "drop rows", file, table[rng.random(len(table)) > rng.uniform(0.05, 0.3)]
        yield "repeat rows", file, pd.concat([table, table.sample(9, random_state=rng)])
    file, subjects = data.subjects.file, tables[data.subjects.file]
    factor = rng.choice([1 / 7, 1 / 30.4375, 7])
    lead = plan.lead.endpoint
    if time := lead.known_at or (lead.event and lead.outcome):
        yield "change a unit", file, subjects.assign(**{time: subjects[time] * factor})
    if data.visits:
        visits = tables[data.visits.file]
        scaled = visits.assign(**{data.visits.time: visits[data.visits.time] * factor})
        yield "change a unit", data.visits.file, scaled
    if flag := lead.event or (lead.kind == "binary" and lead.outcome):
        yield "flip a flag", file, subjects.assign(**{flag: 1 - subjects[flag]})
    arms, labels = tables[data.allocation.file], data.allocation.compared_labels
    arm = arms[data.allocation.arm].astype(str)
    late = np.arange(len(arm)) > rng.integers(len(arm) - 20)
    changed = {
        "relabel an arm": arm.mask(late & (arm == labels[0]), "PBO"),
        "swap the arms": arm.map(dict(zip(labels, labels[::-1], strict=True))),
    }
    for name, column in changed.items():
        yield name, data.allocation.file, arms.assign(**{data.allocation.arm: column})


def looks_sound(damage, file, plan):
    """What no first export can show. docs/export-checks.md lists the same."""
    alone = plan.data.subjects.file == plan.data.allocation.file
    visits = bool(plan.data.visits) and file == plan.data.visits.file
    events = plan.lead.endpoint.kind == "count" and file == plan.lead.endpoint.file
    return {
        "swap the arms": True,
        "flip a flag": plan.lead.endpoint.kind == "binary",
        "truncate": alone,
        "truncate within a row": alone,
        "drop rows": alone or visits or events,
    }.get(damage, False)


def advice(study, cut):
    try:
        studies.run(study, cut)
    except InputError:
        assert not studies.results(study), "a refusal must come before anything is spent"
        return "refused"
    return [result["recommendation"] for result in studies.results(study)]


def outcomes_of_damage(folder, name, seed, after_a_run):
    cut, earlier = CUTS[name]
    study = studies.example(folder / "sound", name, data__cut=None)
    if name == "colon":
        studies.edit_plan(study, design__blinded_reestimation=None)
    studies.edit_plan(study, report__deviations=None)  # that table is not rolled back here
    export = Export(study, cut)
    if after_a_run:
        export.write(study, export.as_of(number(earlier)))
        assert studies.run(study, earlier)["looks_held"] == 0
    export.write(study, export.tables)
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    found = {}
    for index, (damage, file, table) in enumerate(damages(export, rng)):
        export.write(copy := shutil.copytree(study, folder / str(index)), {file: table})
        found[damage, file] = advice(copy, cut)
    return export.plan, advice(study, cut), found


@pytest.mark.slow
@pytest.mark.parametrize("after_a_run", [False, True], ids=["first export", "after a weekly run"])
@pytest.mark.parametrize("name", example_names())
def test_damage_changes_no_recommendation(tmp_path, name, after_a_run):
    plan, sound, found = outcomes_of_damage(tmp_path, name, 1, after_a_run)
    assert len(sound) == 1
    for (damage, file), result in found.items():
        # Rows that agree may be read, and a few visits in another unit may not show.
        if damage == "repeat rows" or (damage, file) == ("change a unit", "resources/visits.csv"):
            assert result in ("refused", sound), (damage, file)
        elif after_a_run or not looks_sound(damage, file, plan):
            assert result == "refused", (damage, file)
