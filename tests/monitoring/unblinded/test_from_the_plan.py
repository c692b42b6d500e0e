"""The reference analyses, reached as a user reaches them: from a plan and data files."""

import json

import pandas as pd
import pytest
import studies
from looks import study_of
from shared_files import shared

import midcourse
from midcourse.commands.decide import decide
from midcourse.errors import NotEstimable

ESTIMANDS = {
    "log_odds_ratio": "odds-ratio",
    "log_risk_ratio": "risk-ratio",
    "risk_difference": "risk-difference",
    "mean_difference": "mean-difference",
}


@pytest.mark.parametrize("estimator", ["ipw", "aipw1", "aipw2"])
@pytest.mark.parametrize(
    "name", ["ordinal", "binary_odds_ratio", "binary_days_risk_ratio", "continuous"]
)
def test_time_lagged_outcomes(tmp_path, name, estimator):
    folder = shared("reference/lagged")
    case = json.loads((folder / "expected.json").read_text())["cases"][name]
    patients = pd.read_csv(folder / case["subjects"])
    patients["entry"] = (200 - patients.time).where(patients.ascertained == 0, 0)
    primary = {
        "estimand": ESTIMANDS[case["estimand"]],
        "method": estimator.rstrip("12"),
        "follow_up": case["max_follow_up"],
        "known_at": "time",
        "categories": list(range(1, 7)) if name == "ordinal" else [],
        "baseline": [] if estimator == "ipw" else case["baseline_covariates"],
        "time_varying": case["time_dependent_covariates"] if estimator == "aipw2" else [],
    }
    visits = {"visits": {"file": str(folder / case["visits"]), "time": "time"}}
    design = {"sample_size": 1000, "looks": {"at": [200]}}
    study = study_of(
        tmp_path, patients, primary, design, **(visits if estimator == "aipw2" else {})
    )
    found, expected = midcourse.estimate(study, cut=200), case["expected"][estimator]
    assert (
        found.estimate,
        found.se,
        found.effective_size,
        found.information_fraction,
    ) == pytest.approx(
        (expected["estimate"], expected["se"], expected["n_ess"], expected["n_ess"] / 1000),
        rel=1e-6,
    )


@pytest.mark.parametrize("effect", ["design", "observed"])
@pytest.mark.parametrize("index", [0, 1])
def test_short_term_endpoints_from_the_blinded_check_to_the_final_test(tmp_path, index, effect):
    folder = shared("reference/short-term")
    case = json.loads((folder / "expected.json").read_text())["cases"][index]
    analysis, size = case["analyses"][0], case["planned_n"]
    expected = analysis["expected"]
    primary = {
        "estimand": "risk-difference" if case["outcome"] == "binary" else "mean-difference",
        "method": "sequential-regression",
        "follow_up": case["due"]["y"],
        "short_term": {"x": case["due"]["x"]},
        "baseline": analysis["working_models"][-1]["terms"],
    }
    design = {
        "sample_size": size,
        "looks": {"at": [case["cut"]], "planned": [case["weight"]]},
        "futility": {"family": "lan-demets-obf", "inflate": False},
        "reestimation": {
            "rule": "conditional-power",
            "effect": effect,
            "max_sample_size": 2 * size,
            "allow_decrease": True,
        },
    }
    study = study_of(tmp_path, pd.read_csv(folder / case["file"]), primary, design)
    status = studies.run(study, case["cut"])
    blinded = midcourse.blinded_information(study, case["cut"]).information_fraction
    assert status["blinded_information_fraction"] == blinded
    assert blinded == pytest.approx(expected["information_fraction_blinded"], rel=1e-6)
    (first,) = studies.results(study)
    for key in ("estimate", "se", "z", "information_fraction", "futility_z"):
        assert first["primary"][key] == pytest.approx(expected[key], rel=1e-6), key
    assert first["sample_size"] == expected[f"new_n_{effect}"]

    decide(study, 1, "continue", "The reference leaves the size as it is", None)
    studies.run(study, 5000)
    final = studies.results(study)[1]
    assert final["recommendation"] == "final-not-reject"
    assert final["primary"]["unweighted_z"] == pytest.approx(expected["final"]["z"], rel=1e-6)
    assert final["primary"]["z"] == pytest.approx(expected["final"]["z_combined"], rel=1e-6)


def test_the_api_says_why_there_is_no_estimate_and_writes_nothing(tmp_path):
    study = studies.example(tmp_path)
    before = studies.contents(study)
    assert midcourse.estimate(study).estimate == pytest.approx(54.6403119914)
    with pytest.raises(NotEstimable, match="not been followed to tau"):
        midcourse.estimate(str(study), "1989-06-30")
    with pytest.raises(NotEstimable, match="No patient has been followed"):
        midcourse.blinded_information(study, "1989-06-30")
    assert studies.contents(study) == before


@pytest.mark.parametrize(("every", "warned"), [(4, True), (50, False)])
def test_conditional_power_says_when_it_allows_for_losses(tmp_path, every, warned):
    rows = pd.RangeIndex(200)
    patients = pd.DataFrame({"id": rows, "entry": rows, "arm": rows // 3 % 2, "y": rows % 7})
    patients["y"] = patients.y.where(rows % every > 0)
    primary = {
        "estimand": "mean-difference",
        "method": "ipw",
        "follow_up": 10,
        "missing_outcome": "censor",
    }
    study = study_of(tmp_path, patients, primary, {"sample_size": 200, "looks": {"at": [109]}})
    studies.run(study, 109)
    warnings = " ".join(studies.results(study)[0]["primary"]["warnings"])
    assert ("25% of those past follow-up" in warnings, "as many to be lost" in warnings) == (
        warned,
        warned,
    )
