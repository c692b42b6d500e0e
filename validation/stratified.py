"""The error rates and the power under stratified randomization, with three looks."""

from collections.abc import Iterator

from error_rates import MIRRORED, REJECTED, decisions, null_decisions
from event_driven import LARGER, PROGNOSTIC, STRATIFIED, UNEQUAL
from runner import Runner
from settings import Keys, keys_of, setting
from verdicts import Table, count, mean, tails

TRIALS, POWER_TRIALS, QUICK_TRIALS = 20_000, 4000, 300

_BLOCKS: Keys = {"design": {"randomization": keys_of("stratified")["design"]["randomization"]}}
_OF_SIX: Keys = {"design": {"randomization": {"block_size": 6}}}
_MINIMIZED: Keys = {"design": {"randomization": {"method": "minimization", "block_size": None}}}
_SIMPLE: Keys = {"design": {"randomization": None}}
_RISK: Keys = {
    "primary": {"estimand": "risk-difference"},
    "scenario": {"primary": {"sd": None, "risk": 0.3}},
}
_MANTEL: Keys = {"primary": {"method": "mantel-haenszel", "strata": ["site", "stage"]}}
_MARGIN: Keys = {
    "primary": {"margin": -0.1},
    "scenario": {
        "primary": {
            "model": "regression",
            "risk": None,
            "correlation": None,
            "coefficients": {"intercept": -0.405465, "treated": -0.441833},
        }
    },
}
_RESIZED: Keys = {
    "design": {
        "reestimation": {"rule": "conditional-power", "effect": "observed", "max_sample_size": 600}
    }
}
_RMST: Keys = {
    "primary": {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "event"},
    "scenario": {"primary": {"sd": None, "survival": 0.5}},
}


def _by(method: str) -> Keys:
    return {"primary": {"method": method, "baseline": ["x"]}}


SETTINGS: dict[str, tuple[str, *tuple[Keys, ...]]] = {
    "mean, completers": ("stratified",),
    "mean, aipw, 2:1": ("stratified", _by("aipw"), UNEQUAL, _OF_SIX),
    "mean, completers, re-estimated": ("stratified", _RESIZED),
    "risk, ipw": ("stratified", _RISK, {"primary": {"method": "ipw"}}),
    "risk, sequential-regression": ("stratified", _RISK, _by("sequential-regression")),
    "restricted mean": ("stratified", _RMST),
    "log-rank, 60 events": ("events", PROGNOSTIC, _BLOCKS),
    "log-rank, 180 events, 2:1": ("events", PROGNOSTIC, _BLOCKS, LARGER, UNEQUAL, _OF_SIX),
    "stratified log-rank, minimization": ("events", PROGNOSTIC, STRATIFIED, _BLOCKS, _MINIMIZED),
    "mantel-haenszel": ("stratified", _RISK, _MANTEL),
    "mantel-haenszel, 2:1, at a margin of 0.1": (
        "stratified",
        _RISK,
        _MANTEL,
        _MARGIN,
        UNEQUAL,
        _OF_SIX,
    ),
    "mantel-haenszel, re-estimated": ("stratified", _RISK, _MANTEL, _RESIZED),
}


def tables(runner: Runner) -> Iterator[Table]:
    table = Table(
        "Error rates under stratified randomization",
        "Permuted blocks within eight strata, unless the row says minimization. Trials that events "
        "do not drive have 300 patients.",
    )
    for label, (name, *changes) in SETTINGS.items():
        rows = null_decisions(runner, setting(name, *changes), TRIALS, QUICK_TRIALS)
        table.rows[label] = {
            "Trials": count(rows),
            **tails(rows[:, REJECTED], rows[:, MIRRORED], TRIALS),
        }
    yield table
    table = Table("Power under stratified randomization", "For the mean, by completers.")
    for label, changes in {"simple": [_SIMPLE], "minimization": [_MINIMIZED], "blocks": []}.items():
        case = setting("stratified", *changes, effect=True)
        rows = runner.rows(decisions, case, POWER_TRIALS, QUICK_TRIALS)
        table.rows[label] = {"Power": mean(rows[:, REJECTED], 3)}
    yield table
