import pytest
from looks import plan_with

from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.protocol import protocol_of

SURVIVAL = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "event"}
AUGMENTED = {"primary": SURVIVAL | {"baseline": ["x"]}, "sample_size": 800}
VARYING = {"primary": {"method": "aipw", "time_varying": ["x"]}}
ORDINAL = {
    "method": "ipw",
    "estimand": "odds-ratio",
    "categories": [*"abc"],
    "benefit": "higher",
    "effect": 0.5,
}
RESIZED = {"reestimation": {"rule": "conditional-power", "max_sample_size": 600}}
POCOCK = {"efficacy": {"family": "lan-demets-pocock"}}


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        ({"primary": {"variance": "published"}}, "exceeds 0.028"),
        ({"primary": SURVIVAL, "sample_size": 60}, "under 100 patients"),
        ({"primary": SURVIVAL | {"margin": -1}}, "0.028 at a nominal 0.025 if events are rare"),
        (
            {"primary": {"method": "completers", "known_at": "day", "missing_outcome": "censor"}}
            | {"looks": {}},
            "only once over 1% are lost",
        ),
        (VARYING | {"looks": {"information": [0.3, 0.6]}}, "time-varying covariates and several"),
        (
            {"increments": "orthogonalised", "looks": {"information": [0.3, 0.5, 0.7]}},
            "several earlier looks",
        ),
        (
            {
                "secondary": {"follow_up": 5},
                "reestimation": {"rule": "conditional-power", "max_sample_size": 600},
            },
            "known sooner",
        ),
        (AUGMENTED | POCOCK, "orthogonalised"),
        (POCOCK, "if later patients vary more"),
        ({"efficacy": {"family": "wang-tsiatis", "parameter": 0.5}}, "if later patients vary more"),
        ({"primary": {"missing_outcome": "censor"}}, "ends short of 1"),
        ({"futility": {"family": "fixed-z", "parameter": 0, "binding": True}}, "is binding"),
        (
            {
                "secondary": {},
                "efficacy": {"family": "pocock"},
                "gatekeeping": {"procedure": "refined"},
            },
            "reaches 0.026",
        ),
    ],
)
def test_a_design_at_the_limit_is_warned_of(plan, said):
    (warning,) = cautions(protocol_of(plan_with(**plan)))
    assert said in warning


@pytest.mark.parametrize(
    "plan",
    [
        {},
        {"primary": ORDINAL | {"margin": 1.5}, "treated_share": 0.6} | RESIZED,
        VARYING,
        AUGMENTED,
        AUGMENTED | POCOCK | {"increments": "orthogonalised"},
    ],
)
def test_an_ordinary_design_is_not(plan):
    assert cautions(protocol_of(plan_with(**plan))) == []


@pytest.mark.parametrize(
    ("plan", "figure"),
    [
        ({"primary": ORDINAL, "treated_share": 0.6}, "0.040"),
        ({"primary": ORDINAL} | RESIZED, "0.040"),
        ({"primary": SURVIVAL | {"margin": -1}, "treated_share": 0.6}, "0.030"),
        ({"primary": {"method": "mmrm", "covariance": "by-arm"}, "treated_share": 0.6}, "0.033"),
        ({"primary": {"method": "mmrm", "covariance": "common"}, "treated_share": 0.6}, None),
        ({"primary": {"estimand": "risk-difference"}} | RESIZED, "0.04."),
        ({"primary": ORDINAL}, None),
    ],
)
def test_a_trial_under_edition_2_is_told_where_its_tests_fail(plan, figure):
    kept = cautions(protocol_of(plan_with(**plan), 2))[0]
    assert "keeps edition 2" in kept
    assert f"can reach {figure}" in kept if figure else "can reach" not in kept
