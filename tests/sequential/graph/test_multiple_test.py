"""The graph's calculator against independent values, the closed test, and its own properties."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from shared_files import CHECKOUT

import midcourse
from midcourse.errors import InputError

REFERENCE = json.loads((CHECKOUT / "resources/reference/multiplicity.json").read_text())
TOLERANCE = REFERENCE["tolerance"]


def close(field, found, expected):
    if expected is None or found is None:
        return found is expected
    if not field.endswith("_p"):
        return abs(found - expected) <= TOLERANCE["level" if field == "level" else "z"]
    if expected > TOLERANCE["p_above"]:
        return found > TOLERANCE["p_above"]
    return abs(found - expected) <= TOLERANCE["p_relative"] * expected + TOLERANCE["p_absolute"]


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["id"])
def test_the_reference_cases(case):
    found = midcourse.multiple_test(**case["inputs"]).hypotheses
    assert list(found) == list(case["expected"])
    for name, expected in case["expected"].items():
        assert found[name].rejected_at == expected["rejected_at"]
        for field in expected.keys() - {"rejected_at"}:
            pairs = zip(getattr(found[name], field), expected[field], strict=True)
            assert all(close(field, *pair) for pair in pairs), (name, field, found[name])


def random_graph(rng, count, looks):
    names = [f"h{place}" for place in range(count)]
    weights = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.7)
    weights[0] += 1 - weights.sum()
    return {
        name: {
            "weight": min(float(weight), 1.0),
            "passes": dict(
                zip(
                    [other for other in names if other != name],
                    rng.dirichlet(np.full(count - 1, 0.4)).tolist(),
                    strict=True,
                )
            ),
            "information": [*np.sort(rng.uniform(0.2, 0.95, looks - 1)).tolist(), 1.0],
            "z": rng.normal(2.2, 0.7, looks).tolist(),
            "efficacy": str(rng.choice(["lan-demets-obf", "lan-demets-pocock"])),
        }
        for name, weight in zip(names, weights, strict=True)
    }


def weights_within(hypotheses, kept):
    """Where alpha comes to rest when only `kept` hold it: an absorbing Markov chain."""
    names = list(hypotheses)
    start = np.array([hypotheses[name]["weight"] for name in names])
    moves = np.array([[hypotheses[a]["passes"].get(b, 0.0) for b in names] for a in names])
    held = np.isin(names, kept)
    visits = np.linalg.solve((np.eye(len(names)) - moves * ~held[:, None]).T, start)
    return dict(zip(np.array(names)[held].tolist(), visits[held].tolist(), strict=True))


def crosses_by(keys, level, look):
    if level < 1e-6:
        return False
    bounds = midcourse.boundaries(keys["information"], level, efficacy=keys["efficacy"]).efficacy_z
    return any(z >= bound for z, bound in zip(keys["z"][:look], bounds, strict=False))


@pytest.mark.parametrize("seed", range(12))
def test_with_look_back_it_is_the_closed_test(seed):
    hypotheses = random_graph(np.random.default_rng(seed), 4, 3)
    found = midcourse.multiple_test(hypotheses, look_back=True).hypotheses
    subsets = [kept for size in range(1, 5) for kept in itertools.combinations(hypotheses, size)]
    for look in (1, 2, 3):
        standing = {
            name
            for kept in subsets
            if not any(
                crosses_by(hypotheses[each], 0.025 * weight, look)
                for each, weight in weights_within(hypotheses, kept).items()
            )
            for name in kept
        }
        assert standing == {n for n, each in found.items() if (each.rejected_at or 9) > look}


@pytest.mark.parametrize("look_back", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_an_adjusted_p_is_the_least_alpha_that_rejects_in_any_order(seed, look_back):
    hypotheses = random_graph(np.random.default_rng(100 + seed), 4, 3)
    found = midcourse.multiple_test(hypotheses, look_back=look_back).hypotheses
    turned = midcourse.multiple_test(dict(reversed(hypotheses.items())), look_back=look_back)
    checked = 0
    for name, own in found.items():
        assert turned.hypotheses[name].rejected_at == own.rejected_at
        assert turned.hypotheses[name].level == pytest.approx(own.level)
        for look, p in enumerate(own.adjusted_p, start=1):
            for factor in (0.999, 1.001) if 1e-5 < p < 0.3 else ():
                again = midcourse.multiple_test(hypotheses, p * factor, look_back=look_back)
                assert ((again.hypotheses[name].rejected_at or 9) <= look) == (factor > 1)
                checked += 1
    assert checked


def test_a_raised_level_spends_no_more_than_itself():
    """Keeping the first look's bound and spending the rest at the second would spend more."""
    pocock = {"information": [0.5, 1], "efficacy": "lan-demets-pocock"}
    found = midcourse.multiple_test({"a": {"z": [0, 9]} | pocock, "b": {"z": [0, 0]} | pocock})
    assert found.hypotheses["b"].level == (0.0125, 0.025)
    first = norm.isf(0.025 * math.log(1 + (math.e - 1) / 2))
    joint = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]])
    last = found.hypotheses["b"].efficacy_z[1]
    assert 1 - joint.cdf([first, last]) == pytest.approx(0.025, abs=2e-5)


def test_a_z_on_its_bound_has_an_adjusted_p_that_agrees():
    (_, bound), keys = midcourse.boundaries([0.5, 1]).efficacy_z, {"information": [0.5, 1]}
    for z in (bound - 1e-10, bound + 1e-10):
        found = midcourse.multiple_test({"a": keys | {"z": [0, z]}}).hypotheses["a"]
        assert (found.rejected_at == 2) == (found.adjusted_p[1] <= 0.025) == (z > bound)


ONE = {"z": [1.0, 2.0], "information": [0.5, 1.0]}


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        ({"weight": 0.6}, {"weight": 0.6}, {}, "sum to 1.2"),
        ({"weight": -0.1}, {}, {}, "hypotheses.a.weight"),
        ({"weight": 0}, {}, {}, "sum to 0"),
        ({"weight": 1, "passes": {"a": 1}}, {}, {}, "to itself"),
        ({"weight": 1, "passes": {"c": 1}}, {}, {}, "c, which is no hypothesis"),
        ({"passes": "b"}, {}, {}, "no hypothesis has a weight"),
        ({"weight": 1}, {"together_with": "a", "weight": 0.5}, {}, "shares the weight"),
        ({"together_with": "b"}, {"together_with": "a"}, {}, "together_with of its own"),
        ({"z": [1.0]}, {}, {}, "needs 2 entries"),
        ({"z": [1.0, math.nan]}, {}, {}, "finite number or None"),
        ({"information": [50, 100]}, {}, {}, "Give a spending_time"),
        ({"information": [0.5, 0.4]}, {}, {}, "must be positive and rise"),
        ({"spending_time": [1, 1]}, {}, {}, "after its last look"),
        ({"wieght": 1}, {}, {}, "has no key 'wieght'"),
        ({"efficacy": "haybittle-peto"}, {}, {}, "needs a spending function"),
        ({}, {}, {"efficacy": "obrien-fleming"}, "needs a spending function"),
        ({}, {}, {"alpha": 0.4}, "only up to"),
        ({}, {}, {"procedure": "dunnett"}, "the only procedure"),
    ],
)
def test_bad_arguments_are_refused(a, b, options, message):
    with pytest.raises(InputError, match=message):
        midcourse.multiple_test({"a": ONE | a, "b": ONE | b}, **options)
