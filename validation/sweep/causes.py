"""What the sweep found, each by itself: a graph or a futility rule can hide part of an excess."""

from collections.abc import Iterator

from runner import Runner
from verdicts import Table

from sweep.choices import FACTORS, label
from sweep.report import row_of
from sweep.trials import QUICK_TRIALS, Cell

TRIALS = 40_000

PLAIN = {factor: levels[0] for factor, levels in FACTORS.items()} | {
    "estimator": "completers",
    "timing": "outcomes",
}
_ORDINAL = {"estimator": "ipw", "estimand": "ordinal", "truth": "rare events"}
_RATES = {"estimator": "negative-binomial", "estimand": "rate-ratio"}
_RESIZED = {"reestimation": "gao-ware-mehta"}
CAUSES = (
    _ORDINAL | _RESIZED,
    _ORDINAL | _RESIZED | {"estimator": "completers"},
    _ORDINAL | _RESIZED | {"truth": "small trial"},
    _ORDINAL | {"allocation": "2:1", "margin": "margin", "boundary": "pocock"},
    _ORDINAL | {"allocation": "2:1", "boundary": "pocock"},
    _ORDINAL | _RESIZED | {"estimator": "completers", "allocation": "2:1", "margin": "margin"},
    _RATES | _RESIZED | {"truth": "rare events"},
    _RATES | {"allocation": "2:1", "truth": "skew"},
    {"estimator": "mmrm", "allocation": "1:2", "truth": "skew"},
    {"estimator": "sequential-regression", "allocation": "1:2", "truth": "skew"},
    {"boundary": "pocock", "truth": "drift"},
    {"estimator": "kaplan-meier", "estimand": "rmst-difference", "allocation": "2:1"}
    | {"margin": "margin", "boundary": "pocock", "truth": "common events"},
)


def tables(runner: Runner) -> Iterator[Table]:
    table = Table("The sweep's findings by themselves", "One hypothesis, and no futility rule.")
    few = runner.trials or (QUICK_TRIALS if runner.quick else 0)
    for choices in CAUSES:
        cell = Cell(0, PLAIN | choices, "null")
        cell.extend(runner, few or TRIALS)
        table.rows[label(cell.choices)] = row_of(cell, None if few else TRIALS)
    yield table
