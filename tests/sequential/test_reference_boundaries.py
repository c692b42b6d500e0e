"""Boundaries, inference and interim decisions against peers and independent computations."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from shared_files import REFERENCE

from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.plan.design import Reestimation
from midcourse.sequential.boundaries import looks_to_come, next_boundaries
from midcourse.sequential.calculators import boundaries, stagewise_inference
from midcourse.sequential.combination import inverse_normal, stage_statistics
from midcourse.sequential.conditional import look_ahead
from midcourse.sequential.resizing import SizeRule
from midcourse.sequential.sequential_design import sequential_design


def cases(name):
    listed = json.loads((REFERENCE / name).read_text())["cases"]
    return pytest.mark.parametrize("case", listed, ids=lambda case: case["name"])


@cases("boundaries.json")
def test_calculators(case):
    power = 1 - case["beta"] if "beta" in case else None
    level = {"alpha": case["alpha"], "sides": case["sides"]}
    design = boundaries(
        case["fractions"],
        **level,
        efficacy=case["efficacy"],
        futility=case.get("futility"),
        power=power,
        final=case.get("final", False),
    )
    found = vars(design).copy()
    if seen := case.get("observed"):
        held = design.efficacy_z[: len(seen["z"])]
        found |= vars(stagewise_inference(seen["information"], seen["z"], held, **level))
    for key, expected in case["expected"].items():
        assert_allclose(found[key], expected, rtol=0, atol=1e-8 if key == "p_value" else 2e-6)
    assert (design.inflation is None) == (power is None)
    assert (design.futility_z is None) == ("futility" not in case)
    assert design.alpha_spent[-1] == case["alpha"]


@cases("boundaries.json")
def test_live_looks(case):
    count = len(case["fractions"])
    planned = np.arange(1, count + 1) / count if case.get("final") else case["fractions"]
    futility = Futility(**case["futility"]) if "futility" in case else None
    power, efficacy = 1 - case.get("beta", 0.1), Efficacy(**case["efficacy"])
    design = sequential_design(case["alpha"], case["sides"], power, planned, efficacy, futility)
    held = []
    for look, fraction in enumerate(case["fractions"], start=1):
        held.append(next_boundaries(design, held, fraction, fraction, look, look == count))
    for key in {"efficacy_z", "futility_z"} & set(case["expected"]):
        found = [getattr(look, key) for look in held]
        assert_allclose(found, case["expected"][key], rtol=0, atol=2e-6)


@cases("boundaries-short-term.json")
def test_one_interim_look_at_an_unchanged_size(case):
    z, fraction, weight = case["z"], case["information_fraction"], case["weight"]
    size, final = case["planned_n"], case["final"]
    futility = Futility(family="lan-demets-obf", inflate=False)
    design = sequential_design(
        case["alpha"], 1, 1 - case["beta"], [weight, 1], Efficacy(family="none"), futility
    )

    def outlook_at(information):
        look = next_boundaries(design, [], information, information, 1, False)
        return look, look_ahead(design, [look], looks_to_come(design, information, 1))

    look, remaining_looks = outlook_at(fraction)
    found = {
        "futility_z": look.futility_z,
        "futility_conditional_power": remaining_looks.conditional_power(
            look.futility_z, design.drift
        ),
        "conditional_power_design": remaining_looks.conditional_power(z, design.drift),
        "conditional_power_observed": remaining_looks.conditional_power(z, z / math.sqrt(fraction)),
    }
    for effect in ("design", "observed"):
        rule = Reestimation(
            rule="conditional-power", effect=effect, max_sample_size=2 * size, allow_decrease=True
        )
        sizes = SizeRule(
            rule, outlook_at(weight)[1], fraction, size, case["n_enrolled"], design.drift, 0.9
        )
        found[f"new_n_{effect}_unbounded"] = sizes.needed(z)
        assert sizes.size(z) == case[f"new_n_{effect}"]
    assert found == pytest.approx({key: case[key] for key in found}, rel=1e-8)
    assert (z < look.futility_z) == case["stop_for_futility"]
    assert design.inflation == pytest.approx(1)

    stages = stage_statistics([final["t_tilde"], 1], [z, final["z"]])
    combined = inverse_normal([weight, 1], stages)[-1]
    assert [stages[1], combined, norm.sf(combined)] == pytest.approx(
        [final["z_stage2"], final["z_combined"], final["p_combined"]], rel=1e-8
    )
