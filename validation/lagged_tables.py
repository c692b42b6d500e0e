"""Tsiatis and Davidian's Tables 1 to 4, B1 and B2, with their published variances."""

from collections.abc import Iterator

import numpy as np
from every_look import Looks, looks_of
from runner import Runner
from settings import BASELINE_ONLY, COMPLETERS, IPW, PUBLISHED, setting
from verdicts import Table, beside, published, widening

TRIALS, QUICK_TRIALS = 2000, 200
ESTIMATORS = {"completers": COMPLETERS, "IPW": IPW, "AIPW1": BASELINE_ONLY, "AIPW2": {}}
SCENARIOS = {"ordinal": ("1", "2"), "binary": ("B1", "3"), "continuous": ("B2", "4")}

Runs = dict[tuple[str, str], Looks]


def tables(runner: Runner) -> Iterator[Table]:
    for name, (estimates, monitoring) in SCENARIOS.items():
        runs = {
            (hypothesis, estimator): looks_of(
                runner,
                setting(name, method, PUBLISHED, effect=hypothesis == "effect"),
                TRIALS,
                QUICK_TRIALS,
            )
            for hypothesis in (("effect",) if runner.quick else ("null", "effect"))
            for estimator, method in ESTIMATORS.items()
        }
        endpoint = setting(name).plan.primary
        yield _estimates(estimates, runs, endpoint.to_estimate_scale(endpoint.effect or 0.0))
        yield _monitoring(monitoring, runs)


def _estimates(number: str, runs: Runs, effect: float) -> Table:
    trials = len(runs["effect", "IPW"].z)
    table, wider = Table(f"Lagged outcome, Table {number}", ""), widening(TRIALS, trials)
    table.legend = (
        f"Ours (printed), from {trials:,} trials. Allowed at {TRIALS:,}: 0.09 SD on the mean, 7% "
        "on the SD, 1.5% on the mean SE and 13% on the MSE ratio."
    )
    for row in published("lagged-estimates"):
        hypothesis, look = row["hypothesis"], int(row["look"]) - 1
        if row["table"] != number or not (run := runs.get((hypothesis, row["estimator"]))):
            continue
        truth = effect if hypothesis == "effect" else 0.0
        own, usual = run.estimate[:, look], runs[hypothesis, "completers"].estimate[:, look]
        ratio = np.mean((usual - truth) ** 2) / np.mean((own - truth) ** 2)
        for column, ours, share, of in (
            ("mean", own.mean(), 0.09, "SD"),
            ("SD", own.std(ddof=1), 0.07, "SD"),
            ("mean SE", run.se[:, look].mean(), 0.015, "mean SE"),
            ("MSE ratio", ratio, 0.13, "MSE ratio"),
        ):
            if (column, row["estimator"]) != ("MSE ratio", "completers"):  # 1 by definition
                cell = beside(ours, row[column], share * float(row[of]) * wider)
                table.rows[f"{hypothesis}, {row['estimator']}, look {look + 1}"][column] = cell
    return table


def _monitoring(number: str, runs: Runs) -> Table:
    trials = len(runs["effect", "IPW"].z)
    table, wider = Table(f"Lagged outcome, Table {number}", ""), widening(TRIALS, trials)
    table.legend = (
        f"Ours (printed), from {trials:,} trials. Allowed at {TRIALS:,}: 0.013 on the type I "
        "error, 0.04 on power, 2% on the mean size and 3% on the mean stop time."
    )
    for row in published("lagged-monitoring"):
        hypothesis, spending = row["hypothesis"], row["spending"]
        if row["table"] != number or not (run := runs.get((hypothesis, row["estimator"]))):
            continue
        ends = run.crossed(spending)
        ends[:, -1] = True
        last = np.arange(trials), ends.argmax(axis=1)
        for column, values, allowed in (
            ("rejection", run.rejected(spending), 0.013 if hypothesis == "null" else 0.04),
            ("mean size", run.enrolled[last], 0.02 * float(row["mean size"])),
            ("mean stop time", run.time[last], 0.03 * float(row["mean stop time"])),
        ):
            cell = beside(values.mean(), row[column], allowed * wider)
            table.rows[f"{hypothesis}, {row['estimator']}, {spending}"][column] = cell
    return table
