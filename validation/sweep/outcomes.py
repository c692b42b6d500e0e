"""An endpoint for a set of choices: its keys in the plan, and how its outcomes arise."""

import math
from typing import NamedTuple

import numpy as np
from settings import Keys

from sweep.choices import BINARY, Choices

FOLLOW_UP = 90
_DRIFT = 3.0  # the mean z of the design effect, which gives about 85% power

_RISKS = {"rare events": 0.06, "common events": 0.9}
_SURVIVAL = {"rare events": 0.9, "common events": 0.15}
_MEAN_COUNTS = {"rare events": 0.15, "common events": 6.0}
_CATEGORIES = {"rare events": (0.85, 0.07, 0.05, 0.03), "common events": (0.03, 0.05, 0.07, 0.85)}


class Outcome(NamedTuple):
    keys: Keys  # of the endpoint
    model: Keys  # of the scenario, without an effect
    later: Keys  # what drift changes
    shift: float  # an effect that the trial is powered for, on the natural scale
    events: int = 0  # to expect, of a hazard ratio


def outcome_of(choices: Choices, patients: int, name: str) -> Outcome:
    """`benefit` makes `shift` the design effect or, with a margin, that margin."""
    estimand, truth = choices["estimand"], choices["truth"]
    unit = _DRIFT * 2 / math.sqrt(patients)  # for an outcome with a standard deviation of 1
    if estimand == "mean-difference":
        model = {"mean": 0, "sd": 1} | ({"skewness": 2.5} if truth == "skew" else {})
        found = Outcome({"benefit": "higher"}, model, {"mean": 0.7, "sd": 1.5}, unit)
    elif estimand in BINARY:
        found = _binary(estimand, _RISKS.get(truth, 0.3), unit)
    elif estimand == "ordinal":
        shares = _CATEGORIES.get(truth, (0.15, 0.25, 0.35, 0.25))
        ratio = math.exp(unit * math.sqrt(3 / (1 - sum(share**3 for share in shares))))
        keys = {"estimand": "odds-ratio", "categories": [*"abcd"], "benefit": "lower"}
        later = {"probabilities": (0.3, 0.35, 0.25, 0.1)}
        found = Outcome(keys, {"probabilities": shares}, later, ratio)
        if truth == "rare events":
            found = _reversed(found)._replace(shift=1 / ratio)
    elif estimand == "rate-ratio":
        found = _count(_MEAN_COUNTS.get(truth, 1.0), 2.0 if truth == "skew" else 0.5, unit, name)
    else:
        found = _time_to_event(choices, _SURVIVAL.get(truth, 0.55), patients, unit, name)
    keys = {"estimand": estimand, "outcome": name, "follow_up": FOLLOW_UP} | found.keys
    found = _analysed(choices, found._replace(keys=keys), name)
    if choices["margin"] == "superiority":
        return found._replace(keys=found.keys | {"effect": found.shift})
    found = _reversed(found)
    return found._replace(keys=found.keys | {"margin": found.shift, "effect": no_effect(choices)})


def no_effect(choices: Choices) -> float:
    return 0.0 if choices["estimand"].endswith("difference") else 1.0


def _reversed(outcome: Outcome) -> Outcome:
    other = "lower" if outcome.keys["benefit"] == "higher" else "higher"
    return outcome._replace(keys=outcome.keys | {"benefit": other})


def _binary(estimand: str, risk: float, unit: float) -> Outcome:
    """The shift is towards a half, where there is room for it."""
    side = 1 if risk < 0.5 else -1
    treated = math.sin(math.asin(math.sqrt(risk)) + side * unit / 2) ** 2
    shift = {
        "risk-difference": treated - risk,
        "risk-ratio": treated / risk,
        "odds-ratio": treated / (1 - treated) * (1 - risk) / risk,
    }[estimand]
    keys = {"benefit": "higher" if side > 0 else "lower"}
    return Outcome(keys, {"risk": risk}, {"risk": 0.12}, shift)


def _count(mean: float, dispersion: float, unit: float, name: str) -> Outcome:
    keys = {"benefit": "lower", "file": f"{name}.csv", "last_contact": "last_seen"}
    model = {"rate": {"events": mean, "per": FOLLOW_UP}, "dispersion": dispersion}
    later = {"rate": {"events": mean / 2, "per": FOLLOW_UP}}
    return Outcome(keys, model, later, math.exp(-unit * math.sqrt(1 / mean + dispersion)))


def _time_to_event(
    choices: Choices, survival: float, patients: int, unit: float, name: str
) -> Outcome:
    """Skew puts most of the hazard into the first sixth of the follow-up."""
    hazard = -math.log(survival) / FOLLOW_UP
    keys: Keys = {"benefit": "higher", "event": f"{name}_event"}
    model: Keys = {"hazard": hazard}
    if choices["truth"] == "skew":
        model = {"hazard": [4 * hazard, 0.4 * hazard], "changes_at": [FOLLOW_UP / 6]}
    later = {"hazard": hazard / 2}
    if choices["estimand"] == "hazard-ratio":
        events = round(patients * (1 - survival))
        if choices["timing"] == "events":
            keys["follow_up"] = None
        return Outcome(keys, model, later, math.exp(-_DRIFT * 2 / math.sqrt(events)), events)
    times = np.minimum(-np.log(np.linspace(0.0005, 0.9995, 1000)) / hazard, FOLLOW_UP)
    shift = round(unit * float(times.std()), 6)
    found = Outcome(keys, model, later, shift)
    return found if survival < 0.5 else _reversed(found)._replace(shift=-shift)


def _analysed(choices: Choices, outcome: Outcome, name: str) -> Outcome:
    """With the estimator's own keys, and what it needs measured."""
    method, adjusted = choices["estimator"], choices["covariates"] == "adjusted"
    keys, model = outcome.keys | {"method": method}, dict(outcome.model)
    model["correlation"] = {"x": 0.45} if adjusted else {}
    if adjusted:
        keys["baseline"] = ["x"]
    stratified = choices["randomization"] in ("stratified blocks", "minimization")
    if method == "mantel-haenszel" or (method == "log-rank" and stratified):
        keys["strata"] = ["site"]
    # The site is prognostic wherever that leaves the effect that is tested as it is stated.
    within = choices["procedure"] == "a subgroup" and choices["margin"] == "margin"
    if method == "log-rank" and stratified:
        model["relative_hazards"] = {"site=c": 1.8, "site=d": 1.8}
    elif not (within or (method, choices["estimand"]) == ("mantel-haenszel", "odds-ratio")):
        model["correlation"]["site"] = 0.3
    if method == "aipw":
        keys["time_varying"] = [f"{name}_state"]
        model["measurements"] = {f"{name}_state": {"at": [0, 40], "correlation": [0.2, 0.6]}}
    if method in ("sequential-regression", "mmrm"):
        keys["short_term"] = {f"{name}_early": 40}
        model["measurements"] = {f"{name}_early": {"correlation": 0.6}}
    if method == "sequential-regression" and adjusted:
        keys["final_analysis"] = "adjusted"
    if method == "mmrm":
        keys |= {"covariance": "by-arm", "by_visit": keys.get("baseline", [])}
    if choices["truth"] in ("unequal dropout", "late reporting"):
        keys["dropout"] = "left"
        if "event" not in keys and method != "negative-binomial":
            keys |= {"missing_outcome": "censor", "known_at": f"{name}_known"}
    return outcome._replace(keys=keys, model=model)
