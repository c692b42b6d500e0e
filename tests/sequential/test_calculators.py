"""What the public calculators accept, return and refuse."""

import doctest
import math
import subprocess
import sys

import numpy as np
import pytest

from midcourse.errors import InputError
from midcourse.sequential import calculators
from midcourse.sequential.calculators import boundaries, secondary_boundaries, stagewise_inference

BETA = {"family": "lan-demets-obf"}


def test_the_examples_in_the_docstrings():
    outcome = doctest.testmod(calculators)
    assert (outcome.failed, outcome.attempted) == (0, 3)


def test_results_are_plain_floats():
    result = boundaries(
        np.array([0.5, 1]), np.float64(0.025), np.int64(1), futility=BETA, power=0.9
    )
    inference = stagewise_inference(np.array([5, 9]), np.array([1, 3]), result.efficacy_z)
    numbers = [result.inflation, *result.efficacy_z, *result.futility_z, *result.alpha_spent]
    numbers += [inference.p_value, inference.median_unbiased, *inference.confidence_interval]
    numbers += secondary_boundaries([0.5, 1], r=0.4, n=np.int64(80)).secondary_z
    assert {type(number) for number in numbers} == {float}


@pytest.mark.parametrize("family", ["lan-demets-obf", "haybittle-peto", "none"])
def test_looks_so_far_are_the_start_of_any_whole_design(family):
    so_far = boundaries([0.3, 0.6], efficacy={"family": family}, power=0.9)
    whole = boundaries([0.3, 0.6, 0.8, 1], efficacy={"family": family})
    assert so_far.efficacy_z == pytest.approx(whole.efficacy_z[:2])
    assert so_far.alpha_spent == pytest.approx(whole.alpha_spent[:2])
    assert so_far.inflation is None


def test_a_single_look_is_the_ordinary_test():
    for family in ("lan-demets-obf", "pocock", "haybittle-peto", "none"):
        result = boundaries([1], efficacy=family, futility=BETA, power=0.8)
        assert (*result.efficacy_z, result.inflation) == pytest.approx((1.959964, 1))


def test_a_sum_of_tenths_ends_the_trial():
    assert boundaries(np.cumsum([0.1] * 10), efficacy="pocock").alpha_spent[-1] == 0.025


def test_a_fixed_futility_z_needs_no_power():
    result = boundaries([0.5, 1], futility={"family": "fixed-z", "parameter": 0})
    assert (result.futility_z, result.inflation) == ((0, result.efficacy_z[1]), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fractions": []}, "fractions must be a list"),
        ({"fractions": 0.5}, "fractions must be a list"),
        ({"fractions": "0.5 1"}, "fractions must be a list"),
        ({"fractions": np.linspace(0.01, 1, 51)}, "1 to 50"),
        ({"fractions": [math.nan, 1]}, "nan at look 1"),
        ({"fractions": [0, 1]}, "must be positive"),
        ({"fractions": [0.6, 0.5, 1]}, "look 2 has 0.5 after 0.6"),
        ({"fractions": [0.5, 1.1]}, "set final"),
        ({"fractions": [0.5, 1.1, 1.2], "final": True}, "end the list"),
        ({"fractions": [0.3, 0.6], "efficacy": "pocock"}, "depends on every look"),
        ({"alpha": math.nan}, "alpha is nan"),
        ({"alpha": 0.5}, "below 0.5"),
        ({"sides": 3}, "1 or 2"),
        ({"sides": True}, "1 or 2"),
        ({"power": 90}, "power is 90"),
        ({"final": "no"}, "True or False"),
        ({"efficacy": 3}, "must be a mapping"),
        ({"efficacy": {}}, "efficacy.family is missing"),
        ({"efficacy": {"family": "obrian-fleming"}}, "did you mean 'obrien-fleming'"),
        ({"efficacy": {"family": "pocock", "paramter": 1}}, "did you mean 'parameter'"),
        ({"efficacy": {"family": "pocock", "parameter": 1}}, "has no parameter"),
        ({"efficacy": {"family": "kim-demets"}}, "efficacy.parameter.*needs its exponent"),
        ({"efficacy": {"family": "kim-demets", "parameter": -1}}, "between 0.1 and 15"),
        ({"efficacy": {"family": "kim-demets", "parameter": math.nan}}, "finite"),
        ({"efficacy": {"family": "haybittle-peto", "parameter": 1.9}}, "raise it"),
        ({"efficacy": {"family": "pocock", "looks": [2]}}, "needs interim look 2"),
        ({"efficacy": {"family": "none", "looks": [1]}}, "tests at no interim"),
        ({"futility": BETA}, "needs power"),
        ({"futility": BETA | {"binding": True}, "sides": 2, "power": 0.9}, "non-binding"),
        ({"futility": BETA | {"effect": "observed"}, "power": 0.9}, "futility.effect"),
        ({"futility": {"family": "conditional-power", "parameter": 20}, "power": 0.9}, "is 20"),
    ],
)
def test_bad_designs(arguments, message):
    with pytest.raises(InputError, match=message):
        boundaries(**{"fractions": [0.5, 1]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([50, 75], [1.0], [3.0, 2.0]), "2, 1 and 2 entries"),
        (([50, 40], [1.0, 2.0], [3.0, 2.0]), "information must rise"),
        (([50], [math.inf], [3.0]), "z is inf"),
        (([50], [1.0], [math.nan]), "efficacy_z is nan"),
        (([50], [1.0], [-3.0]), "all positive"),
        (([50, 75], [-3.1, 1.0], [3.0, 2.0], 0.05, 2), "ended there"),
    ],
)
def test_bad_paths(arguments, message):
    with pytest.raises(InputError, match=message):
        stagewise_inference(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rho": 1.2}, "rho is 1.2"),
        ({"r": 0.5}, "both r and n"),
        ({"rho": 0.5, "r": 0.5, "n": 50}, "either rho"),
        ({"r": 0.5, "n": 3}, "at least 4"),
        ({"secondary": "pocok"}, "secondary.family.*'pocock'"),
        ({"primary": "wang-tsiatis"}, "primary.parameter"),
        ({"secondary": "none", "rho": 0.5}, "tested at every look"),
        ({"fractions": [0.3, 0.6, 1], "rho": 0.5}, "needs two"),
        ({"fractions": [0.3, 0.6]}, "up to 1"),
    ],
)
def test_bad_secondaries(arguments, message):
    with pytest.raises(InputError, match=message):
        secondary_boundaries(**{"fractions": [0.5, 1]} | arguments)


def test_spending_boundaries_import_nothing_heavy():
    script = (
        "import sys; from midcourse.sequential.calculators import boundaries; boundaries([0.5, 1]);"
        "print(*{'pandas', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == ""
