"""Hattori and Uno's Tables 1 to 4.

Predicted powers and sizes follow the paper's conventions. The tests are Midcourse's own, with the
published variance, so their covariates are centred and their standard error is Greenwood's.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from runner import Runner
from settings import PUBLISHED, setting
from verdicts import Table, beside, published, widening, within

from midcourse.data.cut import cut_at, follow_up, select
from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.registry import comparator, estimator_for
from midcourse.plan.endpoint import Endpoint
from midcourse.planning.published import TAU, Sample, reproduce_tables
from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.simulation.cases import Case
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Bools, Floats, FollowUp, Patients

TRIALS, QUICK_TRIALS = 2000, 100
TESTS = ("unadjusted", "augmented")
REVIEWS = (100, 200)
COLON = Path(__file__).parents[1] / "resources/examples/colon/resources/colon.csv"

_CRITICAL = upper_quantile(0.025)
_CONTROL_HAZARD = -math.log(0.2) / 5
_DRAWN, _SIZE, _REFERENCE = 1000, 500, 200
# By data set: the treated hazard, when it sets in, and the difference that the trial is sized for.
_DATA = {
    "1": (_CONTROL_HAZARD, 0, 0.51424),
    "2": (0.7 * _CONTROL_HAZARD, 0, 0.51424),
    "3": (-math.log(0.5) / 5, 1, 0.59506),
    "3 at 0.514": (0.15915, 1, 0.51424),
}


def tables(runner: Runner) -> Iterator[Table]:
    yield _power(runner)
    yield _resizing(runner)
    comparisons = reproduce_tables(COLON)
    for name in ("Table 3", "Table 4"):
        table = Table(f"RMST, {name}", "Ours (printed). Allowed: 0.001 on a power, and 1 on e2.")
        for each in (each for each in comparisons if each.table == name):
            digits = 1 if each.column == "e2" else 3
            text = f"{each.computed:.{digits}f} ({each.printed:.{digits}f})"
            cell = within(text, each.computed - each.printed, each.tolerance)
            table.rows[each.row][each.column] = cell
        yield table


def _power(runner: Runner) -> Table:
    table, runs = Table("RMST, Table 1", ""), {}
    for row in published("rmst-power"):
        (data, covariates), test = row["data"], TESTS.index(row["test"])
        if row["data"] not in runs:
            subject = _subject(data, covariates)
            runs[row["data"]] = runner.rows(at_design, subject, TRIALS, QUICK_TRIALS)
        power, matched, mismatched, pooled = runs[row["data"]][:, :, test].mean(axis=0)
        trials = len(runs[row["data"]])
        cells, wider = table.rows[f"{row['data']}, {row['test']}"], widening(TRIALS, trials)
        cells["power"] = beside(power, row["power"], (0.015 if data == "1" else 0.025) * wider)
        if data != "1":
            cells["mPP"] = beside(mismatched, row["mismatched"], 0.005 * wider)
            cells["cPP"] = beside(matched, row["matched"], None if data == "3" else 0.005 * wider)
        if data == "3":
            cells["cPP, both arms pooled"] = beside(pooled, row["matched"], 0.005 * wider)
    table.legend = (
        f"Ours (printed), from {trials:,} trials. Allowed at {TRIALS:,}: 0.015 on a size, 0.025 on "
        "a power and 0.005 on a mean predicted power. The cPP of data 3 does not reproduce from "
        "controls alone, as the paper describes it, so it is judged with both arms pooled."
    )
    return table


def _resizing(runner: Runner) -> Table:
    table, runs = Table("RMST, Table 2", ""), {}
    for row in published("rmst-resizing"):
        data, covariates = row["data"]
        for recipe in (data, "3 at 0.514") if data == "3" else (data,):
            if (key := (recipe, covariates)) not in runs:
                runs[key] = runner.rows(after_reestimation, _subject(*key), TRIALS, QUICK_TRIALS)
            review, test = REVIEWS.index(int(row["review"])), TESTS.index(row["test"])
            rejected, sizes = runs[key][:, review, test].T
            label = f"review at {row['review']}, {row['test']}, {row['data']}{recipe[1:]}"
            cells, wider = table.rows[label], widening(TRIALS, len(sizes))
            judged, allowed = recipe != "3", 0.015 if data == "1" else 0.025
            cells["power"] = beside(
                rejected.mean(), row["power"], allowed * wider if judged else None
            )
            for column, share in (
                ("lower quartile", 0.25),
                ("median", 0.5),
                ("upper quartile", 0.75),
            ):
                if row[column]:
                    ours = np.quantile(sizes, share, method="inverted_cdf")
                    cells[column] = beside(ours, row[column], 10 * wider if judged else None)
    table.legend = (
        f"Ours (printed), from {len(sizes):,} trials. Allowed at {TRIALS:,}: 0.015 on a size, "
        "0.025 on a power and 10 on a quartile. Data 3 does not reproduce at its stated difference "
        "of 0.595, so it is judged with a true and a target difference of 0.514."
    )
    return table


def _subject(data: str, covariates: str) -> tuple[Case, float]:
    hazard, delay, target = _DATA[data]
    model = {"hazard_ratio": hazard / _CONTROL_HAZARD, "delay": delay}
    model |= {"correlation": None} if covariates == "b" else {}
    changes = {"design": {"sample_size": _DRAWN}, "scenario": {"primary": model}}
    return setting("survival", PUBLISHED, changes), target


def at_design(subject: tuple[Case, float], seed: int, numbers: range) -> Floats:
    """By TESTS: rejection, and the power predicted from matched, mismatched and pooled data."""
    (case, target), rows = subject, []
    population, endpoints = VirtualTrials(case), _endpoints(case)
    for number in numbers:
        patients, arms = population.trial(seed, number)
        data = _first(patients, _DRAWN, case.plan.primary)
        low = np.all([covariate.values < 1 for covariate in data.baseline], axis=0)
        row = [[_rejects(patients, arms == 1, _SIZE, endpoint) for endpoint in endpoints]]
        for eligible in (arms == 0, (arms == 0) & low, arms >= 0):
            variances = _variances(data, np.flatnonzero(eligible)[:_REFERENCE])
            drifts = [target * math.sqrt(_SIZE / variance) for variance in variances]
            row.append([upper_tail(_CRITICAL - d) + upper_tail(_CRITICAL + d) for d in drifts])
        rows.append(row)
    return np.array(rows, dtype=np.float64)


def after_reestimation(subject: tuple[Case, float], seed: int, numbers: range) -> Floats:
    """By REVIEWS and TESTS: rejection, and the size that the review chose in steps of ten."""
    case, target = subject
    population, endpoints = VirtualTrials(case), _endpoints(case)
    information = ((_CRITICAL + upper_quantile(0.2)) / target) ** 2
    rows = np.empty((len(numbers), len(REVIEWS), len(TESTS), 2))
    for row, number in zip(rows, numbers, strict=True):
        patients, arms = population.trial(seed, number)
        data = _first(patients, max(REVIEWS), case.plan.primary)
        for place, review in enumerate(REVIEWS):
            for test, variance in enumerate(_variances(data, np.arange(review))):
                size = max(10 * math.ceil(variance * information / 10), review)
                row[place, test] = _rejects(patients, arms == 1, size, endpoints[test]), size
    return rows


def _endpoints(case: Case) -> tuple[Endpoint, Endpoint]:
    return comparator(case.plan.primary), case.plan.primary


def _first(patients: Patients, size: int, endpoint: Endpoint) -> FollowUp:
    """The first patients, followed to the end."""
    chosen = select(patients, np.arange(len(patients.entry)) < size)
    return follow_up(
        cut_at(chosen, patients.entry[-1] + endpoint.follow_up + 1), "primary", endpoint
    )


def _variances(data: FollowUp, rows: np.ndarray) -> tuple[float, float]:
    """By TESTS, n times the variance. `Sample` has tau in days, and these times are in years."""
    days = TAU / 5
    columns = {covariate.name: covariate.values[rows] for covariate in data.baseline}
    sample = Sample(columns | {"time": data.time[rows] * days, "event": data.value[rows]})
    return sample.sigma2 / days**2, (sample.sigma2 - 4 * sample.e2(list(columns))) / days**2


def _rejects(patients: Patients, treated: Bools, size: int, endpoint: Endpoint) -> bool:
    data, final = _first(patients, size, endpoint), PlannedEnd(size, 0.5, 0.0, 0.0, True)
    try:
        found = estimator_for(endpoint).analysis.estimate(endpoint, data, treated[:size], final)
    except NotEstimable:
        return False
    return abs(found.value) > _CRITICAL * found.se
