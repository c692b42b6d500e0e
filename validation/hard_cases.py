"""Designs in which Wald's test runs liberal: skew, margins, drift, dropouts and close looks."""

from collections.abc import Iterator

from error_rates import MIRRORED, REJECTED, decisions, null_decisions
from runner import Runner
from settings import COMPLETERS, IPW, PUBLISHED, UNADJUSTED, Keys, setting
from verdicts import Table, count, mean, tails

TRIALS, PUBLISHED_TRIALS, QUICK_TRIALS = 40_000, 5000, 150

Settings = dict[str, tuple[str, *tuple[Keys, ...]]]

_UNEQUAL: Keys = {"design": {"treated_share": 2 / 3}}
_MEAN: Keys = {"primary": {"estimand": "mean-difference"}}
_NORMAL: Keys = {"scenario": {"primary": {"risk": None, "sd": 1}}}
_RATIO: Keys = {"primary": {"estimand": "risk-ratio"}}
_REGRESSION: Keys = {"primary": {"method": "sequential-regression", "final_analysis": "adjusted"}}
_ONE_LOOK: Keys = {"design": {"looks": {"at": None}}}
_SIX_GRADES: Keys = {"design": {"sample_size": 200, "looks": {"at": [195]}}}
_MOSTLY_ONE_GRADE: Keys = {"scenario": {"primary": {"probabilities": [0.85] + [0.03] * 5}}}
_EARLY_DEATHS: Keys = {
    "design": {"sample_size": 800, "looks": {"at": [270]}},
    "primary": {
        "known_at": "day",
        "dropout": "left",
        "missing_outcome": "censor",
        "follow_up": 90,
        "benefit": "lower",
    },
    "scenario": {"accrual": {"over": 360}, "primary": {"risk": 0.3, "early": [0, 30]}},
}
_CENSORED: Keys = {"primary": {"missing_outcome": "censor"}}
_SHORT_TERM: Keys = {
    "primary": {"short_term": {"seen": 45}},
    "scenario": {"primary": {"measurements": {"seen": {"correlation": 0.5}}}},
}


def _size(patients: int, *looks: float) -> Keys:
    """One patient enters a day, and the looks fall at these shares of the outcomes."""
    at = [10 + share * patients for share in looks] or None
    design = {"sample_size": patients, "looks": {"at": at}}
    return {"design": design, "scenario": {"accrual": {"over": patients}}}


def _risk(risk: float, benefit: str = "lower", margin: float | None = None) -> Keys:
    truth = {"primary": {"risk": risk, "effect": margin}}
    return {"primary": {"benefit": benefit, "margin": margin}, "scenario": truth}


def _deaths(survival: float, margin: float | None = None) -> Keys:
    truth = {"dropout": None, "primary": {"survival": survival, "effect": margin}}
    return {"primary": {"effect": None, "margin": margin}, "scenario": truth}


def _drawn(**parameters: float) -> Keys:
    return {"scenario": {"primary": None, "baseline": None, "parameters": parameters}}


def _losing(control: float, treated: float) -> Keys:
    return {"scenario": {"dropout": {"risk": control, "treated_risk": treated}}}


def _resized(size: int, planned: list[float]) -> Keys:
    rule = {"rule": "conditional-power", "effect": "observed", "max_sample_size": size, "look": 1}
    return {"design": {"looks": {"planned": planned}, "reestimation": rule}}


def _promising(size: int, planned: list[float]) -> Keys:
    rule = {"rule": "fixed-increase", "zone": [0.5, 0.9], "max_sample_size": size, "look": 1}
    return {"design": {"looks": {"planned": planned}, "reestimation": rule}}


def _at(*times: float) -> Keys:
    return {"design": {"looks": {"at": list(times)}}}


_MARGIN, _RARE_MARGIN = _risk(0.05, margin=0.05), _risk(0.02, margin=0.05)
_FALLING = _drawn(first=0.3, last=0.1, patients=600)
_UNEQUAL_SURVIVAL = "survival", _UNEQUAL, UNADJUSTED
_PENDING: Keys = {"primary": {"follow_up": 150}}

SKEWED: Settings = {
    "Risk 0.1, 2:1, completers": ("rare", _UNEQUAL, COMPLETERS),
    "Risk 0.1, 2:1, AIPW": ("rare", _UNEQUAL),
    "Risk 0.1, 2:1, sequential regression": ("rare", _UNEQUAL, _REGRESSION),
    "Risk 0.1, 2:1, four looks": ("rare", _UNEQUAL, COMPLETERS, _size(600, 0.25, 0.5, 0.75)),
    "Ratio, risk 0.9, 2:1": ("rare", _UNEQUAL, COMPLETERS, _RATIO, _size(300, 0.5), _risk(0.9)),
    "Ratio, risk 0.9, at a margin of 0.9": (
        ("rare", COMPLETERS, _RATIO, _size(400, 0.5), _risk(0.9, "higher", 0.9))
    ),
    "Risk 0.05, at a margin of 0.05, AIPW": ("rare", _MARGIN),
    "Log-normal, 2:1": ("rare", _UNEQUAL, COMPLETERS, _MEAN, _size(200, 0.5), _drawn(sigma=1)),
    "Ordinal, 85% in one category, 2:1, completers": (
        ("ordinal", _UNEQUAL, COMPLETERS, _SIX_GRADES, _MOSTLY_ONE_GRADE)
    ),
    "The same by IPW": ("ordinal", _UNEQUAL, IPW, _SIX_GRADES, _MOSTLY_ONE_GRADE),
    "RMST, 15% events, 2:1": (*_UNEQUAL_SURVIVAL, _ONE_LOOK, _deaths(0.85)),
    "RMST, 4% events, 2:1": (*_UNEQUAL_SURVIVAL, _ONE_LOOK, _deaths(0.96)),
    "RMST, 2% events, at a margin of 3% of tau": (
        ("survival", UNADJUSTED, _ONE_LOOK, {"design": {"sample_size": 300}}, _deaths(0.98, -0.15))
    ),
}
DROPOUTS: Settings = {
    "Completers, 15% against 5% lost": ("rare", COMPLETERS, _EARLY_DEATHS, _losing(0.15, 0.05)),
    "The same by sequential regression": ("rare", _REGRESSION, _EARLY_DEATHS, _losing(0.15, 0.05)),
    "The same with a short-term endpoint": (
        ("rare", _REGRESSION, _EARLY_DEATHS, _SHORT_TERM, _losing(0.15, 0.05))
    ),
    "Completers, 10% lost in each arm": ("rare", COMPLETERS, _EARLY_DEATHS, _losing(0.1, 0.1)),
    "Completers, 2% against 0.5% lost": ("rare", COMPLETERS, _EARLY_DEATHS, _losing(0.02, 0.005)),
    "Scenario 1, 200 patients, 2% lost, the final look alone": (
        ("ordinal", _SIX_GRADES, _ONE_LOOK, _CENSORED, _losing(0.02, 0.02))
    ),
    "AIPW, 30% against 10% lost, 2:1": ("rare", _UNEQUAL, _EARLY_DEATHS, _losing(0.3, 0.1)),
}
STAGES: Settings = {
    "Risk falls from 0.3 to 0.1": (
        "rare",
        COMPLETERS,
        _size(600, 0.5),
        _FALLING,
        _resized(1800, [0.5]),
    ),
    "The same as a ratio, by AIPW with 25% pending": (
        ("rare", _RATIO, _size(600), _PENDING, _at(450), _FALLING, _resized(1800, [0.5]))
    ),
    "Risk falls from 0.5 to 0.1 after the first stage": (
        *("rare", COMPLETERS, _size(300, 0.4), _resized(600, [0.4]), _risk(0.5)),
        {"scenario": {"drift": {"after": 0.4, "primary": {"risk": 0.1}}}},
    ),
    "SD falls from 2 to 1, three stages": (
        *("rare", COMPLETERS, _MEAN, _size(300, 0.4, 0.7), _resized(600, [0.4, 0.7])),
        _drawn(first=2, last=1, patients=300, spread=1),
    ),
    "Log-normal": (
        "rare",
        COMPLETERS,
        _MEAN,
        _size(200, 0.5),
        _drawn(sigma=1),
        _resized(600, [0.5]),
    ),
    "RMST, 15% events, 2:1, resized": (
        *_UNEQUAL_SURVIVAL,
        _at(9),
        _deaths(0.85),
        _resized(1000, [0.5]),
    ),
    "Risk 0.05, at a margin of 0.05, AIPW, orthogonalised against a look at 95%": (
        ("rare", _MARGIN, _at(580), {"design": {"increments": "orthogonalised"}})
    ),
    "A look planned at 50% held at 95%": (
        ("rare", _MEAN, _NORMAL, COMPLETERS, _size(300, 0.95), _promising(300, [0.5]))
    ),
    "The same by AIPW": ("rare", _MEAN, _NORMAL, _size(300, 0.95), _promising(300, [0.5])),
    "The same at risk 0.02 and a margin of 0.05": (
        ("rare", _RARE_MARGIN, _size(600, 0.95), _promising(600, [0.5]))
    ),
    "Looks planned at 40% and 70% held at 71% and 73%": (
        ("rare", _MEAN, _NORMAL, COMPLETERS, _size(300, 0.71, 0.73), _promising(450, [0.4, 0.7]))
    ),
}
# These exceed the standard, and are shown without a verdict. A look warns where its data show them.
REMAINING: Settings = {
    f"Log-normal, the treated SD doubled, {ratio}": (
        ("rare", COMPLETERS, _MEAN, _size(200), _drawn(sigma=1, treated_scale=2), shares)
    )
    for ratio, shares in (("1:1", {}), ("2:1", _UNEQUAL))
}
REMAINING["Completers with early deaths, 1.5% against none lost"] = (
    "rare",
    COMPLETERS,
    _EARLY_DEATHS,
    _losing(0.015, 0),
)
REMAINING["RMST at a margin, three events to expect under control"] = (
    *("survival", UNADJUSTED, _ONE_LOOK, _deaths(0.97, -0.19)),
    {"design": {"sample_size": 150, "treated_share": 1 / 3}},
)
TABLES = {"Skewed estimates": SKEWED, "Early deaths and dropouts": DROPOUTS, "Stages": STAGES}


def tables(runner: Runner) -> Iterator[Table]:
    for title, settings in TABLES.items():
        table = Table(title, "Each tail's error at a nominal 0.025. Only the default is judged.")
        for label, changes in settings.items():
            rows = null_decisions(runner, setting(*changes), TRIALS, QUICK_TRIALS)
            usual = runner.rows(decisions, setting(*changes, PUBLISHED), PUBLISHED_TRIALS, 20)
            worse = max(usual[:, REJECTED], usual[:, MIRRORED], key=sum)
            table.rows[label] = {
                "Trials": count(rows),
                "`published`, worse tail": mean(worse, 3),
                **tails(rows[:, REJECTED], rows[:, MIRRORED], TRIALS),
            }
        yield table
    table = Table("What remains", "Each tail's error at a nominal 0.025.")
    for label, changes in REMAINING.items():
        rows = runner.rows(decisions, setting(*changes), TRIALS, QUICK_TRIALS)
        errors = {"Benefit": mean(rows[:, REJECTED]), "Harm": mean(rows[:, MIRRORED])}
        table.rows[label] = {"Trials": count(rows), **errors}
    yield table
