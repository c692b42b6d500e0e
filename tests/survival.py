"""The reference trials with a time to event or strata, as estimators take them."""

import json
import math

import numpy as np
import pandas as pd
from shared_files import CHECKOUT, COLON, REFERENCE

from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.trial import Covariate, FollowUp

TIME_TO_EVENT = json.loads((REFERENCE / "time-to-event.json").read_text())
STRATIFICATION = json.loads((REFERENCE / "stratification.json").read_text())
HAZARD_RATIO = {
    "estimand": "hazard-ratio",
    "method": "log-rank",
    "outcome": "time",
    "event": "event",
    "benefit": "higher",
}
_FILES = {
    "colon.csv": COLON,
    "udca.csv": CHECKOUT / "resources/udca.csv",
    "blocks.csv": REFERENCE / "blocks.csv",
}


def patients_of(case):
    table = pd.read_csv(_FILES[case["file"]])
    if "rx" in table:
        table = table[table.rx != "Obs"].assign(arm=lambda t: (t.rx == "Lev+5FU").astype(int))
    if case.get("rows", "all") != "all":
        table = table.dropna(subset=["nodes", "differ"])
    if case.get("cut"):
        days = (pd.Timestamp(case["cut"]) - pd.to_datetime(table.entry_date)).dt.days
        table = table.assign(
            event=table.event * (table.time <= days), time=table.time.clip(upper=days)
        )[days >= 0]
    return table


def _column(table, name, categorical):
    if not categorical:
        return Covariate(name, table[name].to_numpy(float))
    levels, codes = np.unique(table[name].astype(str), return_inverse=True)
    return Covariate(name, codes.astype(float), tuple(levels))


def data_of(table, strata=(), baseline=(), categorical=(), outcome=None):
    """A time to event or, with `outcome`, that column known for everyone at time 1."""
    n = len(table)
    time, known = table.time.to_numpy(float), table.event.to_numpy() == 1
    value = known.astype(float)
    if outcome:
        time, known, value = np.ones(n), np.ones(n, bool), table[outcome].to_numpy(float)
    return FollowUp(
        np.full(n, 1e6),
        time,
        known,
        value,
        np.zeros(n, bool),
        tuple(_column(table, name, name in categorical) for name in baseline),
        strata=tuple(_column(table, name, True) for name in strata),
    )


def analysed(keys, table, data, share=0.5):
    """The estimate, and its blinded twin."""
    endpoint, end = Endpoint(**keys), PlannedEnd(len(table), share, 0, math.inf, True, True)
    analysis = estimator_for(endpoint).analysis
    found = analysis.estimate(endpoint, data, table.arm.to_numpy() == 1, end)
    return found, analysis.blinded(endpoint, data, end)
