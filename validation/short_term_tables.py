"""Van Lancker, Vandebosch and Vansteelandt's Tables 2 and 5 to 7, on stand-ins for their data.

The tables time a look by rules that a plan cannot state, such as the unblinded fraction. So each
trial's day is found first, and the simulator then holds that trial with a calendar look on it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np
from runner import Runner
from settings import COMPLETERS, PUBLISHED, UNADJUSTED, Keys, setting
from verdicts import Cell, Table, published, widening, within

from midcourse.data.cut import compared_arms, cut_at
from midcourse.monitoring.blinded.information import blinded_fraction
from midcourse.monitoring.progress import DueLook, Progress
from midcourse.monitoring.unblinded.estimation import estimate_look
from midcourse.monitoring.unblinded.look import REJECTIONS, LookContext
from midcourse.simulation.cases import Case
from midcourse.simulation.conduct import conduct
from midcourse.simulation.virtual_trials import VirtualTrials
from midcourse.trial import Floats

TRIALS, QUICK_TRIALS = 4000, 150
MEASURES = ("day", "fraction", "stop %", "reject %", "mean size")
_METHODS = {"proposal": {}, "x only": UNADJUSTED, "standard": COMPLETERS}
_TRIGGERS = {"2": "unblinded", "5": "unblinded", "6": "enrolled", "7": "blinded"}
_ENROLLED = 478
_TABLE_6_WEIGHTS = {0.0: 0.46, 0.5: 0.47, 1.0: 0.48, 1.5: 0.49}  # the printed mean fractions


def tables(runner: Runner) -> Iterator[Table]:
    for number, rows in groupby(published("short-term"), lambda row: row["table"]):
        table = Table(f"Short-term endpoints, Table {number}", "")
        for (method, c, hypothesis), cells in groupby(
            rows, lambda row: (row["method"], row["c"], row["hypothesis"])
        ):
            subject = _case(number, method, float(c), hypothesis == "effect"), _TRIGGERS[number]
            found = runner.rows(timed_look, subject, TRIALS, QUICK_TRIALS)
            means = dict(zip(MEASURES, found.mean(axis=0), strict=True))
            for row in cells:
                cell = _cell(means[row["measure"]], row, widening(TRIALS, len(found)))
                table.rows[f"{method}, c = {c}, {hypothesis}"][row["measure"]] = cell
        table.legend = (
            f"Ours (calibrated; printed), from {len(found):,} trials, judged against the "
            f"calibrated value. Allowed at {TRIALS:,}: 10 days, 0.005 on the fraction, 25 "
            "patients, and 3.5 points on a rate, or 1.2 if it is under 5% or over 95%."
        )
        yield table


def _cell(ours: float, row: dict[str, str], wider: float) -> Cell:
    target, digits = float(row["calibrated"]), len(row["calibrated"].partition(".")[2])
    on_a_rate = 3.5 if 5 <= target <= 95 else 1.2
    allowed = {"day": 10, "fraction": 0.005, "mean size": 25}.get(row["measure"], on_a_rate)
    text = f"{ours:.{digits}f} ({row['calibrated']}; {row['printed']})"
    return within(text, ours - target, allowed * wider)


def _case(table: str, method: str, c: float, effect: bool) -> Case:
    weight = _TABLE_6_WEIGHTS[c] if table == "6" else 0.5
    design: Keys = {
        "looks": {"at": [1200 if table in "25" else 950], "planned": [weight]},
        "efficacy": {"family": "none"},
        "futility": {"family": "lan-demets-obf", "inflate": False},
    }
    model: Keys = {"effect_scale": c * effect}
    if table == "2":
        model = {"effect_scale": effect * 1, "coefficients": {"z": 0.39 * c, "treated:z": 0.17 * c}}
    elif table == "5":
        design["sample_size"] = 842
    else:
        rule = {"rule": "conditional-power", "effect": "observed", "allow_decrease": True}
        design["reestimation"] = rule | {"max_sample_size": 1276}
    changes = {"design": design, "scenario": {"primary": model}}
    name = "baseline-only" if table == "2" else "short-term"
    return setting(name, _METHODS[method], PUBLISHED, changes)


def timed_look(subject: tuple[Case, str], seed: int, numbers: range) -> Floats:
    """The columns are MEASURES."""
    case, trigger = subject
    timing, population, rows = VirtualTrials(case), VirtualTrials(case), []
    for number in numbers:
        day = _day(timing, trigger, seed, number)
        population.protocol = replace(timing.protocol, look_times=(day,))
        looks = conduct(population, seed, number).looks
        fraction = looks[0].estimates.estimated["primary"].fraction
        stopped = looks[0].recommendation == "stop-for-futility"
        rejected = looks[-1].recommendation in REJECTIONS
        rows.append((day, fraction, 100 * stopped, 100 * rejected, looks[-1].estimates.enrolled))
    return np.array(rows, dtype=np.float64)


def _day(population: VirtualTrials, trigger: str, seed: int, number: int) -> float:
    """When the trigger is met. A fraction rises at about the pace of recruitment."""
    protocol, (patients, arms) = population.protocol, population.trial(seed, number)
    if trigger == "enrolled":
        return float(patients.entry[_ENROLLED - 1])
    progress, day = Progress(protocol.sample_size), protocol.look_times[0]
    for _ in range(3):
        cut = cut_at(patients, day)
        if trigger == "blinded":
            fraction = blinded_fraction(protocol, progress, cut).fraction
        else:
            unblinded = compared_arms(cut, arms[: len(cut.patients.entry)])
            found, _ = estimate_look(
                LookContext(protocol, progress, [], DueLook("interim", day, 1)), unblinded
            )
            fraction = found.estimated["primary"].fraction
        day += (0.5 - fraction) * protocol.sample_size / population.accrual.rate
    return day
