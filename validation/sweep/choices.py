"""The choices that make a plan and its truth, and those that cannot go together."""

from collections.abc import Mapping
from typing import NamedTuple

Choices = Mapping[str, str]

BINARY = ("risk-difference", "risk-ratio", "odds-ratio")
AT_A_FIXED_TIME = ("mean-difference", *BINARY, "ordinal")
OVER_TIME = ("hazard-ratio", "rmst-difference", "rate-ratio")
SPENDING = ("lan-demets-obf", "lan-demets-pocock", "kim-demets", "hwang-shih-decani")
PROMISING_ZONE = ("gao-ware-mehta", "fixed-increase", "tapered")
UNBLINDED = ("conditional-power", *PROMISING_ZONE)
REFINED = ("refined", "refined-sufficient")
GATED = ("level-alpha", *REFINED)
GRAPHS = ("two endpoints", "two arms", "a subgroup")

ESTIMANDS = {
    "log-rank": ("hazard-ratio",),
    "kaplan-meier": ("rmst-difference",),
    "completers": AT_A_FIXED_TIME,
    "mantel-haenszel": BINARY,
    "ipw": AT_A_FIXED_TIME,
    "aipw": AT_A_FIXED_TIME,
    "sequential-regression": AT_A_FIXED_TIME[:-1],
    "mmrm": ("mean-difference",),
    "negative-binomial": ("rate-ratio",),
}
FACTORS = {
    "estimator": (*ESTIMANDS,),
    "estimand": (*AT_A_FIXED_TIME, *OVER_TIME),
    "covariates": ("unadjusted", "adjusted"),
    "allocation": ("1:1", "2:1", "1:2"),
    "randomization": ("simple", "blocks", "stratified blocks", "minimization"),
    "margin": ("superiority", "margin"),
    "sides": ("one-sided", "two-sided"),
    "timing": ("calendar", "enrolled", "outcomes", "events", "information", "maximum information"),
    "boundary": (
        *SPENDING,
        "obrien-fleming",
        "pocock",
        "wang-tsiatis",
        "haybittle-peto",
        "stated",
        "none",
    ),
    "futility": ("none", "beta spending", "binding", "fixed-z", "conditional-power", "stated"),
    "reestimation": ("none", "blinded", *UNBLINDED),
    "procedure": ("alone", *GATED, *GRAPHS),
    "truth": (
        "skew",
        "rare events",
        "common events",
        "drift",
        "unequal dropout",
        "late reporting",
        "off schedule",
        "small trial",
    ),
}


class Exclusion(NamedTuple):
    """No plan makes one of the listed choices for every factor named."""

    choices: Mapping[str, tuple[str, ...]]
    refusal: str = ""  # words of `check`'s; without them, the combination means nothing

    def bars(self, choices: Choices) -> bool:
        return all(choices.get(factor) in levels for factor, levels in self.choices.items())


def _no(refusal: str = "", /, **choices: str | tuple[str, ...]) -> Exclusion:
    listed = {key: (each,) if isinstance(each, str) else each for key, each in choices.items()}
    return Exclusion(listed, refusal)


def _but(factor: str, *levels: str) -> tuple[str, ...]:
    return tuple(level for level in FACTORS[factor] if level not in levels)


EXCLUSIONS = (
    *(_no(estimator=name, estimand=_but("estimand", *own)) for name, own in ESTIMANDS.items()),
    _no(estimator=("completers", "mantel-haenszel", "ipw"), covariates="adjusted"),
    _no(estimator="aipw", covariates="unadjusted"),
    _no(estimand="mean-difference", truth=("rare events", "common events")),
    _no(estimand=(*BINARY, "ordinal"), covariates="unadjusted", truth="skew"),
    _no(estimand=OVER_TIME, truth="late reporting"),
    _no(estimand=("odds-ratio", "ordinal", "hazard-ratio"), margin="margin", truth="drift"),
    _no("needs a one-sided test", margin="margin", sides="two-sided"),
    _no("estimand: hazard-ratio", timing="events", estimand=_but("estimand", "hazard-ratio")),
    _no("events fixes the information", timing="events", reestimation="blinded"),
    _no("if either is a hazard ratio", estimand="hazard-ratio", procedure=REFINED),
    _no("is a hazard ratio", estimand="hazard-ratio", procedure=GATED, reestimation=UNBLINDED),
    _no("boundaries at", procedure=REFINED, boundary=_but("boundary", "obrien-fleming", "pocock")),
    _no("a one-sided test", procedure=REFINED, sides="two-sided"),
    _no("not binding", procedure=REFINED, futility="binding"),
    _no("only a non-binding futility rule", sides="two-sided", futility="binding"),
    _no(
        "a promising-zone rule",
        procedure="refined-sufficient",
        reestimation=_but("reestimation", *PROMISING_ZONE),
    ),
    _no("a graph cannot count on", procedure=GRAPHS, futility="binding"),
    _no("share one endpoint", procedure="two endpoints", reestimation=UNBLINDED),
    _no("spending", procedure=GRAPHS, boundary=_but("boundary", *SPENDING, "none")),
)


def allowed(choices: Choices) -> bool:
    """Also of choices that are not complete."""
    return not any(exclusion.bars(choices) for exclusion in EXCLUSIONS)


def label(choices: Choices) -> str:
    """Without the plainest choices."""
    named = {"boundary": "boundary ", "futility": "futility ", "reestimation": "re-estimation "}
    plain = ("unadjusted", "1:1", "simple", "superiority", "one-sided", "none", "alone")
    return ", ".join(
        named.get(factor, "") + choices[factor]
        for factor in FACTORS
        if choices[factor] not in plain or factor == "boundary"
    )
