"""The error rates of the log-rank tests, with three looks by events."""

from collections.abc import Iterator

from error_rates import MIRRORED, REJECTED, null_decisions
from runner import Runner
from settings import Keys, setting
from verdicts import Table, count, tails

TRIALS, QUICK_TRIALS = 40_000, 150

UNEQUAL: Keys = {"design": {"treated_share": 2 / 3}}
POCOCK: Keys = {"design": {"efficacy": {"family": "lan-demets-pocock"}}}
PROGNOSTIC: Keys = {
    "scenario": {"primary": {"relative_hazards": {"stage": 3, "site=b": 2, "site=d": 0.5}}}
}
STRATIFIED: Keys = {"primary": {"strata": ["site", "stage"]}}
LARGER: Keys = {"design": {"sample_size": 300, "events": 180, "looks": {"events": [60, 120]}}}
_ADJUSTED: Keys = {
    "primary": {"baseline": ["x", "w", "stage"]},
    "scenario": {"primary": {"correlation": {"x": 0.6, "w": 0.4}}},
}
_MARGIN: Keys = {"primary": {"margin": 1.3}, "scenario": {"primary": {"effect": 1.3}}}
_RULE: Keys = {
    "rule": "conditional-power",
    "effect": "observed",
    "max_events": 120,
    "max_sample_size": 200,
}
_RESIZED: Keys = {"design": {"reestimation": _RULE}}
_BY_CALENDAR: Keys = {
    "design": {
        "events": None,
        "looks": {"events": None, "at": [9, 15], "final": 24},
        "spending_time": "calendar",
    }
}

SETTINGS: dict[str, tuple[Keys, ...]] = {
    "1:1": (),
    "2:1": (UNEQUAL,),
    "1:1, Pocock-type": (POCOCK,),
    "2:1, Pocock-type": (UNEQUAL, POCOCK),
    "2:1, eight strata": (UNEQUAL, PROGNOSTIC, STRATIFIED),
    "2:1, at a margin of 1.3": (UNEQUAL, _MARGIN),
    "1:1, events re-estimated up to 120": (_RESIZED,),
    "1:1, looks and spending by the calendar": (_BY_CALENDAR,),
    "adjusted, 1:1": (_ADJUSTED,),
    "adjusted, 2:1, Pocock-type": (_ADJUSTED, UNEQUAL, POCOCK),
    "adjusted, 1:1, events re-estimated up to 120": (_ADJUSTED, _RESIZED),
    "adjusted, 1:1, Pocock-type, 180 events, all entering at once": (
        _ADJUSTED,
        LARGER,
        POCOCK,
        {"scenario": {"accrual": {"over": 0.01}}},
    ),
}


def tables(runner: Runner) -> Iterator[Table]:
    table = Table(
        "Error rates of the log-rank tests",
        "Looks at 20, 40 and 60 events among 100 patients, with O'Brien-Fleming-type spending, "
        "unless the row says otherwise. Three covariates explain half of the times' normal scores.",
    )
    for label, changes in SETTINGS.items():
        rows = null_decisions(runner, setting("events", *changes), TRIALS, QUICK_TRIALS)
        table.rows[label] = {
            "Trials": count(rows),
            **tails(rows[:, REJECTED], rows[:, MIRRORED], TRIALS),
        }
    yield table
