"""Designs in which the usual formulas run liberal: a skewed estimate, or looks close together."""

from collections.abc import Iterator

from error_rates import REJECTED, decisions
from runner import Runner
from settings import COMPLETERS, PUBLISHED, UNADJUSTED, Keys, setting
from verdicts import Table, count, error_rate, mean

TRIALS, QUICK_TRIALS = 40_000, 400

_UNEQUAL: Keys = {"design": {"treated_share": 2 / 3}}
_MARGIN: Keys = {
    "primary": {"benefit": "lower", "margin": 0.05},
    "scenario": {"primary": {"risk": 0.05, "effect": 0.05}},
}
_REGRESSION: Keys = {"primary": {"method": "sequential-regression", "final_analysis": "adjusted"}}
_NORMAL: Keys = {
    "design": {"sample_size": 300},
    "primary": {"estimand": "mean-difference"},
    "scenario": {"accrual": {"over": 300}, "primary": {"risk": None, "sd": 1}},
}
_FEW_DEATHS: Keys = {
    "design": {"looks": {"at": None}},
    "primary": {"benefit": "lower", "effect": None},
    "scenario": {"primary": {"survival": 0.85}},
}


def _resized(size: int, at: list[float], planned: list[float]) -> Keys:
    rule = {"rule": "fixed-increase", "zone": [0.5, 0.9], "max_sample_size": size, "look": 1}
    return {"design": {"looks": {"at": at, "planned": planned}, "reestimation": rule}}


SETTINGS: dict[str, tuple[str, *tuple[Keys, ...]]] = {
    "Risk 0.1, 2:1, completers": ("rare", _UNEQUAL, COMPLETERS),
    "Risk 0.1, 2:1, AIPW": ("rare", _UNEQUAL),
    "Risk 0.1, 2:1, sequential regression": ("rare", _UNEQUAL, _REGRESSION),
    "RMST, 15% events, 2:1": ("survival", _UNEQUAL, UNADJUSTED, _FEW_DEATHS),
    "RMST, 4% events, 2:1": (
        "survival",
        _UNEQUAL,
        UNADJUSTED,
        _FEW_DEATHS,
        {"scenario": {"dropout": None, "primary": {"survival": 0.96}}},
    ),
    "Risk 0.05, at a margin of 0.05, AIPW": ("rare", _MARGIN),
    "The same, orthogonalised against a look at 95%": (
        "rare",
        _MARGIN,
        {"design": {"looks": {"at": [580]}, "increments": "orthogonalised"}},
    ),
    "Combination, a look planned at 50% held at 95%": (
        "rare",
        _NORMAL,
        COMPLETERS,
        _resized(300, [295], [0.5]),
    ),
    "The same by AIPW": ("rare", _NORMAL, _resized(300, [295], [0.5])),
    "Combination, looks planned at 40% and 70% held at 71% and 73%": (
        "rare",
        _NORMAL,
        COMPLETERS,
        _resized(450, [222, 228], [0.4, 0.7]),
    ),
}


def tables(runner: Runner) -> Iterator[Table]:
    table = Table(
        "Skewed estimates and close looks",
        "One-sided error at a nominal 0.025, in the liberal tail. Only the default is judged.",
    )
    for label, changes in SETTINGS.items():
        published, corrected = (
            runner.rows(decisions, setting(*changes, variance), TRIALS, QUICK_TRIALS)[:, REJECTED]
            for variance in (PUBLISHED, {})
        )
        table.rows[label] = {
            "Trials": count(corrected),
            "`published`": mean(published),
            "`corrected`": error_rate(corrected, TRIALS),
        }
    yield table
