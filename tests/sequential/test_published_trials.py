"""Boundaries that real trials printed, and boundaries as protocols state them."""

import json
import math

import numpy as np
import pytest
from looks import StatedTrial, bounds, plan_with
from scipy.stats import multivariate_normal, norm
from shared_files import REFERENCE

import midcourse
from midcourse.errors import InputError
from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.protocol import protocol_of

CASES = {
    case["name"]: case for case in json.loads((REFERENCE / "published-trials.json").read_text())
}


@pytest.mark.parametrize("name", CASES)
def test_a_published_trial(name):
    case = CASES[name]
    found = midcourse.boundaries(
        case["fractions"],
        case["alpha"],
        case["sides"],
        case["efficacy"],
        case.get("futility"),
        1 - case["beta"] if "beta" in case else None,
        case["final"],
        case.get("spending_fractions"),
    )
    own = {"efficacy_z": found.efficacy_z, "nominal_p": case["sides"] * norm.sf(found.efficacy_z)}
    if "futility_z" in case["expected"]:
        own["futility_z"] = found.futility_z
        own["futility_hazard_ratio"] = np.exp(
            -2 * np.array(found.futility_z) / np.sqrt(case["events"])
        )
    for key, values in own.items():
        assert values == pytest.approx(case["expected"][key], abs=case["tolerance"])
        for value, printed in zip(values, case["printed"].get(key, ()), strict=False):
            assert printed is None or abs(value - printed) <= case["printed_tolerance"][key]


def two_looks_spend(fraction, first, last):
    together = multivariate_normal([0, 0], [[1, fraction**0.5], [fraction**0.5, 1]])
    return 1 - together.cdf([first, last])


@pytest.mark.parametrize("size", [30, 90, 150, 240, 290])
def test_stated_values_hold_alpha_off_schedule_and_are_never_lowered(size):
    trial = StatedTrial(efficacy={"family": "stated", "p": [0.0025, 0.024]})
    first, last = (bounds(trial.look(n, 1.0)).efficacy_z for n in (size, 300))
    assert first == pytest.approx(norm.isf(0.0025))
    spent = two_looks_spend(size / 300, first, last)
    if size >= 150:
        assert last == pytest.approx(norm.isf(0.024))
        assert spent < 0.025
    else:
        assert last > norm.isf(0.024)
        assert spent == pytest.approx(0.025, abs=2e-5)


def test_without_a_final_value_the_rest_is_spent_and_null_skips_a_look():
    trial = StatedTrial(
        looks={"information": [0.3, 0.6]},
        efficacy={"family": "stated", "z": [None, 2.5]},
        futility={"family": "stated", "p": [0.5, None]},
    )
    found = [bounds(trial.look(size, 1.0)) for size in (90, 180, 300)]
    assert [(b.efficacy_z, b.futility_z) for b in found[:2]] == [(math.inf, 0), (2.5, -math.inf)]
    assert two_looks_spend(0.6, 2.5, found[2].efficacy_z) == pytest.approx(0.025, abs=2e-5)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"z": [2.2, 1.96]}, "more than alpha"),
        ({"p": [0.03]}, "interim looks alone"),
        ({"z": [3, 3, 2]}, "3 value"),
        ({"z": [-3, -2]}, "not positive"),
    ],
)
def test_stated_values_are_held_against_alpha(values, words):
    with pytest.raises(InputError, match=words):
        protocol_of(plan_with(efficacy={"family": "stated", **values}))


def test_an_excess_within_rounding_is_warned_of():
    protocol = protocol_of(plan_with(efficacy={"family": "stated", "z": [2.96, 1.967]}))
    assert "the final look will have z 1.968" in " ".join(cautions(protocol))
