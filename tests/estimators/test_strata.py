"""Permuted blocks for any estimator, and the Mantel-Haenszel analyses."""

import numpy as np
import pytest
from survival import STRATIFICATION, analysed, data_of, patients_of

from midcourse.estimators.blocks import in_blocks, pooled_in_blocks
from midcourse.estimators.estimate import Blocks
from midcourse.plan.endpoint import Endpoint

CASES = STRATIFICATION["cases"]


def fixed_time(case, estimand, method, **keys):
    outcome = case["continuous" if estimand == "mean-difference" else "binary"]
    table = patients_of(case)
    keys |= {
        "estimand": estimand,
        "method": method,
        "outcome": "y",
        "follow_up": 1,
        "benefit": "higher",
    }
    return keys, table, data_of(table, case["strata"], outcome=outcome)


@pytest.mark.parametrize(
    ("name", "effect"), [(name, effect) for name in CASES for effect in CASES[name]["estimates"]]
)
def test_the_variance_under_blocks(name, effect):
    case, expected, estimand = (
        CASES[name],
        CASES[name]["estimates"][effect],
        effect.replace("_", "-"),
    )
    blocks = Blocks(tuple(case["strata"]), case["block_size"])
    for variance in ("published", "corrected"):
        keys, table, data = fixed_time(case, estimand, "ipw", variance=variance)
        if effect == "rmst_difference":
            keys |= {"method": "kaplan-meier", "event": "event", "follow_up": case["tau"]}
            data = data_of(table, case["strata"])
        simple, pooled = analysed(keys, table, data, case["treated_share"])
        found = in_blocks(Endpoint(**keys), simple, data, table.arm.to_numpy() == 1, blocks)
        ratio = expected[f"ratio_{variance}"]
        assert found.value == simple.value == pytest.approx(expected["estimate"])
        assert (found.se / simple.se) ** 2 == pytest.approx(ratio)
        assert found.influence @ found.influence == pytest.approx(
            ratio * simple.influence @ simple.influence
        )
        assert found.test.z(0) / simple.test.z(0) == pytest.approx(ratio**-0.5, rel=0.01)
        twin = pooled_in_blocks(Endpoint(**keys), pooled, data, blocks)
        assert pooled.information / twin.information == pytest.approx(expected["ratio_blinded"])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("effect", ["risk_difference", "log_risk_ratio", "log_odds_ratio"])
def test_mantel_haenszel_is_that_of_metafor(name, effect):
    case, estimand = CASES[name], effect.removeprefix("log_").replace("_", "-")
    study = fixed_time(
        case, estimand, "mantel-haenszel", strata=case["strata"], variance="published"
    )
    found, _ = analysed(*study)
    assert {"estimate": found.value, "se": found.se} == pytest.approx(
        case["mantel_haenszel"][effect]
    )
    assert found.test.z(0.0) == pytest.approx(case["mantel_haenszel"]["z"])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("weights", ["mantel-haenszel", "size"])
def test_miettinen_nurminen_is_that_of_metalite(name, weights):
    case = CASES[name]
    expected = case["miettinen_nurminen"][f"{weights.replace('-', '_')}_weights"]
    keys = {"strata": case["strata"], "variance": "published", "weights": weights}
    found, _ = analysed(*fixed_time(case, "risk-difference", "mantel-haenszel", **keys))
    own = found.value, found.test.z(0.0), found.test.z(case["margin"])
    own += found.test.null_at(1.959964), found.test.null_at(-1.959964)
    wanted = expected["estimate"], expected["z_at_zero"], expected["z_at_margin"], *expected["ci95"]
    assert own == pytest.approx(wanted, abs=1e-5)


def test_a_later_stage_is_the_test_of_its_own_patients():
    case = CASES["colon"]
    keys, table, _ = fixed_time(case, "risk-difference", "mantel-haenszel", strata=case["strata"])
    first, both, second = (
        analysed(keys, part, data_of(part, case["strata"], outcome="event"))[0].test
        for part in (table[:250], table, table[250:])
    )
    nulls = np.linspace(-0.2, 0.2, 5)
    assert [*map(both.since(first).z, nulls)] == pytest.approx([*map(second.z, nulls)])
