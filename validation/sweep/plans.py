"""A set of choices as a plan, with a scenario under the null and one under the design effect."""

import math

from settings import COMMON, Keys, laid_over

from sweep.choices import GATED, GRAPHS, REFINED, UNBLINDED, Choices
from sweep.outcomes import FOLLOW_UP, Outcome, no_effect, outcome_of

ACCRUAL = 360

_SHARES = {"1:1": 1 / 2, "2:1": 2 / 3, "1:2": 1 / 3}
_PARAMETERS = {"kim-demets": 2, "hwang-shih-decani": -2, "wang-tsiatis": 0.25}
_FUTILITY: dict[str, Keys | None] = {
    "none": None,
    "beta spending": {"family": "hwang-shih-decani", "parameter": -2},
    "binding": {"family": "lan-demets-obf", "binding": True},
    "fixed-z": {"family": "fixed-z", "parameter": 0},
    "conditional-power": {"family": "conditional-power", "parameter": 0.2},
    "stated": {"family": "stated"},
}


def plan_keys(choices: Choices) -> Keys:
    patients, procedure = 90 if choices["truth"] == "small trial" else 300, choices["procedure"]
    names = ["y", "w"] if procedure in (*GATED, "two endpoints") else ["y"]
    outcomes = {name: outcome_of(choices, patients, name) for name in names}
    if procedure == "two arms":
        share = _SHARES[choices["allocation"]]
        patients = round(patients * (1 + share))
    keys: Keys = {
        "data": {"cut": {"file": "cut.txt"}},
        "design": _design(choices, patients, outcomes["y"].events),
        **_by_endpoint(choices, {name: each.keys for name, each in outcomes.items()}),
        "scenarios": _scenarios(choices, outcomes),
    }
    if choices["estimator"] == "aipw":
        keys["data"]["visits"] = {"file": "visits.csv", "time": "day"}
    return laid_over(laid_over(COMMON, keys), _procedure(choices, outcomes["y"].events))


def _by_endpoint(choices: Choices, sections: dict[str, Keys]) -> Keys:
    if choices["procedure"] in GRAPHS:
        return {"endpoints": sections}
    return dict(zip(("primary", "secondary"), sections.values(), strict=False))


def _design(choices: Choices, patients: int, events: int) -> Keys:
    fractions = [0.5] if choices["procedure"] in REFINED else [0.4, 0.7]
    sides, family = 2 if choices["sides"] == "two-sided" else 1, choices["boundary"]
    design: Keys = {
        "alpha": 0.025 * sides,
        "sides": sides,
        "power": 0.85,
        "sample_size": patients,
        "treated_share": _SHARES[choices["allocation"]],
        "randomization": _randomization(choices),
        "recruitment": {"start": 0, "end": ACCRUAL},
        "efficacy": {"family": family, "parameter": _PARAMETERS.get(family)},
        "futility": _FUTILITY[choices["futility"]],
        **_timing(choices, fractions, patients, events),
    }
    if family == "stated":
        design["efficacy"]["z"] = [3.0, 2.6]
    if choices["futility"] == "stated":
        design["futility"] = {"family": "stated", "z": [-0.3, 0.5][: len(fractions)]}
    rule = choices["reestimation"]
    if rule == "blinded":
        design["blinded_reestimation"] = {
            "enrolled": patients // 2,
            "max_sample_size": 2 * patients,
        }
        design["looks"].setdefault("check_every", 60)
    elif rule in UNBLINDED:
        how = {"effect": "observed"} if rule == "conditional-power" else {"zone": [0.3, 0.8]}
        cap = {"max_events": 2 * events} if choices["timing"] == "events" else {}
        design["reestimation"] = {"rule": rule, "max_sample_size": 2 * patients, **how, **cap}
    return design


def _randomization(choices: Choices) -> Keys:
    return {
        "simple": {"method": "simple"},
        "blocks": {"method": "permuted-blocks"},
        "stratified blocks": {"method": "permuted-blocks", "strata": ["site"]},
        "minimization": {"method": "minimization", "strata": ["site"]},
    }[choices["randomization"]]


def _timing(choices: Choices, fractions: list[float], patients: int, events: int) -> Keys:
    """Off schedule, counts are planned for other fractions, and blinded checks are far apart."""
    timing, off = choices["timing"], choices["truth"] == "off schedule"
    held = [fraction + 0.2 for fraction in fractions] if off else fractions
    if timing == "calendar":
        times = [FOLLOW_UP * 0.75 + ACCRUAL * fraction for fraction in fractions]
        return {"looks": {"at": times, "planned": fractions}}
    if timing.endswith("information"):
        looks = {"information": fractions, "check_every": 110 if off else 55}
        return {"looks": looks, "monitoring": "information" if timing != "information" else None}
    if timing == "events":
        counts = [math.ceil(events * fraction) for fraction in held]
        return {"events": events, "looks": {"events": counts, "planned": fractions}}
    ahead = 0.09 if timing == "enrolled" else 0.0
    counts = [round(patients * (fraction + ahead)) for fraction in held]
    return {"looks": {timing: counts, "planned": fractions}}


def _procedure(choices: Choices, events: int) -> Keys:
    procedure, counted = choices["procedure"], events if choices["timing"] == "events" else None
    if procedure in GATED:
        return {"design": {"gatekeeping": {"procedure": procedure, "events": counted}}}
    if procedure == "two endpoints":
        return {"hypotheses": {"y": {}, "w": {"events": counted}}}
    if procedure == "a subgroup":
        return {
            "populations": {"north": {"where": {"site": ["a", "b"]}, "share": 0.6}},
            "hypotheses": {"y": {}, "north": {"population": "north"}},
        }
    if procedure == "two arms":
        treated, control = map(int, choices["allocation"].split(":"))
        ratio = {"control": control, "low": treated, "high": treated}
        return {
            "data": {"allocation": {"treatment": None, "treatments": {"high": "1", "low": "2"}}},
            "design": {"treated_share": None, "ratio": ratio, "selection": {"look": 1, "keep": 1}},
            "hypotheses": {"high": {"arm": "high"}, "low": {"arm": "low"}},
        }
    return {}


def _scenarios(choices: Choices, outcomes: dict[str, Outcome]) -> Keys:
    """Under `effect`, only the lead has one, except that a subgroup shares it."""
    truth, shift, none = choices["truth"], outcomes["y"].shift, no_effect(choices)
    null, effect = (shift, none) if choices["margin"] == "margin" else (none, shift)
    models = {name: each.model | {"effect": null} for name, each in outcomes.items()}
    if "w" in models:
        lead = "y" if choices["procedure"] in GRAPHS else "primary"
        models["w"] = laid_over(models["w"], {"correlation": {lead: 0.7}})
    scenario: Keys = {
        "accrual": {"over": ACCRUAL},
        "baseline": {
            "site": {"probabilities": {"a": 0.4, "b": 0.2, "c": 0.3, "d": 0.1}},
            "x": {"shape": 1} if truth == "skew" else {},
        },
        **_by_endpoint(choices, models),
        "ignore_futility": choices["futility"] != "binding",
    }
    if truth == "drift":
        scenario["drift"] = _by_endpoint(choices, {n: each.later for n, each in outcomes.items()})
    elif truth == "unequal dropout":
        scenario["dropout"] = {"risk": 0.05, "treated_risk": 0.25, "by": FOLLOW_UP}
    elif truth == "late reporting":
        scenario["late_reporting"] = {"share": 0.15, "treated_share": 0.4, "up_to": 45}
    elif truth == "off schedule":
        scenario["accrual"] = {"over": ACCRUAL * 0.75}
    own = {"effect": effect}
    if choices["procedure"] == "two arms":
        own = {"effect_by_arm": {"high": effect}}
    with_effect = {"like": "null", "ignore_futility": False, **_by_endpoint(choices, {"y": own})}
    return {"null": scenario, "effect": with_effect}
